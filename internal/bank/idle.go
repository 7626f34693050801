package bank

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

const (
	// A pack under stillC is idle if the others work at workingC, or if it is offBus from their voltage.
	stillC, workingC, offBus = 0.005, 0.05, 0.02
	idleAfterS               = 60
	// A single reading counts only at surelyMoving times stillC. Below that, the mean of smoothS does.
	surelyMoving, smoothS = 4, 20
)

// idleWatch finds a pack that reports closed switches and yet is not on the bus.
type idleWatch struct {
	flagged  bool
	suspectS float64
	// meanA is its current without the sensor's noise.
	meanA float64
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
		p.idle.meanA += (currentA - p.idle.meanA) * min(b.stepS/smoothS, 1)
		if stillA := stillC * p.scaleAh(); len(b.live) == 1 || math.Abs(p.idle.meanA) > stillA || math.Abs(currentA) > surelyMoving*stillA {
			p.idle = idleWatch{meanA: num.Clamp(p.idle.meanA, -2*stillA, 2*stillA)}
			continue
		}
		othersC, d := (sumA-currentA)/(sumAh-p.scaleAh()), battery.Charge
		if othersC < 0 {
			d = battery.Discharge
		}
		// A full or empty pack takes nothing for a good reason, and so does one with an open switch.
		leftOut := math.Abs(othersC) >= workingC && !p.steep(d) && !p.ways[d].refused
		astray := math.Abs(p.sample.VoltageV/num.MedianWithout(voltages, p.sample.VoltageV)-1) > offBus &&
			!p.ways[battery.Charge].refused && !p.ways[battery.Discharge].refused && (othersC == 0 || !p.steep(d))
		if p.idle.suspectS += b.stepS; !leftOut && !astray {
			p.idle.suspectS = 0
		}
		p.idle.flagged = p.idle.flagged || p.idle.suspectS >= idleAfterS
	}
}
