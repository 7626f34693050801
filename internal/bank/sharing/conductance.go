package sharing

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

const (
	// unmeasuredDoubt is that of a pack of which nothing is known. minDoubt is the least of any.
	unmeasuredDoubt, minDoubt = 0.6, 0.025
	// Temperatures and contacts change, so doubt grows by driftPerRootH in an hour, up to maxDrift.
	driftPerRootH, maxDrift = 0.015, 0.07
	// A step counts from minStepC of the bank, between plateaus that are at most maxStepS apart.
	minStepC, maxStepS = 0.02, 120
	// A small change of load in mid-sweep passes for steady, and some packs have then seen it while others have not.
	// So a step must be this many times the largest change within either plateau.
	clearOfBlur = 4
	// The cells' own relaxation makes any step this much less sure.
	relaxationDoubt = 0.04
	// A steady load is a step from rest, but for the offsets that may have built up: this much, as a C rate.
	offsetC = 0.03
	// A step this many deviations from what was known contradicts it.
	contradiction = 3
)

// conductance is what one pack takes of a step in the load, where 1 is its part by capacity.
type conductance struct {
	measured, fromSteps bool
	relative, variance  float64
}

func (c *conductance) value() float64 {
	if !c.measured {
		return 1
	}
	return c.relative
}

// weightAh is the capacity of an average pack that would take what this one takes.
func (c *conductance) weightAh(a *pack.Assessment) float64 { return max(c.value(), 0.01) * a.SizeAh }

func (c *conductance) doubt() float64 {
	if !c.measured {
		return unmeasuredDoubt
	}
	return math.Sqrt(c.variance)
}

func (c *conductance) age(seconds float64) {
	c.variance = max(c.variance, min(c.variance+square(driftPerRootH)*seconds/3600, square(maxDrift)))
}

// observation is how one pack answered a change of the load, as C rates.
type observation struct {
	*conductance
	sizeAh, changeC, errorC float64
}

// measure learns from the plateau that has just been found.
func (s *Split) measure(packs []pack.Assessment, d battery.Direction) {
	var stepBuffer, levelBuffer [16]observation
	steps, levels := stepBuffer[:0], levelBuffer[:0]
	blurC := 0.0
	recent, unstepped := s.nowS-s.plateauAtS.Or(math.Inf(-1)) <= maxStepS, false
	for i := range s.branches {
		a, b := &packs[i], &s.branches[i]
		if !b.track.paths[d] {
			continue
		}
		// In a knee it is voltage that sets the current.
		if a.Limits[battery.Charge].Steep || a.Limits[battery.Discharge].Steep {
			continue
		}
		unstepped = unstepped || !b.fromSteps
		levels = append(levels, observation{&b.conductance, a.SizeAh, b.track.currentA / a.SizeAh, offsetC})
		// A pack with one switch open may have been cut off for a part of the step.
		if before, known := b.before.Get(); known && recent && (b.track.paths == [2]bool{true, true} || before.currentA*b.track.currentA >= 0) {
			blurC = max(blurC, b.track.changeA/a.SizeAh, before.changeA/a.SizeAh)
			steps = append(steps, observation{&b.conductance, a.SizeAh, (b.track.currentA - before.currentA) / a.SizeAh, math.Hypot(b.track.errorA, before.errorA) / a.SizeAh})
		}
	}
	if scale, valid := scaleOf(steps, max(minStepC, clearOfBlur*blurC)); valid {
		for _, o := range steps {
			o.takeStep(scale*o.changeC, square(scale*o.errorC)+square(relaxationDoubt))
		}
		s.normalise(packs)
	} else if scale, valid := scaleOf(levels, offsetC); valid && unstepped {
		for _, o := range levels {
			o.takeLevel(scale*o.changeC, square(scale*o.errorC)+square(relaxationDoubt))
		}
	}
}

// scaleOf returns the factor from a change to a conductance, judged mostly by the packs that are best known. A change that
// the packs did not answer together is not one of the load: it is a sick sensor, or a switch.
func scaleOf(observations []observation, minC float64) (scale float64, valid bool) {
	const together, against = 0.2, -0.3
	changeA, sizeAh := 0.0, 0.0
	for _, o := range observations {
		changeA, sizeAh = changeA+o.changeC*o.sizeAh, sizeAh+o.sizeAh
	}
	if len(observations) < 2 || math.Abs(changeA) < minC*sizeAh {
		return 0, false
	}
	meanC := changeA / sizeAh
	answers := make([]float64, len(observations))
	known, seen := 0.0, 0.0
	for i, o := range observations {
		answers[i] = o.changeC / meanC
		weight := o.sizeAh / (square(o.doubt()) + square(o.errorC/meanC) + square(relaxationDoubt))
		known, seen = known+weight*o.value(), seen+weight*answers[i]
	}
	slices.Sort(answers)
	return known / seen / meanC, answers[0] > against && answers[(len(answers)-1)/2] > together && seen > 0
}

// takeStep is a Kalman update. One step that contradicts the others only adds doubt, so that the next one decides.
func (c *conductance) takeStep(observed, variance float64) {
	miss, before := observed-c.value(), square(c.doubt())
	if square(miss) > square(contradiction)*(before+variance) && c.fromSteps {
		c.variance += square(miss) / 2
		return
	}
	if !c.fromSteps {
		// What a steady load suggested may be far off.
		before += square(miss)
	}
	gain := before / (before + variance)
	*c = conductance{measured: true, fromSteps: true, relative: max(c.value()+gain*miss, 0), variance: max((1-gain)*before, square(minDoubt))}
}

// takeLevel serves until there has been a step. A longer look at the same load is no new evidence, so only a surer one replaces it.
func (c *conductance) takeLevel(observed, variance float64) {
	if !c.fromSteps && variance < 0.8*square(c.doubt()) {
		*c = conductance{measured: true, relative: max(observed, 0), variance: variance}
	}
}

// normalise keeps the measured packs' mean at 1, so that a pack which is new can be compared with them.
func (s *Split) normalise(packs []pack.Assessment) {
	sizeAh, weightAh := 0.0, 0.0
	for i := range s.branches {
		if b := &s.branches[i]; b.measured {
			sizeAh, weightAh = sizeAh+packs[i].SizeAh, weightAh+b.weightAh(&packs[i])
		}
	}
	for i := range s.branches {
		s.branches[i].relative *= sizeAh / weightAh
	}
}
