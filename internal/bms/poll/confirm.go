package poll

import "time"

const (
	// confirmShare is the lasting bus time for confirming readings, against that for all readings.
	confirmShare = 0.1
	// maxConfirmDebt lets a few packs be confirmed at once, as after one disturbance.
	maxConfirmDebt = 2 * time.Second
)

// confirm asks again each pack whose last reading the bank doubts, at most once for each of its turns.
// just is the pack that was read last.
func (p *poller) confirm(ln *Line, just *polledPack) {
	if just.Suspect == nil {
		return
	}
	// The bank judges a reading while the gap passes.
	ln.Rest(just.Timing.Gap)
	for _, pack := range p.all {
		if pack.last == nil || pack.confirmed || pack.Suspect == nil || !pack.Suspect() || p.confirmDebt >= maxConfirmDebt || !ln.Usable() {
			continue
		}
		// A bus this quick has come round again before anything could be gained.
		if len(p.live) == 1 {
			return
		}
		pack.confirmed = true
		p.confirmDebt += p.costOf(ln, pack, pack.calm())
	}
}
