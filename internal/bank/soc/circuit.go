package soc

import (
	"math"

	"github.com/packbridge/packbridge/battery"
)

// Currents here are in C, so a resistance is in volts per C. It is kept as at 25 °C.
const (
	// The instant resistance and the quick one are learned, from these. The slow one is not.
	usualInstant, usualQuick, usualSlow = 0.05, 0.02, 0.03
	quickS, slowS                       = 25, 500
	// lagH is the most that the surface of the particles runs ahead of their bulk, in hours of current.
	lagH = 0.15
	// Measured cells gain about 3 % of resistance for each kelvin colder.
	perKelvin = 0.03
)

// circuit is the part of the voltage that follows the current.
type circuit struct {
	// quickC and slowC are the current, smoothed over quickS and slowS.
	quickC, slowC float64
	// cold is the resistance at tempC over that at 25 °C.
	cold, tempC float64
	// ohm is the instant and the quick resistance, and cov their covariance.
	ohm [2]float64
	cov [2][2]float64
}

func newCircuit() circuit {
	return circuit{cold: 1, tempC: 25, ohm: [2]float64{usualInstant, usualQuick}, cov: [2][2]float64{{square(usualInstant)}, {1: square(usualQuick)}}}
}

func (c *circuit) setTemperature(tempC float64) {
	if tempC != c.tempC {
		c.tempC, c.cold = tempC, math.Exp(perKelvin*(25-clamp(tempC, -30, 45)))
	}
}

// assume takes up a current that may have been flowing for a while, or may just have begun.
func (c *circuit) assume(rateC float64) { c.quickC, c.slowC = rateC, rateC/2 }

// pass lets a current flow, and returns how far that moved quickC.
func (c *circuit) pass(rateC, seconds float64) float64 {
	quickStep := (rateC - c.quickC) * min(seconds/(quickS+seconds/2), 1)
	c.quickC += quickStep
	c.slowC += (rateC - c.slowC) * min(seconds/(slowS+seconds/2), 1)
	return quickStep
}

// learn is recursive least squares on the change between two readings, in which the resting voltage cancels.
func (c *circuit) learn(stepV, stepC, quickStepC float64) {
	const sensorV, misfit, drift, maxSigmas, maxOhm = 0.002, 0.3, 0.003, 3, 1
	step := [2]float64{c.cold * stepC, c.cold * quickStepC}
	var spread [2]float64
	expectedV, variance := 0.0, 0.0
	for i := range step {
		c.cov[i][i] += square(drift * c.ohm[i])
		spread[i] = c.cov[i][0]*step[0] + c.cov[i][1]*step[1]
		expectedV, variance = expectedV+c.ohm[i]*step[i], variance+spread[i]*step[i]
	}
	variance += square(sensorV) + square(misfit*c.ohm[0]*step[0]) + square(misfit*(c.ohm[0]+c.ohm[1])*step[1])
	maxV := maxSigmas * math.Sqrt(variance)
	for i := range step {
		c.ohm[i] = clamp(c.ohm[i]+spread[i]/variance*clamp(stepV-expectedV, -maxV, maxV), 0, maxOhm)
		for j := range step {
			c.cov[i][j] -= spread[i] * spread[j] / variance
		}
	}
}

// drop returns what a current adds to the voltage, and the standard error of that.
func (c *circuit) drop(rateC float64) (volts, errorV float64) {
	// Real cells are not linear in the current.
	const misfit = 0.2
	volts = c.ohm[0]*rateC + c.ohm[1]*c.quickC + usualSlow*c.slowC
	variance := c.cov[0][0]*rateC*rateC + 2*c.cov[0][1]*rateC*c.quickC + c.cov[1][1]*square(c.quickC)
	return c.cold * volts, c.cold * math.Sqrt(max(variance, 0)+square(misfit*volts))
}

// ohmAh is a cell's resistance over seconds times the rated capacity, as at 25 °C, once it is known to a tenth.
func (c *circuit) ohmAh() battery.Optional[float64] {
	sum := c.ohm[0] + c.ohm[1]
	if c.cov[0][0]+2*c.cov[0][1]+c.cov[1][1] >= square(0.1*sum) {
		return battery.Optional[float64]{}
	}
	return battery.Known(sum)
}
