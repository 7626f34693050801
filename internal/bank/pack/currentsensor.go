package pack

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

// currentSensor finds a sensor that is reversed, stuck, wild or offset. Its currents are as the board gives them.
type currentSensor struct {
	Reversed bool `json:"reversed,omitzero"`
	// Against counts, by the direction of the step, the steps since the last sound one in which the voltage went against the current.
	// For a sensor that has been found reversed, it counts those in which it went with it.
	Against [2]int `json:"against,omitzero"`
	// CountedPct is the charge that the sensor has shown since the board's SOC was FromSOCPct.
	CountedPct float64                   `json:"counted_pct,omitzero"`
	FromSOCPct battery.Optional[float64] `json:"from_soc_pct,omitzero"`
	AgainstSOC int                       `json:"against_soc,omitzero"`

	// Unmoved counts the steps of voltage and load that left the current exactly as it was.
	Unmoved int `json:"unmoved,omitzero"`
	// Wild is a current that neither the voltage nor the neighbours bear out.
	Wild bool `json:"wild,omitzero"`
	// OverS is how long the current has stood still above the board's own trip point, without a trip.
	OverS float64 `json:"over_s,omitzero"`
	// AloneS is how long the pack has shown a current while its neighbours rest.
	AloneS float64 `json:"alone_s,omitzero"`

	Last sensed `json:"last"`
}

// sensed is one reading, as far as it tells of the current sensor.
type sensed struct {
	VoltageV   float64                   `json:"voltage_v"`
	CurrentA   float64                   `json:"current_a"`
	NeighbourC battery.Optional[float64] `json:"neighbour_c,omitzero"`
	socPct     battery.Optional[float64]
	// onPlateau means that the voltage follows the current, and not the charge.
	onPlateau bool
}

const (
	// A step counts from stepC, if the readings are at most stepS apart.
	stepC, stepS = 0.03, 35
	stuckAfter   = 4
	// An offset is named from offsetC, after offsetS.
	offsetC, offsetS = 0.02, 1800
)

func (c *currentSensor) sign() float64 {
	if c.Reversed {
		return -1
	}
	return 1
}

func (c *currentSensor) trusted() bool { return !c.Wild && c.Unmoved < stuckAfter }

// inDoubt reports a sensor that looks reversed, and that the neighbours contradict now.
func (c *currentSensor) inDoubt() bool {
	return c.Against[battery.Charge]+c.Against[battery.Discharge] >= 2 && c.sign()*c.Last.CurrentA*c.Last.NeighbourC.Or(0) < 0
}

func (c *currentSensor) misleading() bool { return !c.trusted() || c.AloneS >= offsetS }

func (c *currentSensor) take(now sensed, intervalS float64, p physique) {
	before := c.Last
	if c.Last = now; before.VoltageV == 0 {
		return
	}
	stepA, stepV := now.CurrentA-before.CurrentA, now.VoltageV-before.VoltageV
	if intervalS <= stepS && now.onPlateau {
		if math.Abs(stepA) >= stepC*p.sizeAh && plausibleOhm(math.Abs(stepV/stepA), now.VoltageV, p.sizeAh) {
			c.vote(stepA*c.sign(), stepV)
		}
		// The neighbours may be read before or after this pack, so it is enough that they work.
		const movedOhms = 0.05
		loaded := max(math.Abs(now.NeighbourC.Or(0)), math.Abs(before.NeighbourC.Or(0))) >= stepC
		if stepA == 0 && loaded && math.Abs(stepV) >= movedOhms*p.sizeAh*p.ohm && math.Abs(stepV) < p.sizeAh*p.ohm {
			c.Unmoved++
		}
	}
	if c.OverS += intervalS; stepA != 0 {
		c.Unmoved, c.OverS = 0, 0
	}
	c.compareWithSOC(now.socPct, c.sign()*now.CurrentA/p.sizeAh, min(intervalS, stepS))
	const restingC = 0.003
	if othersC, compared := now.NeighbourC.Get(); math.Abs(now.CurrentA) < offsetC/2*p.sizeAh && math.Abs(othersC) <= restingC {
		c.AloneS = 0
	} else if compared && c.AloneS < offsetS {
		alone := now.onPlateau && math.Abs(othersC) <= restingC && math.Abs(now.CurrentA) >= offsetC*p.sizeAh
		c.AloneS = num.TimeWhile(alone, c.AloneS, min(intervalS, stepS))
	}
}

// vote needs steps both ways, because a voltage can drift against the current for other reasons.
func (c *currentSensor) vote(stepA, stepV float64) {
	const votes = 4
	d := battery.Charge
	if stepA < 0 {
		d = battery.Discharge
	}
	if c.Against[d]++; stepA*stepV > 0 {
		c.Against, c.AgainstSOC = [2]int{}, 0
	}
	if min(c.Against[battery.Charge], c.Against[battery.Discharge]) >= votes {
		c.reverse()
	}
}

// compareWithSOC finds a reversed sensor under a steady load, where there are no steps: the board's own SOC runs the other way.
func (c *currentSensor) compareWithSOC(socPct battery.Optional[float64], rateC, seconds float64) {
	const enoughPct, windows = 2, 2
	if c.CountedPct += 100 * rateC * seconds / 3600; !c.FromSOCPct.IsZero() && math.Abs(c.CountedPct) < enoughPct {
		return
	}
	if fromPct, known := c.FromSOCPct.Get(); known {
		// A board that resets or corrects its SOC does not do so by just this much, and a small current may be an offset.
		ratio := (socPct.Or(fromPct) - fromPct) / c.CountedPct
		if c.AgainstSOC++; ratio > -0.45 || ratio < -1.6 || math.Abs(rateC) < 2*stepC {
			c.AgainstSOC = 0
		}
	}
	if c.CountedPct, c.FromSOCPct = 0, socPct; c.AgainstSOC >= windows {
		c.reverse()
	}
}

func (c *currentSensor) reverse() {
	*c = currentSensor{Reversed: !c.Reversed, Last: c.Last}
}

// noteWild sets aside a current that would have tripped the board, and that nothing else shows. One of over twice the maximum that the
// voltage did not follow is found at once. Any other must outlast every board's delay, and is believed until then.
func (c *currentSensor) noteWild(maxA, tripA, sizeAh float64, unexplained bool, n *Neighbours) {
	const longestDelayS = 30
	amps := math.Abs(c.Last.CurrentA)
	othersC, compared := n.RateC.Get()
	if amps < tripA {
		c.OverS = 0
	}
	far := compared && amps > 2*maxA && math.Abs(othersC) < amps/sizeAh/4
	c.Wild = (far && (c.Wild || unexplained)) || (c.OverS >= longestDelayS && (c.Wild || math.Abs(othersC) < amps/sizeAh/4))
}

func (c *currentSensor) raise(fs *findings) {
	if c.Reversed {
		fs.warn(battery.CurrentSensorReversed, "its current runs against its own voltage or SOC, so it is counted with the other sign; check the sensor's wiring, or `invert_current`")
	}
	if !c.trusted() {
		fs.warn(battery.CurrentSensorFault, "its current reads %g A, which its voltage and the other packs contradict, so it is set aside; check the current sensor", c.Last.CurrentA)
	}
	if c.AloneS >= offsetS {
		fs.warn(battery.CurrentSensorOffset, "it shows a current while the other packs rest; calibrate the board's zero current")
	}
}
