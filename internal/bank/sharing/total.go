package sharing

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

const (
	// Aim is the part of its limit at which the hardest-working pack is meant to run.
	Aim = 0.97
	// ordinaryBadRack is the most that a pack is assumed to take, against its part by capacity, until that has been measured.
	ordinaryBadRack = 2
	// caution is how many deviations are added to a share.
	caution = 1.5
	// minRelative bounds what is learned: no pack is trusted to take less than this part of its due.
	minRelative = 0.25
	// Below restingC the packs' currents tell of their offsets, and not of the load. An offset under unnoticed of a limit is noise.
	restingC, unnoticed = 0.03, 0.015
	// From believedAt of its limit, the part of the total that a pack now carries counts in full, whatever its share was.
	believedAt = 0.4
	// unseenMargin allows for a pack whose offset cannot be read.
	unseenMargin = 1.25
)

// Total is the most that the packs whose current is measured may carry together.
type Total struct {
	Amps float64
	// Pack is the one that sets it, and -1 when no pack carries current.
	Pack int
	// Packs counts those that do.
	Packs int
	// Measured is false while Amps rests on what is assumed of an ordinary rack.
	Measured bool
	// Exact means that Amps is one pack's own limit, with no margin in it.
	Exact bool
}

// group sums up the packs that carry current in one direction.
type group struct {
	packs int
	// lowAh is weightAh with every unmeasured pack at its weakest.
	sizeAh, weightAh, lowAh float64
	// totalA is theirs at the last plateau.
	totalA float64
}

func (b *branch) lowAh(a *pack.Assessment) float64 {
	if !b.measured {
		return a.SizeAh / ordinaryBadRack
	}
	return b.weightAh(a)
}

func (s *Split) group(packs []pack.Assessment, d battery.Direction) (g group) {
	anchoredAh := 0.0
	for i := range packs {
		a, b := &packs[i], &s.branches[i]
		if !b.track.paths[d] {
			continue
		}
		g.packs, g.sizeAh, g.weightAh, g.lowAh = g.packs+1, g.sizeAh+a.SizeAh, g.weightAh+b.weightAh(a), g.lowAh+b.lowAh(a)
		if anchorA, known := b.anchorA.Get(); known {
			g.totalA, anchoredAh = g.totalA+d.Along(anchorA), anchoredAh+b.weightAh(a)
		}
	}
	if anchoredAh > 0 {
		// A pack that has joined since is taken to carry its share.
		g.totalA *= g.weightAh / anchoredAh
	}
	return g
}

// Total returns the largest safe total in a direction. Learn must have had the same assessments.
func (s *Split) Total(packs []pack.Assessment, d battery.Direction) Total {
	g := s.group(packs, d)
	t := Total{Amps: math.Inf(1), Pack: -1, Packs: g.packs}
	weakest, sumA, aloneA := -1, 0.0, math.Inf(1)
	for i := range packs {
		a, b := &packs[i], &s.branches[i]
		if !b.track.paths[d] {
			continue
		}
		limitA := a.Limits[d].LimitA
		if weakest < 0 || limitA < packs[weakest].Limits[d].LimitA {
			weakest = i
		}
		fromA, nowA := s.standing(b, a, d, &g)
		if amps := s.totalFor(b, a, limitA, fromA, nowA, &g); amps < t.Amps {
			t.Amps, t.Pack, t.Measured = amps, i, b.measured
		}
		// Even a pack that took it all would also take what the others feed it.
		sumA, aloneA = sumA+limitA, min(aloneA, limitA-max(nowA-fromA, 0))
	}
	if weakest < 0 {
		return Total{Pack: -1}
	}
	weakestA := packs[weakest].Limits[d].LimitA
	if weakestA == 0 || g.packs == 1 {
		return Total{Amps: weakestA, Pack: weakest, Packs: g.packs, Measured: true, Exact: true}
	}
	// No limit can stop what packs feed each other, so that is no reason to stop the bank.
	t.Amps = max(min(t.Amps, Aim*sumA), aloneA, weakestA/2)
	t.Exact = t.Amps <= aloneA*(1+1e-9)
	return t
}

// standing returns a total from which to reckon, and what a pack carries at it.
func (s *Split) standing(b *branch, a *pack.Assessment, d battery.Direction, g *group) (fromA, nowA float64) {
	shareA := g.totalA * b.weightAh(a) / g.weightAh
	nowA = shareA
	if anchorA, known := b.anchorA.Get(); known {
		nowA = d.Along(anchorA)
	}
	limitA := a.Limits[d].LimitA
	if g.totalA > min(restingC*g.sizeAh, limitA/2) {
		return g.totalA, nowA
	}
	// An offset that helps may be gone by the time that the load comes. Under a load the other way, it is known only as well as the share.
	return 0, max(nowA-shareA-unnoticed*a.Limits[d].MaxA-min(b.doubt()+steadyPart, 0.5)*max(-shareA, 0), 0)
}

// totalFor returns the total at which one pack reaches its aim.
func (s *Split) totalFor(b *branch, a *pack.Assessment, limitA, fromA, nowA float64, g *group) float64 {
	aimA := Aim * limitA
	if nowA >= aimA {
		return fromA * aimA / max(nowA, 1e-9)
	}
	slope := s.slope(b, a, g)
	if fromA > 0 && nowA/fromA > slope {
		slope += square(min(nowA/limitA/believedAt, 1)) * (min(nowA/fromA, 1) - slope)
	}
	return fromA + (aimA-nowA)/slope
}

// slope returns the most that a pack may take of any further current. The assumed one has the margin of Aim in it already.
func (s *Split) slope(b *branch, a *pack.Assessment, g *group) float64 {
	assumed := Aim * min(ordinaryBadRack*a.SizeAh/g.sizeAh, 1)
	if s.onePackMayTakeAll {
		assumed = Aim
	}
	if !b.measured {
		return assumed
	}
	relative := max(b.relative, minRelative)
	share := relative * a.SizeAh / g.lowAh
	return min(share*(1+caution*b.doubt()/relative), max(assumed, share*(1+caution*maxDrift)), 1)
}

// UnseenShare returns the most of the total that a pack may be taking whose current is not measured.
func (s *Split) UnseenShare(packs []pack.Assessment, index int, d battery.Direction) float64 {
	a, b, g := &packs[index], &s.branches[index], s.group(packs, d)
	assumed := min(ordinaryBadRack*a.SizeAh/(a.SizeAh+g.sizeAh), 1)
	if s.onePackMayTakeAll {
		assumed = 1
	}
	if !b.measured {
		return assumed
	}
	weightAh := unseenMargin * (max(b.relative, 1) + caution*b.doubt()) * a.SizeAh
	return weightAh / (weightAh + g.lowAh)
}

// Overloaded tells the split that a pack has twice carried this part of the total, under a load too restless for a plateau.
func (s *Split) Overloaded(packs []pack.Assessment, index int, d battery.Direction, share float64) {
	a, b, g := &packs[index], &s.branches[index], s.group(packs, d)
	if relative := min(share, 1) * g.weightAh / a.SizeAh; relative > b.value()+caution*b.doubt() {
		b.measured, b.relative, b.variance = true, relative, max(b.variance, square(maxDrift))
	}
}
