package soc

import "math"

// Charges here are in rated capacities.
const (
	// fineStep is the coarsest step of a counter that is of use: 0.1 Ah in a pack of 50 Ah.
	fineStep = 0.0021
	// Boards stall and catch up at the end of a charge, from about boardTopPct, and reset near empty.
	boardTopPct, boardBottomPct = 85, 5
	// A counter that goes by the design capacity counts between these parts of the truth.
	minGain, maxGain = 0.85, 1.5
	// A counter that has been corrected is left alone for settleH, since one correction is often followed by more.
	settleH = 10.0 / 60
)

// boardCounter takes from the board's remaining Ah what our sparse samples of the current have missed.
type boardCounter struct {
	// fine means that the counter has made a small step, and has not stood still under current since.
	fine bool
	// sampled is our own count since the counter last moved.
	sampled float64
	// ahead is what the counter has over our count, while that is too little to tell from its rounding.
	ahead float64
	// peakC is the largest current of about the last day.
	peakC float64
	gain  counterGain
	// risen is what the counter has gained since a reading last showed a charge.
	risen float64
	// unsettledH is what remains of settleH.
	unsettledH float64
	// distrusted and proven are the verdicts of the closure.
	distrusted, proven bool
}

// missed returns what the counter has over the flow between two readings. Where it is trusted, the flow is
// no longer uncertain. discharging is the trend of the last minutes.
func (b *boardCounter) missed(f *flow, before, in Input, ratedAh float64, discharging bool) float64 {
	fromAh, known := before.RemainingAh.Get()
	toAh, stillKnown := in.RemainingAh.Get()
	if !known || !stillKnown {
		b.sampled = 0
		return 0
	}
	rateC, hours := in.CurrentA/ratedAh, f.hours()
	b.peakC = max(b.peakC*(1-hours/24), math.Abs(rateC), math.Abs(before.CurrentA)/ratedAh)
	b.unsettledH = max(b.unsettledH-hours, 0)
	step, own := (toAh-fromAh)/ratedAh, b.sampled+f.charge
	if b.sampled = 0; step == 0 {
		b.sampled, b.fine = own, b.fine && math.Abs(own) <= 2*fineStep
		return 0
	}
	b.fine = b.fine || max(math.Abs(step), math.Abs(own-f.charge)/2) <= fineStep

	// A step that no current could have made is a reset. A pulse of 1C may go unseen, but not for long.
	const unseenH = 20.0 / 3600
	reset := math.Abs(step) > 1.5*b.peakC*hours+min(hours, unseenH)+fineStep
	// Loads can hide between the readings for long, but a charger cannot.
	if b.risen = max(b.risen+step, 0); max(before.CurrentA, in.CurrentA) > 0 {
		b.risen = 0
	}
	if rising := b.risen > 2*fineStep; reset || rising {
		b.unsettledH, b.risen = settleH, min(b.risen, 2*fineStep)
	}
	pct := in.BoardSOCPct.Or(50)
	if !b.fine || pct < boardBottomPct || (pct > boardTopPct && !discharging) {
		return 0
	}
	if b.unsettledH > 0 {
		// After an outage, a step of up to 1C may as well be a load that came and went.
		if in.Seconds > sparseS && math.Abs(step) <= hours {
			f.variance += square(step - own)
		}
		return 0
	}
	b.ahead += b.gain.undo(step, own, rateC) - own
	missed := b.ahead - clamp(b.ahead, -fineStep, fineStep)
	if b.ahead -= missed; !b.distrusted {
		f.variance, f.jumps = 0, 0
	}
	return missed
}

// counterGain finds a counter whose Ah are not real ones, such as an SOC times the design capacity of a worn pack.
// It goes by stretches of steady charging, which samples measure exactly.
type counterGain struct {
	// excess is how much too much the counter counts, as a part of the truth.
	excess float64
	// The stretch so far.
	rateC, counted, sampled float64
}

// undo returns a step of the counter in real charge.
func (c *counterGain) undo(step, own, rateC float64) float64 {
	const steady, minC, stretch = 0.1, 0.05, 0.05
	c.counted, c.sampled = c.counted+step, c.sampled+own
	if math.Abs(rateC-c.rateC) > steady*rateC || rateC < minC {
		*c = counterGain{excess: c.excess, rateC: rateC}
	} else if c.sampled >= stretch {
		// Any other ratio comes from a load that pulses in time with the readings, and only looks steady.
		if ratio := c.counted / c.sampled; ratio > minGain && ratio < maxGain {
			c.excess = ratio - 1
		}
		c.counted, c.sampled = 0, 0
	}
	return step / (1 + c.excess)
}
