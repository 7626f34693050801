package poll

import (
	"slices"
	"time"

	"github.com/packbridge/packbridge/internal/bms"
)

// sniff takes the readings that packs give another master, for a while.
func (p *poller) sniff(ln *Line, d time.Duration) {
	ln.Listen(time.Now().Add(d), func(f bms.Frame) bool {
		ln.health.Frames.Add(1)
		if p.fromUnlistedMaster(f) {
			p.link.Log.Warn("the master pack at address 0 is not in the configuration, so it is not read or protected: add 0 to `addresses`, and write `master: listen`")
		}
		for _, pack := range p.all {
			sniffer, can := pack.driver.(bms.Sniffer)
			if !can {
				continue
			}
			if reading, err := sniffer.Sniff(f); reading != nil {
				p.deliver(pack, reading, err)
			} else if err != nil {
				p.link.Log.Warn("an overheard reply cannot be read", "pack", pack.Name, "error", err)
			}
		}
		return false
	})
}

// fromUnlistedMaster reports whether a frame holds the values of a master that could be read, if it were listed.
func (p *poller) fromUnlistedMaster(f bms.Frame) bool {
	return !slices.ContainsFunc(p.all, func(pack *polledPack) bool { return pack.leadsRack() }) &&
		slices.ContainsFunc(p.all, func(pack *polledPack) bool {
			if pack.Board.MasterCycle == 0 {
				return false
			}
			address, fits := pack.Board.Probe.Sender(f.Wire)
			return fits && address == 0
		})
}

// ownedAdvice is for a bus that was meant to be polled.
func ownedAdvice(targets []Target) string {
	const owned = "another master owns the bus: only listening; "
	if slices.ContainsFunc(targets, func(t Target) bool { return t.Board.MasterCycle > 0 }) {
		return owned + "write `master: listen` if it is a pack"
	}
	return owned + "a master that does not send its own values cannot be read this way"
}
