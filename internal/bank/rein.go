package bank

import "math"

const (
	// A charger is over its limit at this much more, and ignores it when that lasts longer than any lag.
	overPart, overC = 0.1, 0.005
	ignoredAfterS   = 50
	// reinS is the time constant of the correction: slow enough for a lag of 45 s.
	reinS = 35
	// reinDepth is how far below the resting voltage the ceiling may go, for chargers that overshoot it.
	reinDepth = 0.012
)

// rein holds back, by voltage, a charger that ignores the current limit.
type rein struct {
	active bool
	// overS is how long the current has been over heldA, the limit when that began.
	overS, heldA float64
	ceiling      float64
}

// ceilingV returns the highest charge voltage at which the current should meet its limit.
func (r *rein) ceilingV(bus bus, limitA, otherwiseV, stepS float64) float64 {
	excessA := bus.currentA - limitA
	if !r.active {
		// A slow inverter is always over a falling limit, but never over an old one.
		r.heldA = max(r.heldA, limitA)
		// A passing cloud takes only its own length off the count.
		if bus.currentA > r.heldA*(1+overPart)+overC*bus.capacityAh {
			r.overS += stepS
		} else if r.overS = max(r.overS-stepS, 0); r.overS == 0 {
			r.heldA = limitA
		}
		if r.overS < ignoredAfterS {
			return math.Inf(1)
		}
		r.active, r.ceiling = true, min(otherwiseV, bus.voltageV-excessA*bus.ohm)
	}
	r.ceiling = max(r.ceiling-excessA*bus.ohm*min(stepS/reinS, 1), bus.restingV()*(1-reinDepth))
	// Once the ceiling holds nothing back, the charger gets another chance.
	slack := r.ceiling > bus.voltageV*(1+reinDepth) && bus.currentA <= limitA/2
	if slack || (r.ceiling >= otherwiseV && excessA <= 0) {
		*r = rein{}
		return math.Inf(1)
	}
	r.ceiling = min(r.ceiling, otherwiseV)
	return r.ceiling
}
