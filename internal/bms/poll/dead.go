package poll

import (
	"slices"
	"time"
)

const (
	// probeShare is the bus time for addresses that have stopped answering, against that for readings.
	probeShare = 0.09
	// probeEvery holds however many they are.
	probeEvery = 55 * time.Second
)

// dead reports whether a pack has had its quick retries, or has never answered.
func (pack *polledPack) dead() bool { return pack.failures > 0 && !pack.answered }

// probeDead tries the dead address that has waited longest, if the time can be spared. After a success
// the next is tried, since a rack is switched on as a whole.
func (p *poller) probeDead(ln *Line) {
	at := slices.IndexFunc(p.missing, (*polledPack).dead)
	if at < 0 {
		p.probeCredit = 0
		return
	}
	pack := p.missing[at]
	if p.probeCredit <= 0 && time.Since(pack.triedAt) < probeEvery {
		return
	}
	p.readPriority(ln, pack.probeCost, nil)
	found := false
	cost := timed(func() { found = p.read(ln, pack, false) })
	if pack.probeCost = cost; found {
		p.probeCredit = max(p.probeCredit, 1)
	} else {
		p.probeCredit = max(p.probeCredit, 0) - cost
	}
}

// impatient reports whether a pack is asked with a short time-out. A stray frame since its last try
// may have been its own late reply, so then it gets the full one.
func (p *poller) impatient(pack *polledPack) bool {
	return pack.dead() && len(p.live) > 0 && p.relay == nil && pack.badFrames == p.link.BadFrames.Load()
}
