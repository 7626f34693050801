package soc

import "math"

// Currents here are in C, so a resistance is in volts per C. It is kept as at 25 °C.
const (
	usualInstant, usualQuick = 0.05, 0.02
	// Measured cells gain about 3 % of resistance for each kelvin colder.
	perKelvin = 0.03
)

// relaxS are the time constants of polarisation. The first is learned here, and the others by the filter.
var relaxS = [3]float64{25, 120, 1800}

// circuit learns the part of the voltage that follows the current within seconds.
type circuit struct {
	// lagged is the current, smoothed with each of relaxS.
	lagged [3]float64
	// ohm is the instant and the quick resistance, and cov their covariance.
	ohm [2]float64
	cov [2][2]float64
}

func newCircuit() circuit {
	return circuit{ohm: [2]float64{usualInstant, usualQuick}, cov: [2][2]float64{{square(usualInstant)}, {1: square(usualQuick)}}}
}

func coldFactor(tempC float64) float64 { return math.Exp(perKelvin * (25 - clamp(tempC, -30, 45))) }

// assume takes up a current that may have been flowing for a while, or may just have begun.
func (c *circuit) assume(rateC float64) { c.lagged = [3]float64{rateC, rateC / 2, rateC / 4} }

// pass lets a current flow, and returns how far that moved the quick polarisation.
func (c *circuit) pass(rateC, seconds float64) float64 {
	before := c.lagged[0]
	for i, tauS := range relaxS {
		c.lagged[i] -= (rateC - c.lagged[i]) * math.Expm1(-seconds/tauS)
	}
	return c.lagged[0] - before
}

// learn is recursive least squares on the change between two readings, in which the resting voltage cancels.
func (c *circuit) learn(stepV float64, step [2]float64) {
	const sensorV, misfit, drift, mostSigmas, most = 0.002, 0.3, 0.003, 3, 1
	var spread [2]float64
	expectedV, variance := 0.0, 0.0
	for i := range step {
		c.cov[i][i] += square(drift * c.ohm[i])
		spread[i] = c.cov[i][0]*step[0] + c.cov[i][1]*step[1]
		expectedV, variance = expectedV+c.ohm[i]*step[i], variance+spread[i]*step[i]
	}
	variance += square(sensorV) + square(misfit*c.ohm[0]*step[0]) + square(misfit*(c.ohm[0]+c.ohm[1])*step[1])
	mostV := mostSigmas * math.Sqrt(variance)
	for i := range step {
		c.ohm[i] = clamp(c.ohm[i]+spread[i]/variance*clamp(stepV-expectedV, -mostV, mostV), 0, most)
		for j := range step {
			c.cov[i][j] -= spread[i] * spread[j] / variance
		}
	}
}

// drop returns what a current adds to the voltage at 25 °C, and how far that may be wrong, with the same sign.
func (c *circuit) drop(rateC float64) (volts, errorV float64) {
	// Real cells are not linear in the current.
	const misfit = 0.15
	quick := c.lagged[0]
	volts = c.ohm[0]*rateC + c.ohm[1]*quick
	variance := c.cov[0][0]*rateC*rateC + 2*c.cov[0][1]*rateC*quick + c.cov[1][1]*quick*quick
	return volts, math.Copysign(math.Sqrt(max(variance, 0)+square(misfit*volts)), volts)
}
