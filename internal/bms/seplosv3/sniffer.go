package seplosv3

import (
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/rtu"
)

// sameTurn is how close together a master asks one pack for its blocks.
const sameTurn = time.Second

// overheard is what a listener remembers between frames.
type overheard struct {
	// asked is the frame before, if that was a request.
	asked rtu.Read
	// news marks the live blocks that have come since the last reading.
	news     [len(liveBlocks)]bool
	totalsAt time.Time
}

func (d *driver) Sniff(f bms.Frame) (*battery.Reading, error) {
	asked := d.asked
	d.asked, _ = rtu.ParseRead(f.Wire)
	reply, ok := rtu.ParseReply(f.Wire)
	if !ok || int(reply.Address) != d.options.Address {
		return nil, nil
	}
	b, known := blockOf(reply, asked)
	if !known {
		return nil, nil
	}
	err := d.take(b, reply.Data, f.At)
	live := slices.Index(liveBlocks[:], b)
	if err != nil || live < 0 {
		return nil, err
	}
	// A block that comes a second time shows that another has been lost.
	repeated := d.news[live]
	if d.news[live] = true; b == totalsBlock {
		d.totalsAt = f.At
	}
	// A listener that began in the middle of a turn would otherwise be a turn behind with the alarms for good.
	endsTurn := b == alarmsBlock && f.At.Sub(d.totalsAt) < sameTurn && d.facts.Has(int(cellsBlock.start))
	if !repeated && !endsTurn && slices.Contains(d.news[:], false) {
		return nil, nil
	}
	clear(d.news[:])
	return d.reading(f.At), nil
}

// blockOf believes the request, if one was heard. Without one only the size can tell, and other blocks have the same sizes.
func blockOf(reply rtu.Reply, asked rtu.Read) (block, bool) {
	candidates := liveBlocks[:]
	heard := asked.Address == reply.Address && asked.Function == reply.Function && asked.DataBytes() == len(reply.Data)
	if heard {
		candidates = slices.Concat(candidates, settingsHalves[:], []block{settingsBlock, identityBlock})
	}
	for _, b := range candidates {
		if b.function == reply.Function && b.fits(reply.Data) && (!heard || asked.Start == b.start) {
			return b, true
		}
	}
	return block{}, false
}
