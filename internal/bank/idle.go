package bank

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
)

const (
	// A pack under stillC is idle if the others work at workingC, or if it is offBus from their voltage.
	stillC, workingC, offBus = 0.005, 0.05, 0.02
	idleAfterS               = 60
)

// idleWatch finds a pack that reports closed switches and yet is not on the bus.
type idleWatch struct {
	flagged  bool
	suspectS float64
}

func (b *Bank) watchIdlePacks() {
	var sumA, sumAh float64
	voltages := make([]float64, 0, len(b.live))
	for _, p := range b.live {
		sumA, sumAh = sumA+p.sample.CurrentA, sumAh+p.scaleAh()
		voltages = append(voltages, p.sample.VoltageV)
	}
	slices.Sort(voltages)
	for _, p := range b.live {
		currentA := p.sample.CurrentA
		if len(b.live) == 1 || math.Abs(currentA) > stillC*p.scaleAh() {
			p.idle = idleWatch{}
			continue
		}
		othersC, d := (sumA-currentA)/(sumAh-p.scaleAh()), battery.Charge
		if othersC < 0 {
			d = battery.Discharge
		}
		// A full or empty pack takes nothing for a good reason, and so does one with an open switch.
		leftOut := math.Abs(othersC) >= workingC && !p.steep(d) && !p.ways[d].refused
		astray := math.Abs(p.sample.VoltageV/medianWithout(voltages, p.sample.VoltageV)-1) > offBus &&
			!p.ways[battery.Charge].refused && !p.ways[battery.Discharge].refused
		if p.idle.suspectS += b.stepS; !leftOut && !astray {
			p.idle.suspectS = 0
		}
		p.idle.flagged = p.idle.flagged || p.idle.suspectS >= idleAfterS
	}
}

// medianWithout returns the median of sorted values, leaving out one of them.
func medianWithout(sorted []float64, own float64) float64 {
	middle := (len(sorted) - 1) / 2
	if own <= sorted[middle] {
		middle++
	}
	return sorted[middle]
}
