package soc

import "math"

// evidence is a minute's voltage without the circuit's drop, and the conditions in which it was measured.
type evidence struct {
	volts, sigmaV float64
	// ahead is the charge then, less the charge now.
	ahead               float64
	dropErrorV          float64
	slowC, slowestC     float64
	branch, branchSigma float64
	tempC               float64
	// unseenC is how much the current moved between readings, unseen.
	unseenC float64
	// news is the part of it that does not repeat the evidence before, from 0 to 1.
	news float64
}

// How a cell departs from its curve.
const (
	// The curve's local error: in SOC, and as a part of the cell's errorV, which grows with the cold.
	alongSOC, acrossPart, acrossPerCold = 0.02, 0.7, 0.5
	// The error of the slow polarisation, in volts per C of the current that was seen, and of that which was not.
	slowErrorV, unseenErrorV = 0.003, 0.03
	// lagH is how far the surface of the particles runs ahead of their bulk, in hours of current.
	lagH = 0.05
	// With each kelvin the resting voltage rises a little, and the hysteresis narrows.
	voltsPerKelvin, gapPerKelvin = 0.00015, 0.006
)

// model says how the unknowns bear on a voltage. It is curve(where·x + shift) + adds·x, which is linear but for the curve.
type model struct {
	cell          *Cell
	where, adds   vector
	shift, branch float64
	volts, sigmaV float64
}

func (c *Cell) model(g *guess, e *evidence) model {
	cold := coldFactor(e.tempC)
	lag := lagH * cold * e.slowestC
	m := model{cell: c, shift: e.ahead, sigmaV: e.sigmaV}
	// The lag and the slowest resistance both come from diffusion, so a cell has much of both or little.
	perOhm := lag / usual[slowest]
	at := g.mean[soc] + e.ahead + perOhm*g.mean[slowest]
	// The ends of the curve are fixed by what full and empty mean; the step lies between.
	m.where = vector{
		soc: 1, slowest: perOhm, step: c.stepError * clamp(min((at-0.1)/0.5, (0.97-at)/0.15), 0, 1),
		along: math.Hypot(alongSOC*clamp((1.02-at)/0.1, 0.4, 1), lag),
	}
	widening := 1 + gapPerKelvin*(25-clamp(e.tempC, -30, 45))
	halfGapV := widening * c.at(at).halfGapV
	m.branch = widening * e.branch * g.mean[gap]
	curveErrorV := acrossPart * c.errorV * (1 + acrossPerCold*max(cold-1, 0))
	polarisationErrorV := cold * (slowErrorV*(math.Abs(e.slowC)+math.Abs(e.slowestC)) + unseenErrorV*e.unseenC)
	m.adds = vector{
		level: c.errorV, gap: e.branch * halfGapV, slow: cold * e.slowC, slowest: cold * e.slowestC,
		across:   math.Hypot(curveErrorV, polarisationErrorV),
		onBranch: e.branchSigma * halfGapV, inDrop: e.dropErrorV,
	}
	// The curve already has the hysteresis at its present size, so adds is to count only a change in that.
	m.volts = e.volts - voltsPerKelvin*(e.tempC-25) + m.adds[gap]*g.mean[gap]
	return m
}
