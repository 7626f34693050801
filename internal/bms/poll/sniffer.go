package poll

import (
	"time"

	"github.com/packbridge/packbridge/internal/bms"
)

// sniff takes the readings that packs give another master, for a while.
func (p *poller) sniff(ln *Line, d time.Duration) {
	ln.Listen(time.Now().Add(d), func(f bms.Frame) bool {
		ln.health.Frames.Add(1)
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
