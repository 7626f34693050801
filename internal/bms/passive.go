package bms

import (
	"time"

	"github.com/packbridge/packbridge/internal/link/ydt"
)

// Master says what to do about a master pack on a bus.
type Master string

// The ways with a master.
const (
	// MasterAuto polls, unless another master is heard; then it listens.
	MasterAuto Master = "auto"
	// MasterListen never sends.
	MasterListen Master = "listen"
	// MasterRelay asks the first pack, which answers for all.
	MasterRelay Master = "relay"
)

// overhear takes the readings that packs give another master, for a while.
func (p *poller) overhear(ln *Line, d time.Duration) {
	ln.Listen(time.Now().Add(d), func(f ydt.Frame) bool {
		ln.health.Frames.Add(1)
		address, news := p.eavesdropper.Hear(f, time.Now())
		for _, pack := range p.all {
			if !news || pack.Address != address {
				continue
			}
			if reading, err := p.eavesdropper.Read(pack.driver, time.Now()); err == nil {
				reading.Time = time.Now().UTC()
				pack.OnReading(reading)
			}
		}
		return false
	})
}

// asker returns the Ask that reaches a pack.
func (p *poller) asker(ln *Line, pack *polledPack) Ask {
	if p.rack == nil {
		return ln.Asker(pack.Timing)
	}
	return p.rack.Through(ln.Asker(pack.Timing.ForPacks(p.rack.Packs, p.link.Address.Baud)))
}
