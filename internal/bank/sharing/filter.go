package sharing

import "math"

// Tuning, relative to the mean pack's capacity or to an even share.
const (
	// Packs at different states of charge feed each other: this much at rest, and a part of the recent load.
	restingOffsetC, offsetOfLoad = 0.02, 0.15
	// offsetLifeS is how long such a current takes to die away.
	offsetLifeS = 900
	sensorC     = 0.003
	// A share is never surer than leastShareError, and grows less sure by shareDrift in an hour.
	leastShareError, shareDrift = 0.02, 0.04
	unknownShareError           = 0.5
	// A sample more than surprise deviations from its prediction means that something has changed.
	surprise = 4
)

// covariance is the error of one pack's offset and share. All packs see the same totals, so one serves for all.
type covariance struct{ offset, both, share float64 }

// age lets time pass: offsets die away or arise, and shares become less sure.
func (s *Split) age(seconds float64) {
	kept := math.Exp(-seconds / offsetLifeS)
	s.loadA *= kept
	spreadA := restingOffsetC*s.meanAh() + offsetOfLoad*s.loadA
	arisen := spreadA * spreadA * (1 - kept*kept)
	for _, m := range s.members {
		m.offsetA *= kept
	}
	s.unseenA2 = s.unseenA2*kept*kept + arisen
	s.err.offset = s.err.offset*kept*kept + arisen
	s.err.both *= kept
	s.err.share = min(s.err.share+square(shareDrift*s.even())*seconds/3600, max(s.err.share, square(unknownShareError)))
}

// correct is the Kalman update for members whose sampleA add up to totalA. Unless the sample teaches,
// only the offsets move.
func (s *Split) correct(totalA, blurA float64, teaches bool) {
	// The samples of one sweep share their blur, so together they count as one.
	noise := square(sensorC*s.meanAh()) + square(blurA)*float64(len(s.members))
	p, steadyA := &s.err, s.steady(totalA)
	variance := func() float64 { return p.offset + 2*steadyA*p.both + steadyA*steadyA*p.share + noise }
	worstA := 0.0
	for _, m := range s.members {
		worstA = max(worstA, math.Abs(m.sampleA-m.at(totalA)))
	}
	if square(worstA) > surprise*surprise*variance() {
		p.offset += square(worstA)
		if teaches {
			p.share += square(worstA / totalA)
		}
	}
	v := variance()
	withOffset, withShare := p.offset+steadyA*p.both, p.both+steadyA*p.share
	offsetGain, shareGain := withOffset/v, withShare/v
	if !teaches {
		offsetGain, shareGain = 1-noise/v, 0
	}
	for _, m := range s.members {
		missA := m.sampleA - m.at(totalA)
		m.offsetA += offsetGain * missA
		m.share += shareGain * missA
	}
	// This form holds for any gains, not only the optimal ones.
	*p = covariance{
		offset: p.offset - 2*offsetGain*withOffset + offsetGain*offsetGain*v,
		both:   p.both - offsetGain*withShare - shareGain*withOffset + offsetGain*shareGain*v,
		share:  p.share - 2*shareGain*withShare + shareGain*shareGain*v,
	}
	s.doubtShares(max(0, square(leastShareError*s.even())-p.share), steadyA)
	s.totalA, s.unseenA2, s.sampled = totalA, 0, true
	s.learned = s.learned || teaches
}

// steady returns the total without the sensors' noise. Each pack's noise is part of the total's, so a filter
// that took the wavering for changes of load would learn even shares from it overnight.
func (s *Split) steady(totalA float64) float64 {
	const samples = 50
	noiseA := sensorC * s.meanAh() * math.Sqrt(float64(len(s.members)))
	if s.steadyA += (totalA - s.steadyA) / samples; math.Abs(totalA-s.steadyA) > surprise*noiseA {
		s.steadyA = totalA
	}
	return s.steadyA
}

// doubtShares makes the shares less sure, and leaves the currents at totalA as sure as they were.
func (s *Split) doubtShares(variance, totalA float64) {
	s.err.share += variance
	s.err.both -= variance * totalA
	s.err.offset += variance * totalA * totalA
}

func square(x float64) float64 { return x * x }
