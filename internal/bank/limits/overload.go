package limits

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/sharing"
)

const (
	// overload is the part of its limit beyond which a pack's reading cuts the bank's at once.
	overload = 1.02
	// A second overload within repeatS shows that the split is wrong, and not that a motor has started.
	repeatS          = 600
	slowestInverterS = 45
)

// Overloads answers one pack's reading at once. The split needs a steady sweep to see the same.
type Overloads struct {
	packs []overloaded
	// lastInForceA is the highest limit that the inverter may still be obeying, until lagUntilS.
	lastInForceA, lagUntilS float64
}

type overloaded struct {
	// cutToA holds until the pack's next reading; it is 0 when that showed no overload.
	cutToA float64
	lastS  battery.Optional[float64]
}

// Apply lowers a target for the packs that are over their limits. inForceA is the limit that the inverter has.
func (o *Overloads) Apply(t *Target, packs []pack.Assessment, d battery.Direction, split *sharing.Split, inForceA, nowS float64) {
	if inForceA >= o.lastInForceA || nowS > o.lagUntilS {
		o.lastInForceA, o.lagUntilS = inForceA, nowS+slowestInverterS
	}
	if o.packs == nil {
		o.packs = make([]overloaded, len(packs))
	}
	for i := range packs {
		a, l, p := &packs[i], &packs[i].Limits[d], &o.packs[i]
		amps := d.Along(a.Latest.CurrentA)
		// Twice the maximum at an unchanged voltage is the sensor: the board would have tripped.
		if !a.Carries(d) || t.packs < 2 || amps <= overload*l.LimitA || (a.CurrentInDoubt && amps > 2*l.MaxA) {
			p.cutToA = 0
			continue
		}
		if a.Fresh {
			// The other readings may be from before the load rose, or from a pack that has since gone, so the limit in force is the
			// better guess. Once that has been cut, a slow inverter may still be above it.
			totalA, carriedA := inForceA, recentLoadA(packs, a, d)
			if p.cutToA > 0 || l.LimitA < l.MaxA || inForceA*overload < o.lastInForceA {
				totalA = max(totalA, carriedA)
			}
			// What packs feed each other no limit can stop, hence the floor.
			if p.cutToA = max(totalA*sharing.Aim*l.LimitA/amps, t.weakestA/2); a.CurrentInDoubt && d == battery.Discharge {
				p.cutToA = max(p.cutToA, min(t.loadA, inForceA))
			}
			p.teach(packs, i, d, split, amps/totalA, inForceA > 0 && carriedA <= overload*inForceA && !t.steep)
		}
		cause := ownCause(a, d)
		if l.LimitA == l.MaxA {
			cause.Reason = battery.ReasonSharing
		}
		if p.cutToA > 0 {
			t.lower(p.cutToA, p.cutToA, cause, a.CurrentInDoubt)
		}
	}
}

// teach counts only an overload of a pack at its full limit, while the inverter keeps to the bank's.
func (p *overloaded) teach(packs []pack.Assessment, index int, d battery.Direction, split *sharing.Split, share float64, obeyed bool) {
	a := &packs[index]
	if l := &a.Limits[d]; !obeyed || a.CurrentInDoubt || l.LimitA < l.MaxA {
		return
	}
	if lastS, again := p.lastS.Get(); again && a.Latest.AtS-lastS <= repeatS {
		split.Overloaded(packs, index, d, share)
	}
	p.lastS = battery.Known(a.Latest.AtS)
}

// recentLoadA leaves out any pack that has missed its turn, since it may be the cause by having gone.
func recentLoadA(packs []pack.Assessment, overloaded *pack.Assessment, d battery.Direction) (amps float64) {
	intervalS := 0.0
	if m := overloaded.Measurement; m != nil {
		intervalS = m.IntervalS.Or(0)
	}
	for i := range packs {
		if a := &packs[i]; a.Carries(d) && overloaded.Latest.AtS-a.Latest.AtS <= intervalS {
			amps += d.Along(a.Latest.CurrentA)
		}
	}
	return amps
}
