package pack

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

// Neighbours is what the other live packs of a bank show. Each figure is their median, so that one sick pack misleads nobody.
type Neighbours struct {
	VoltageV, CellV, TempC battery.Optional[float64]
	// RateC is the current of those that can be trusted, against their capacity. It is their mean, since the total is what counts.
	RateC battery.Optional[float64]
	// MayBeFrozen means that the only one that works has been repeating itself, so its word is not enough to blame another.
	MayBeFrozen bool
	// Misleading means that one of them has been found to give a wrong current.
	Misleading bool
}

// Rack sums up the assessments of one step, so that each pack can be compared with the others.
type Rack struct {
	packs                        []Assessment
	voltagesV, cellsV, tempsC    []float64
	currentA, sizeAh             float64
	carrying, working, repeating int
	misleading                   bool
	summed                       bool
}

// Reset starts again from a step's assessments.
func (r *Rack) Reset(packs []Assessment) {
	*r = Rack{packs: packs, voltagesV: r.voltagesV[:0], cellsV: r.cellsV[:0], tempsC: r.tempsC[:0]}
}

func (r *Rack) sum() {
	for i := range r.packs {
		a := &r.packs[i]
		if r.misleading = r.misleading || a.Misleading; a.Status != Live {
			continue
		}
		r.voltagesV, r.cellsV = append(r.voltagesV, a.Confirmed.VoltageV), append(r.cellsV, a.Confirmed.MeanV)
		if tempC, known := a.TempMeanC.Get(); known {
			r.tempsC = append(r.tempsC, tempC)
		}
		if a.witness() {
			r.currentA, r.sizeAh, r.carrying = r.currentA+a.Confirmed.CurrentA, r.sizeAh+a.SizeAh, r.carrying+1
		}
		if a.witness() && math.Abs(a.Confirmed.CurrentA) >= frozenFromC*a.SizeAh {
			if r.working++; a.Repeating {
				r.repeating++
			}
		}
	}
	slices.Sort(r.voltagesV)
	slices.Sort(r.cellsV)
	slices.Sort(r.tempsC)
	r.summed = true
}

// Beside returns the neighbours of one pack.
func (r *Rack) Beside(index int) Neighbours {
	if !r.summed {
		r.sum()
	}
	var voltageV, cellV, tempC battery.Optional[float64]
	currentA, sizeAh, carrying := r.currentA, r.sizeAh, r.carrying
	if a := &r.packs[index]; a.Status == Live {
		voltageV, cellV, tempC = battery.Known(a.Confirmed.VoltageV), battery.Known(a.Confirmed.MeanV), a.TempMeanC
		if a.witness() {
			currentA, sizeAh, carrying = currentA-a.Confirmed.CurrentA, sizeAh-a.SizeAh, carrying-1
		}
	}
	n := Neighbours{VoltageV: othersMedian(r.voltagesV, voltageV), CellV: othersMedian(r.cellsV, cellV), TempC: othersMedian(r.tempsC, tempC)}
	n.MayBeFrozen, n.Misleading = r.working == 1 && r.repeating == 1, r.misleading
	if carrying > 0 {
		n.RateC = battery.Known(currentA / sizeAh)
	}
	return n
}

func othersMedian(sorted []float64, own battery.Optional[float64]) battery.Optional[float64] {
	switch value, among := own.Get(); {
	case among && len(sorted) > 1:
		return battery.Known(num.MedianWithout(sorted, value))
	case !among && len(sorted) > 0:
		return battery.Known(sorted[(len(sorted)-1)/2])
	}
	return battery.Optional[float64]{}
}

// witness reports whether a pack's current can speak for the load. One that is over its board's rating is the sensor's, or will not last.
func (a *Assessment) witness() bool {
	const overcurrent = 1.1
	return a.CurrentKnown && !a.Misleading && math.Abs(a.Confirmed.CurrentA) <= overcurrent*max(a.Limits[0].MaxA, a.Limits[1].MaxA, a.SizeAh)
}
