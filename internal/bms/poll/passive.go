package poll

import (
	"time"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

// sniff takes the readings that packs give another master, for a while.
func (p *poller) sniff(ln *Line, d time.Duration) {
	ln.Listen(time.Now().Add(d), func(f ydt.Frame) bool {
		ln.health.Frames.Add(1)
		address, news := p.sniffer.Hear(f, time.Now())
		for _, pack := range p.all {
			if !news || pack.Address != address {
				continue
			}
			if reading, err := p.sniffer.Read(pack.driver, time.Now()); err == nil {
				reading.Time = time.Now().UTC()
				pack.OnReading(reading)
			}
		}
		return false
	})
}

// asker returns the Ask that reaches a pack.
func (p *poller) asker(ln *Line, pack *polledPack) bms.Ask {
	if p.rack == nil {
		return ln.Asker(pack.Timing)
	}
	return p.rack.Through(ln.Asker(pack.Timing.ForPacks(p.rack.Packs, p.link.Address.Baud)))
}
