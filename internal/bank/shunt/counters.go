package shunt

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

// longestStepS is the longest time that two readings can stand for.
const longestStepS = 300

// count takes the packs' voltage where there is one: a shunt's is only that of its supply.
func (w *Watch) count(stepS float64, packsV battery.Optional[float64]) {
	before := w.before
	if w.before, w.passed = nil, (battery.Optional[battery.Throughput]{}); !w.inUse {
		return
	}
	if w.before = w.reading; before == nil || stepS > longestStepS {
		return
	}
	var passed battery.Throughput
	for _, r := range [...]*battery.ShuntReading{before, w.reading} {
		ah := math.Abs(r.CurrentA) * stepS / 2 / 3600
		kWh := ah * max(packsV.Or(r.VoltageV), 0) / 1000
		if r.CurrentA > 0 {
			passed = passed.Plus(battery.Throughput{ChargedAh: ah, ChargedKWh: kWh})
		} else {
			passed = passed.Plus(battery.Throughput{DischargedAh: ah, DischargedKWh: kWh})
		}
	}
	w.passed = battery.Known(passed)
}

// Passed returns what went through the shunt in the last step, if that is what counts.
func (w *Watch) Passed() battery.Optional[battery.Throughput] { return w.passed }

// Counters are those of a bank that has, or once had, a shunt. The packs' own include what flows from one to another,
// and lack what a silent one carries. They are stored as they are, so their JSON keys never change.
type Counters struct {
	Total battery.Throughput `json:"total"`
	Today battery.Throughput `json:"today"`
	// Day is the local date that Today belongs to, as in 20260601.
	Day int `json:"day,omitzero"`
	// Packs is the total of the packs at the last step.
	Packs battery.Throughput `json:"packs"`
	Begun bool               `json:"begun"`
}

// Follow adds what has passed the shunt, or else what the packs have counted, and returns the bank's figures.
// Until the shunt has first been used, those are the packs'. day is 0 when no pack tells it.
func (c *Counters) Follow(passed battery.Optional[battery.Throughput], packsTotal, packsToday battery.Throughput, day int) (total, today battery.Throughput) {
	if !c.Begun {
		if !passed.IsZero() {
			*c = Counters{Total: packsTotal, Today: packsToday, Day: day, Packs: packsTotal, Begun: true}
		}
		return packsTotal, packsToday
	}
	if day != 0 && day != c.Day {
		c.Day, c.Today = day, battery.Throughput{}
	}
	added := passed.Or(battery.Throughput{
		ChargedAh: max(packsTotal.ChargedAh-c.Packs.ChargedAh, 0), DischargedAh: max(packsTotal.DischargedAh-c.Packs.DischargedAh, 0),
		ChargedKWh: max(packsTotal.ChargedKWh-c.Packs.ChargedKWh, 0), DischargedKWh: max(packsTotal.DischargedKWh-c.Packs.DischargedKWh, 0),
	})
	c.Total, c.Today, c.Packs = c.Total.Plus(added), c.Today.Plus(added), packsTotal
	return c.Total, c.Today
}

// Checked returns stored counters, or none if they hold a figure that no bank could have reached.
func (c Counters) Checked() Counters {
	for _, t := range [...]battery.Throughput{c.Total, c.Today, c.Packs} {
		for _, figure := range [...]float64{t.ChargedAh, t.DischargedAh, t.ChargedKWh, t.DischargedKWh} {
			if num.Stored(figure, 1e12) != figure {
				return Counters{}
			}
		}
	}
	return c
}
