package bms

import (
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// sameMoment is how much older than a reading a frame may be, and still count as part of it.
const sameMoment = time.Second

// Facts keeps the last good frame from each source of a board, and makes readings of them that say
// how old each kind of fact is. A source is any number that names a kind of frame or reply.
type Facts struct {
	held []heldFrame
}

type heldFrame struct {
	source int
	at     time.Time
	decode func(*battery.Reading) error
	kinds  []battery.Fact
	// passedOn is set once it has been part of a reading.
	passedOn bool
}

// Take keeps a frame in place of its source's last, unless decode refuses it. decode is run again for
// every reading, in the order of the sources. It adds alarms with Raise, and may be nil.
func (f *Facts) Take(source int, at time.Time, decode func(*battery.Reading) error, kinds ...battery.Fact) error {
	if decode != nil {
		if err := decode(new(battery.Reading)); err != nil {
			return err
		}
	}
	f.Drop(source)
	f.held = append(f.held, heldFrame{source: source, at: at, decode: decode, kinds: kinds})
	slices.SortFunc(f.held, func(a, b heldFrame) int { return a.source - b.source })
	return nil
}

// Drop forgets a source, for when it is known to have been another pack's.
func (f *Facts) Drop(source int) {
	f.held = slices.DeleteFunc(f.held, func(h heldFrame) bool { return h.source == source })
}

// Has reports whether a source has ever given a frame.
func (f *Facts) Has(source int) bool {
	return slices.ContainsFunc(f.held, func(h heldFrame) bool { return h.source == source })
}

// News reports whether a frame has been taken since the last reading.
func (f *Facts) News() bool {
	return slices.ContainsFunc(f.held, func(h heldFrame) bool { return !h.passedOn })
}

// Values returns what is held, without ages, for a driver's own checks.
func (f *Facts) Values() *battery.Reading {
	r := new(battery.Reading)
	for _, h := range f.held {
		if h.decode != nil {
			_ = h.decode(r) // it has passed before
		}
	}
	return r
}

// Reading returns all that is held. A kind with several sources is as old as the oldest, and an expected
// kind with none is missing. What has been passed on before always has an age, so that it never looks like a second opinion.
func (f *Facts) Reading(now time.Time, expected ...battery.Fact) *battery.Reading {
	r := f.Values()
	r.Time = now.UTC()
	for i := range f.held {
		h := &f.held[i]
		age := max(now.Sub(h.at).Round(time.Millisecond), time.Millisecond)
		for _, kind := range h.kinds {
			if !h.passedOn && age <= sameMoment {
				break
			}
			if r.AgesS == nil {
				r.AgesS = map[battery.Fact]float64{}
			}
			r.AgesS[kind] = max(r.AgesS[kind], age.Seconds())
		}
		h.passedOn = true
	}
	for _, kind := range expected {
		if !slices.ContainsFunc(f.held, func(h heldFrame) bool { return slices.Contains(h.kinds, kind) }) {
			r.Missing = append(r.Missing, kind)
		}
	}
	return r
}

// PackFacts is what a board with cells and probes should give.
var PackFacts = []battery.Fact{battery.FactTotals, battery.FactCells, battery.FactTemperatures, battery.FactAlarms, battery.FactSwitches}
