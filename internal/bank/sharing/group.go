package sharing

import (
	"math"
	"slices"
)

// Regroup names the packs that now carry current, and reports whether that is a change.
func (s *Split) Regroup(packs []*Pack, nowS float64) bool {
	changed := false
	for i := len(s.members) - 1; i >= 0; i-- {
		if !slices.Contains(packs, s.members[i].Pack) {
			s.leave(i)
			changed = true
		}
	}
	for _, p := range packs {
		if !slices.ContainsFunc(s.members, func(m *member) bool { return m.Pack == p }) {
			s.join(p)
			changed = true
		}
	}
	if changed {
		s.groupedAtS = nowS
		if !s.learned {
			s.restart()
		}
	}
	return changed
}

func (s *Split) restart() {
	for _, m := range s.members {
		m.offsetA, m.share = 0, m.CapacityAh/s.capacityAh()
	}
	s.err = covariance{offset: square(restingOffsetC * s.meanAh()), share: square(unknownShareError)}
	s.totalA = 0
}

// leave hands a pack's current to the others, in proportion to their shares.
func (s *Split) leave(i int) {
	gone := s.members[i]
	s.members = slices.Delete(s.members, i, i+1)
	rest := 1 - gone.share
	const tooLittleToGoBy = 0.05
	if s.learned = s.learned && rest > tooLittleToGoBy; !s.learned {
		return
	}
	gone.pullAh = max(gone.share, 0) / rest * s.capacityAh()
	for _, m := range s.members {
		m.share /= rest
		m.offsetA += m.share * gone.offsetA
	}
	s.doubtShares(s.err.share*(1/square(rest)-1), s.totalA)
}

// join gives a pack the share that it had before, or else that of its capacity, and doubts it.
func (s *Split) join(p *Pack) {
	pullAh, doubt := p.pullAh, 0.1
	if pullAh == 0 {
		pullAh, doubt = p.CapacityAh, 1
	}
	share := pullAh / (pullAh + s.capacityAh())
	for _, m := range s.members {
		m.share *= 1 - share
	}
	s.members = append(s.members, &member{Pack: p, share: share})
	s.doubtShares(square(doubt*s.even()), s.totalA)
	// It may come back at quite another state of charge.
	s.err.offset += square(s.meanAh())
}

// Forget drops what is remembered of a pack that is not a member.
func (p *Pack) Forget() { p.pullAh = 0 }

// UnseenShare returns the most of the total that a pack may be taking while it cannot be read.
func (s *Split) UnseenShare(p *Pack) float64 {
	if p.pullAh == 0 {
		return 1
	}
	const margin = 1.5
	pullAh := margin * math.Max(p.pullAh, p.CapacityAh)
	return pullAh / (pullAh + s.capacityAh())
}
