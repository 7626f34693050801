package soc

import "math"

// resting is a cell's voltage without what the current adds to it.
type resting struct {
	volts, sigmaV float64
	// ahead is the SOC at that time, less the SOC that the filter holds.
	ahead float64
	// lag is the most that the surface of the particles, which sets the voltage, runs ahead of the SOC.
	lag float64
}

// window averages resting voltages. Those at a small current count most, since least has been taken off them.
type window struct{ volts, ahead, lag, weight, seconds float64 }

func (w *window) add(r resting, seconds float64) {
	weight := seconds / square(r.sigmaV)
	*w = window{w.volts + weight*r.volts, w.ahead + weight*r.ahead, w.lag + weight*r.lag, w.weight + weight, w.seconds + seconds}
}

func (w *window) mean() resting {
	return resting{volts: w.volts / w.weight, sigmaV: math.Sqrt(w.seconds / w.weight), ahead: w.ahead / w.weight, lag: w.lag / w.weight}
}

// evidence is a resting voltage, with what is needed to hold it against the curve.
type evidence struct {
	resting
	cell *Cell
	// The least and the most that hysteresis adds, in half gaps.
	lowGap, highGap float64
	// news is how much of an independent measurement this is. The same error of the curve, met again
	// every minute, must not add up to proof.
	news float64
	// strict narrows the band while the SOC is in doubt. A count that has stood its ground gets more room than a claim.
	strict bool
}

// minLag is the least part of the lag that a cell has: makes differ threefold.
const minLag = 0.3

// miss is how far the voltage lies outside the band that cells at an SOC can show, in standard deviations.
func (e *evidence) miss(at float64) float64 {
	// Full and empty fix the ends of the curve. Between them, its features move with the make and the age of a cell.
	const endShift, middleShift, strictPart = 0.01, 0.03, 0.2
	at += e.ahead
	shift := endShift + middleShift*clamp(min(at-0.05, 0.95-at)/0.2, 0, 1)
	if e.strict {
		shift *= strictPart
	}
	lowLag, highLag := min(e.lag, minLag*e.lag), max(e.lag, minLag*e.lag)
	// Whether a pack is at the top is for the full anchor to say, so a count may run a little past it.
	const plateauEnd, overrun, beyondV = 0.97, 1.03, 4
	lowV := e.cell.restingV(min(at-shift+lowLag, plateauEnd), e.lowGap) + max(at-overrun, 0)*beyondV
	return max(lowV-e.volts, e.volts-e.cell.restingV(at+shift+highLag, e.highGap), 0) / e.sigmaV
}

// likelihood is flat inside the band, so a voltage there moves nothing.
func (e *evidence) likelihood(at float64) float64 {
	miss := e.miss(at)
	if miss == 0 {
		return 1
	}
	return math.Exp(e.news * logStudent(miss*miss))
}
