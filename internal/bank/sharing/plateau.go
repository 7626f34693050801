package sharing

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

// The packs on a bus are read in turn, so no two readings are of the same moment. They can be compared only on a plateau:
// a time through which every pack's current stayed the same. One wild sample, or an inrush, never makes one.
const (
	// Two readings agree within steadyPart of the current, or noiseC.
	steadyPart, noiseC = 0.05, 0.012
	// A plateau needs this many readings of each pack; more if it surprises, and more again under a pulsed load, which can fake one.
	usualReadings, surprisingReadings, pulsedReadings = 2, 3, 8
	pulsedPart, restlessReadings                      = 0.25, 12
	// A pack surprises when it is this part of its maximum from where it was expected.
	surprisePart = 0.04
	// A reading is off by sensorC. One of zero may be off by deadBandC, since many boards report nothing below about 1 A.
	sensorC, deadBandC = 0.002, 0.006
	// anchorLifeS is how long currents between packs take to die away.
	anchorLifeS = 900
)

// track is one pack's latest run of readings that agree.
type track struct {
	// paths says, by direction, that the pack takes a measured share.
	paths       [2]bool
	readings    int
	sinceS, atS float64
	sample
	recent recent
}

// sample is one pack's current on a plateau, and how far off it may be. changeA is how far it moved since the reading before.
type sample struct{ currentA, errorA, changeA float64 }

func (s *Split) noteReading(b *branch, a *pack.Assessment) {
	t, currentA, atS := &b.track, a.Latest.CurrentA, a.Latest.AtS
	changeA := math.Abs(currentA - t.currentA)
	steady := t.readings > 0 && changeA <= steadyPart*math.Abs(currentA)+noiseC*a.SizeAh
	if t.readings > 0 {
		unsteady := 1.0
		if steady {
			unsteady = 0
		}
		s.restless += (unsteady - s.restless) / float64(restlessReadings*len(s.branches))
	}
	if !steady {
		t.readings, t.sinceS, changeA = 0, atS, 0
	}
	t.recent.add(currentA)
	errorC := sensorC
	if currentA == 0 {
		errorC = deadBandC
	}
	t.readings, t.atS, t.sample = t.readings+1, atS, sample{currentA, math.Hypot(errorC*a.SizeAh, changeA/2), changeA}
	if s.plateauAtS.IsZero() && t.readings == 1 && b.anchorA.IsZero() {
		// Until there is a plateau, the first readings must do.
		b.anchorA = battery.Known(currentA)
	}
}

func (s *Split) age(seconds float64, packs []pack.Assessment) {
	kept := math.Exp(-seconds / anchorLifeS)
	for i := range packs {
		b := &s.branches[i]
		b.age(seconds)
		if anchorA, known := b.anchorA.Get(); known {
			b.anchorA = battery.Known(anchorA * kept)
		}
	}
}

// findPlateau takes the latest readings as one moment, if they can be.
func (s *Split) findPlateau(packs []pack.Assessment) {
	readings, sinceS, untilS, totalA := math.MaxInt, math.Inf(-1), math.Inf(1), 0.0
	for i := range s.branches {
		if t := &s.branches[i].track; t.paths != [2]bool{} {
			readings, sinceS, untilS, totalA = min(readings, t.readings), max(sinceS, t.sinceS), min(untilS, t.atS), totalA+t.currentA
		}
	}
	// Each reading serves in one plateau only, or a fast pack would repeat the slow ones' errors.
	if readings < usualReadings || sinceS > untilS || untilS <= s.plateauAtS.Or(math.Inf(-1)) {
		return
	}
	d := battery.Charge
	if totalA < 0 {
		d = battery.Discharge
	}
	needed := surprisingReadings
	if s.restless > pulsedPart {
		needed = pulsedReadings
	}
	if readings < needed && s.surprising(packs, d) {
		return
	}
	s.measure(packs, d)
	for i := range s.branches {
		b := &s.branches[i]
		b.anchorA, b.before = battery.Optional[float64]{}, battery.Optional[sample]{}
		if b.track.paths[d] {
			b.anchorA, b.before = battery.Known(b.track.currentA), battery.Known(b.track.sample)
		}
	}
	s.plateauAtS = battery.Known(s.nowS)
}

// surprising reports whether any pack is far from where the last plateau and its share would put it.
func (s *Split) surprising(packs []pack.Assessment, d battery.Direction) bool {
	stepA, sumAh := 0.0, 0.0
	for i := range s.branches {
		if b := &s.branches[i]; b.track.paths[d] {
			stepA, sumAh = stepA+b.track.currentA-b.anchorA.Or(0), sumAh+b.weightAh(&packs[i])
		}
	}
	for i := range s.branches {
		a, b := &packs[i], &s.branches[i]
		if !b.track.paths[d] {
			continue
		}
		expectedA := stepA * b.weightAh(a) / sumAh
		roomA := surprisePart*a.Limits[d].MaxA + min(2*b.doubt(), 0.7)*math.Abs(expectedA)
		if math.Abs(b.track.currentA-b.anchorA.Or(0)-expectedA) > roomA {
			return true
		}
	}
	return false
}
