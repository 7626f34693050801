package charge

import "math"

const (
	// A charger is over its limit at this much more, and ignores it when that lasts longer than any lag.
	overPart, overC = 0.1, 0.005
	ignoredAfterS   = 50
	// fallbackS is the time constant of the correction: slow enough for a lag of 45 s.
	fallbackS = 35
	// fallbackDepth is how far below the resting voltage the ceiling may go, for chargers that overshoot it.
	fallbackDepth = 0.012
)

// voltageFallback holds back, by voltage, a charger that ignores the current limit.
type voltageFallback struct {
	active bool
	// overS is how long the current has been over heldA, the limit when that began.
	overS, heldA float64
	limitV       float64
}

// ceilingV returns the highest charge voltage at which the current should meet its limit.
func (f *voltageFallback) ceilingV(bus bus, limitA, otherwiseV, stepS float64) float64 {
	excessA := bus.currentA - limitA
	if !f.active {
		// A slow inverter is always over a falling limit, but never over an old one.
		f.heldA = max(f.heldA, limitA)
		// A passing cloud takes only its own length off the count.
		if bus.currentA > f.heldA*(1+overPart)+overC*bus.capacityAh {
			f.overS += stepS
		} else if f.overS = max(f.overS-stepS, 0); f.overS == 0 {
			f.heldA = limitA
		}
		if f.overS < ignoredAfterS {
			return math.Inf(1)
		}
		f.active, f.limitV = true, min(otherwiseV, bus.voltageV-excessA*bus.ohm)
	}
	f.limitV = max(f.limitV-excessA*bus.ohm*min(stepS/fallbackS, 1), bus.restingV()*(1-fallbackDepth))
	// Once the ceiling holds nothing back, the charger gets another chance.
	slack := f.limitV > bus.voltageV*(1+fallbackDepth) && bus.currentA <= limitA/2
	if slack || (f.limitV >= otherwiseV && excessA <= 0) {
		*f = voltageFallback{}
		return math.Inf(1)
	}
	f.limitV = min(f.limitV, otherwiseV)
	return f.limitV
}
