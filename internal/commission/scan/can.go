package scan

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/link"
)

const (
	listenOnCAN = 4 * time.Second
	maxIDs      = 2048
)

type canID struct {
	extended bool
	id       int
}

// signatures are the offsets from its address at which each board must have been heard.
var signatures = []struct {
	driver  string
	offsets []int
}{
	{"bms123", []int{0, 1, 2, 3, 4, 5, 6, 7}},
	{"mgm", []int{0, 1, 2}},
}

func (s *Scanner) can(ctx context.Context, l *link.Link, result *Result) error {
	s.say("Listening on %s for %v", l.Address.Text(), listenOnCAN)
	bus, heard := link.NewCAN(l), map[canID]can.Frame{}
	bus.Listen(func(f can.Frame) {
		if len(heard) < maxIDs {
			heard[canID{f.IsExtended, int(f.ID)}] = f
		}
	})
	if err := bus.RunFor(ctx, listenOnCAN); err != nil {
		return err
	}
	for _, first := range slices.SortedFunc(maps.Keys(heard), func(a, b canID) int { return cmp.Compare(a.id, b.id) }) {
		for _, signature := range signatures {
			if p, is := recognise(heard, first, drivers.Named(signature.driver), signature.offsets); is {
				s.found(result, p)
				break
			}
		}
	}
	if len(heard) > 0 && len(result.Packs) == 0 {
		s.hint("frames with %d ids were heard, but none fits an MGM or a BMS123", len(heard))
	}
	return nil
}

// recognise plays the frames from an id on to a driver, and takes them if they make a battery.
func recognise(heard map[canID]can.Frame, first canID, d drivers.Driver, offsets []int) (Pack, bool) {
	p := Pack{Driver: d.Name, Address: first.id, ExtendedIDs: first.extended}
	if first.extended {
		p.Address -= d.ExtendedBase
	}
	for _, offset := range offsets {
		if _, was := heard[canID{first.extended, first.id + offset}]; !was || p.Address < 0 || p.Address > d.MaxAddress {
			return p, false
		}
	}
	var r *battery.Reading
	listener := d.NewListener(bms.Options{Address: p.Address, ExtendedIDs: p.ExtendedIDs, Cells: d.MaxCells})
	for offset := range d.IDSpan {
		if f, was := heard[canID{first.extended, first.id + offset}]; was {
			reading, _ := listener.Hear(f, time.Now())
			r = cmp.Or(reading, r)
		}
	}
	if r == nil || r.CellMinMV < 1500 || r.CellMaxMV > 5000 || r.CellMinMV > r.CellMaxMV {
		return p, false
	}
	p.Reading, p.Cells = *r, cellsOf(r)
	if meanMV := 1000 * r.VoltageV / float64(p.Cells); p.Cells < 4 || p.Cells > d.MaxCells || math.Abs(meanMV/float64(r.CellMaxMV)-1) > 0.3 {
		return p, false
	}
	for offset := range d.IDSpan {
		delete(heard, canID{first.extended, first.id + offset})
	}
	return p, true
}
