package sharing

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

// A load that pulses faster than a sweep, as a hob does, makes no plateau. But each pack is sooner or later read on both of its levels.
const (
	pulseReadings = 12
	// pulseDoubt allows for packs that did not see the same two levels.
	pulseDoubt = 0.1
)

// recent is a pack's latest currents.
type recent struct {
	currentsA [pulseReadings]float64
	count     int
}

func (r *recent) add(currentA float64) {
	r.currentsA[r.count%pulseReadings] = currentA
	r.count++
}

// swingA returns the distance between the two levels, if each has been seen several times. The extremes may be an inrush or a glitch.
func (r *recent) swingA() (float64, bool) {
	a := r.currentsA
	slices.Sort(a[:])
	const last = pulseReadings - 1
	swingA := a[last-1] - a[1]
	return swingA, r.count >= pulseReadings && max(a[2]-a[1], a[last-1]-a[last-2]) <= pulseDoubt*swingA
}

// measurePulses gives a first figure to packs that have seen no step.
func (s *Split) measurePulses(packs []pack.Assessment) {
	if !slices.ContainsFunc(s.branches, func(b branch) bool { return !b.fromSteps && b.doubt() > 1.2*pulseDoubt }) {
		return
	}
	var swings []observation
	lowC, highC := math.Inf(1), 0.0
	for i := range s.branches {
		a, b := &packs[i], &s.branches[i]
		if !b.track.paths[battery.Discharge] {
			continue
		}
		swingA, twoLevels := b.track.recent.swingA()
		if !twoLevels || a.Limits[battery.Charge].Steep || a.Limits[battery.Discharge].Steep {
			return
		}
		swings = append(swings, observation{&b.conductance, a.SizeAh, swingA / a.SizeAh, deadBandC})
		lowC, highC = min(lowC, swingA/a.SizeAh), max(highC, swingA/a.SizeAh)
	}
	// A pack that the polling has kept on one level would seem to take nothing.
	const widestSpread = 6
	if scale, valid := scaleOf(swings, minStepC); valid && highC < widestSpread*lowC {
		for _, o := range swings {
			o.takeLevel(scale*o.changeC, square(scale*o.errorC)+square(pulseDoubt))
		}
	}
}
