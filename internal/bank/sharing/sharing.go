// Package sharing learns how one direction's current divides between parallel packs, and finds the
// largest total at which no pack exceeds its limit.
//
// Each pack's current is modelled as offset + share × total. The share comes from resistances and
// lasts; the offset comes from unequal states of charge and wanders. A Kalman filter tells them apart.
// All currents here are positive in the direction that the Split is for.
package sharing

import "math"

const (
	// Aim is the part of its limit at which the hardest-working pack is meant to run.
	Aim = 0.97
	// caution is how many deviations are added to a share.
	caution = 1.5
	// leastShare bounds what is learned: no pack is trusted to take less than this part of its due.
	leastShare = 0.25
	// Below idleC the packs' currents say more about their offsets than their shares.
	idleC = 0.03
	// A sample that may be off by more than this part of the mean current is dropped.
	mostBlur = 0.25
)

// Pack is what a Split is told about a pack. Its owner keeps the fields up to date.
type Pack struct {
	History    History
	CapacityAh float64
	LimitA     float64
	// Steep is set near full or empty, where a pack's voltage and not its resistance sets its current.
	Steep bool

	// pullAh is the capacity of an average pack that would take what this one took when it left; 0 if unknown.
	pullAh float64
}

type member struct {
	*Pack
	offsetA, share float64
	sampleA        float64
}

func (m *member) at(totalA float64) float64 { return m.offsetA + m.share*totalA }

// Split is what is known of one direction. The zero Split has no packs.
type Split struct {
	members []*member
	err     covariance
	// sampled is set by any sample, and learned by one that tells of the shares.
	sampled, learned bool
	// totalA is that of the last sample, and unseenA2 the variance of what may have changed since.
	totalA, unseenA2 float64
	steadyA          float64
	// loadA is the recent peak of the mean pack's current.
	loadA                           float64
	agedAtS, sampledAtS, groupedAtS float64
}

// Learn takes the latest moment for which every member's current is known.
func (s *Split) Learn(nowS float64) {
	if len(s.members) == 0 {
		return
	}
	s.age(nowS - s.agedAtS)
	s.agedAtS = nowS
	atS := math.Inf(1)
	for _, m := range s.members {
		atS = min(atS, m.History.LatestS())
	}
	if atS < s.groupedAtS || (atS <= s.sampledAtS && s.sampledAtS > s.groupedAtS) {
		return
	}
	s.sampledAtS = atS
	totalA, blurA, steep, idleA := 0.0, 0.0, false, idleC*s.capacityAh()
	for _, m := range s.members {
		currentA, blur := m.History.At(atS)
		m.sampleA = currentA
		totalA, blurA, steep = totalA+currentA, max(blurA, blur), steep || m.Steep
		// The first limit is one pack's, and must be enough to learn from.
		idleA = min(idleA, max(m.LimitA/2, 1))
	}
	meanA := math.Abs(totalA) * s.even()
	s.loadA = max(s.loadA, meanA)
	switch {
	case blurA > mostBlur*meanA+1:
	case totalA < -idleA:
		s.totalA, s.sampled = 0, true
	default:
		s.correct(totalA, blurA, totalA >= idleA && !steep && len(s.members) > 1)
	}
}

// Total returns the largest safe total and the pack that sets it. measured is false while the total
// is merely what would be safe if that pack took it all. With no members it is 0 and nil.
func (s *Split) Total() (totalA float64, binding *Pack, measured bool) {
	var weakest *Pack
	totalA, sumA, aloneA := math.Inf(1), 0.0, math.Inf(1)
	for _, m := range s.members {
		if weakest == nil || m.LimitA < weakest.LimitA {
			weakest = m.Pack
		}
		if amps := s.totalFor(m); amps < totalA {
			totalA, binding = amps, m.Pack
		}
		sumA += m.LimitA
		// Even a pack that took it all would also take what the others feed it.
		const unnoticed = 0.015
		aloneA = min(aloneA, m.LimitA-max(s.fedA(m)-unnoticed*m.LimitA, 0))
	}
	switch {
	case weakest == nil:
		return 0, nil, false
	case weakest.LimitA == 0 || len(s.members) == 1:
		return weakest.LimitA, weakest, s.learned
	case !s.sampled:
		return max(aloneA, weakest.LimitA/2), weakest, false
	case totalA <= weakest.LimitA:
		// No limit can stop such a current, so it is no reason to stop the bank.
		return max(totalA, aloneA, weakest.LimitA/2), weakest, s.learned
	default:
		return min(totalA, Aim*sumA), binding, true
	}
}

// fedA returns how far a pack's current exceeds the total.
func (s *Split) fedA(m *member) float64 {
	if s.sampled {
		fromA := max(s.totalA, 0)
		return m.at(fromA) - fromA
	}
	// Until the packs have a moment in common, their first readings must do.
	totalA := 0.0
	for _, other := range s.members {
		totalA += other.History.latestA()
	}
	return m.History.latestA() - max(totalA, 0)
}

// totalFor returns the total at which one pack reaches its aim.
func (s *Split) totalFor(m *member) float64 {
	fromA := max(s.totalA, 0)
	nowA, aimA := m.at(fromA)+math.Sqrt(s.unseenA2), Aim*m.LimitA
	if nowA >= aimA {
		return fromA * aimA / max(nowA, 1e-9)
	}
	return fromA + (aimA-nowA)/s.slope(m, fromA)
}

// slope returns the most that a pack may take of any current beyond fromA.
func (s *Split) slope(m *member, fromA float64) float64 {
	if !s.learned {
		return 1
	}
	share := max(m.share, leastShare*m.CapacityAh/s.capacityAh())
	doubt := caution * math.Sqrt(s.err.share)
	if fromA == 0 || m.at(fromA) <= 0 {
		return min(share+doubt, 1)
	}
	// The harder a pack works, the more its present part of the total counts, and the less is left to doubt.
	const believedAt, doubtWhenBelieved = 0.3, 0.08
	belief := square(min(1, m.at(fromA)/m.LimitA/believedAt))
	believed := max(share+min(doubt, doubtWhenBelieved*share), m.at(fromA)/fromA)
	return min(belief*believed+(1-belief)*(share+doubt), 1)
}

func (s *Split) capacityAh() float64 {
	sum := 0.0
	for _, m := range s.members {
		sum += m.CapacityAh
	}
	return sum
}

func (s *Split) even() float64   { return 1 / float64(max(len(s.members), 1)) }
func (s *Split) meanAh() float64 { return s.capacityAh() * s.even() }
