// Package soc estimates one pack's state of charge and its capacity, and meters what passes through it.
// It has no I/O and no clock. docs/soc.md describes the method.
package soc

import (
	"math"

	"github.com/packbridge/packbridge/battery"
)

const (
	// LongestGapS is the longest time between two readings over which charge is counted.
	LongestGapS = 1800
	// The voltage is weighed this often.
	updateS = 60
	// efficiency is the part of the charge going in that can be had back.
	efficiency = 0.998
	// A pack is full after fullS at the full voltage, taking no more than tailC.
	fullS, tailC = 120, 0.05
)

// Input is one believed reading.
type Input struct {
	// Seconds is the time since the one before.
	Seconds  float64
	CurrentA float64
	// The voltages are of one cell.
	LowV, MeanV, HighV float64
	TempC              float64
	BoardSOCPct        battery.Optional[float64]
}

// Size is a pack's capacity, as far as is known without measuring it.
type Size struct {
	RatedAh, ClaimedAh float64
	// BoardSOHPct only widens the first guess: many boards say 100 for ever.
	BoardSOHPct battery.Optional[float64]
}

// Gauge follows one pack.
type Gauge struct {
	cell    *Cell
	ratedAh float64
	last    Input

	circuit    circuit
	hysteresis hysteresis
	window     window
	novelty    novelty
	flow       flow
	belief     belief
	// estimate and sigma are the belief's SOC at the last update, and likeliest its first guess.
	estimate, sigma float64
	likeliest       vector

	topS     float64
	full     bool
	dial     dial
	capacity capacity
}

// New starts a gauge at a pack's first reading: from what was kept if that is still credible, else
// from the board's figure, else from the voltage.
func New(cell *Cell, size Size, first Input, kept Memory, downtimeS float64) *Gauge {
	g := &Gauge{cell: cell, ratedAh: size.RatedAh, last: first, circuit: newCircuit(), hysteresis: hysteresis{-1, 1}, novelty: novelty{news: 1}}
	g.circuit.assume(first.CurrentA / g.ratedAh)
	claim := usualGuess()
	worn := max(1-size.BoardSOHPct.Or(100)/100*size.RatedAh/size.ClaimedAh, 0)
	claim.set(scale, size.RatedAh/size.ClaimedAh, usualSigma[scale]+worn)
	claim.bound()
	trust := 0.0
	if kept = kept.Checked(); kept.fits(size) {
		g.recallLearned(&claim, kept)
		trust = g.recallSOC(&claim, kept, downtimeS)
	}
	if pct, given := first.BoardSOCPct.Get(); given && trust == 0 {
		claim.set(soc, pct/100, boardSigma)
		trust, g.dial.soc = boardTrust, pct/100
	}
	g.belief = newBelief(claim, trust)
	g.summarise()
	// One reading may rule out rivals, but it takes more to overturn a claim.
	if trust == 0 || g.voltageAllows(claim.mean[soc], claim.sigma(soc)) {
		g.window.add(g.evidence(first), 1)
		g.update(first)
	}
	if trust == 0 {
		g.dial.soc = clamp(g.estimate, 0, 1)
	}
	return g
}

// Step takes the next reading.
func (g *Gauge) Step(in Input) {
	before := g.last
	g.last = in
	switch {
	case in.Seconds > LongestGapS:
		g.bridgeGap(before, in)
		return
	case in.Seconds <= 0:
		return
	}
	pending := g.likeliest.moved(g.flow)
	g.count(before, in)
	moved := g.likeliest.moved(g.flow) - pending
	e := g.evidence(in)
	g.window.add(e, min(in.Seconds, updateS))
	g.watchTop(in)
	if (g.flow.sensedH+g.flow.blindH)*3600 >= updateS-0.5 {
		g.update(in)
	}
	if g.full && in.CurrentA < 0.01*g.ratedAh {
		// What a full pack seems to give while the charger holds it is the sensor's error.
		moved = max(moved, 0)
	}
	g.dial.follow(g.soc(), moved, in.Seconds, g.full)
}

func (g *Gauge) count(before, in Input) {
	fromC, toC, hours := before.CurrentA/g.ratedAh, in.CurrentA/g.ratedAh, in.Seconds/3600
	meanC := (fromC + toC) / 2
	g.flow.charge += min(meanC, efficiency*meanC) * hours
	g.flow.variance += square((toC-fromC)*hours) / 3
	const steadyS = 10 // loads seldom repeat faster
	g.flow.jumps += math.Abs(toC-fromC) * hours * square(in.Seconds/(in.Seconds+steadyS))
	if in.Seconds > 2*updateS {
		const unseenC = 0.05
		g.flow.variance += square((unseenC + math.Abs(meanC)/2) * hours)
	}
	if in.CurrentA == 0 {
		g.flow.blindH += hours
	} else {
		g.flow.sensedH += hours
	}
	quickStep := g.circuit.pass(meanC, in.Seconds)
	// In a knee the resting voltage moves too fast to cancel.
	const leastStepC = 0.02
	if now := g.soc(); in.Seconds <= updateS && max(math.Abs(toC-fromC), math.Abs(quickStep)) >= leastStepC && now > 0.08 && now < 0.97 {
		cold := coldFactor(in.TempC)
		g.circuit.learn(in.MeanV-before.MeanV, [2]float64{cold * (toC - fromC), cold * quickStep})
	}
}

// bridgeGap passes over a time in which anything may have happened, or nothing but a step of a recording's clock.
func (g *Gauge) bridgeGap(before, in Input) {
	const idleC, mostSigma = 0.02, 0.2
	rateC := idleC + max(math.Abs(before.CurrentA), math.Abs(in.CurrentA))/g.ratedAh/2
	sigma := min(rateC*in.Seconds/3600, mostSigma)
	g.flow.variance += square(sigma)
	g.hysteresis.pass(0, sigma)
	g.topS, g.full, g.novelty.news = 0, false, 1
	g.belief.count(g.flow)
	g.window, g.flow = window{}, flow{}
	g.belief.reopen(boardTrust)
	g.circuit.assume(in.CurrentA / g.ratedAh)
	g.summarise()
}

func (g *Gauge) evidence(in Input) evidence {
	const restSigmaV, dropNoise = 0.003, 0.3
	cold := coldFactor(in.TempC)
	dropV, errorV := g.circuit.drop(in.CurrentA / g.ratedAh)
	dropV *= cold
	return evidence{
		volts:  g.cell.decidingV(in.LowV-dropV, in.MeanV-dropV, in.HighV-dropV),
		sigmaV: math.Hypot(restSigmaV, dropNoise*dropV), dropErrorV: cold * errorV,
		ahead: g.flow.charge, slowC: g.circuit.lagged[1], slowestC: g.circuit.lagged[2],
	}
}

// watchTop finds the end of a charge, which the highest cell decides. Voltage alone would fire early at a high current.
func (g *Gauge) watchTop(in Input) {
	const heldC = 0.01
	rateC := in.CurrentA / g.ratedAh
	// Cold cells reach the voltage sooner, and one high cell among half-empty ones is a fault.
	atTop := in.HighV >= g.cell.fullV && in.MeanV >= g.cell.at(0.85).volts && rateC <= tailC/max(coldFactor(in.TempC), 1)
	if g.topS += min(in.Seconds, updateS); !atTop {
		g.topS = 0
	}
	g.full = g.topS >= fullS || (g.full && in.HighV >= g.cell.heldV && math.Abs(rateC) <= heldC)
}

func (g *Gauge) update(in Input) {
	f := g.flow
	_, offsetSigma := g.belief.moments(offset)
	_, hiddenSigma := g.belief.moments(hidden)
	// What hides in a dead band is nearly always a drain.
	drain := hiddenSigma * f.blindH / 2
	g.hysteresis.pass(g.likeliest.moved(f)-drain, offsetSigma*f.sensedH+drain)
	g.belief.count(f)
	g.flow = flow{}
	e := g.window.take(f.charge)
	g.belief.sizing = g.capacity.sawLow
	if g.full {
		// What still flows in is about six minutes' worth short of the end.
		rateC := max(in.CurrentA/g.ratedAh, 0)
		g.belief.anchor(1-0.1*rateC, 0.004+0.2*rateC)
	} else {
		g.weigh(e, f)
	}
	g.belief.tidy()
	g.summarise()
	g.capacity.watch(g)
}

func (g *Gauge) weigh(e evidence, f flow) {
	worthwhile := g.novelty.add(&e, f) || g.belief.surprises > 0
	if g.belief.strained() {
		g.belief.reopen(doubtedTrust)
		e.news = 1
	} else if !worthwhile {
		return
	}
	e.tempC = g.last.TempC
	e.branch, e.branchSigma = g.hysteresis.branch()
	if g.belief.weigh(g.cell, &e); g.belief.surprises == 0 {
		g.novelty.spend(&e)
	}
}

func (g *Gauge) summarise() {
	mean, sigma := g.belief.moments(soc)
	g.estimate = g.belief.median()
	g.sigma = math.Hypot(sigma, mean-g.estimate)
	g.likeliest = g.belief.guesses[0].mean
}

func (g *Gauge) soc() float64 { return g.estimate + g.likeliest.moved(g.flow) }

// SOCPct is the state of charge, with corrections blended in.
func (g *Gauge) SOCPct() float64 { return 100 * g.dial.soc }

// UncertaintyPct is two standard deviations, and whatever correction is still to be blended in.
func (g *Gauge) UncertaintyPct() float64 {
	const leastSigma = 0.005
	return min(200*math.Hypot(g.sigma, leastSigma)+math.Abs(g.behindPct()), 100)
}

func (g *Gauge) behindPct() float64 { return 100 * (clamp(g.soc(), 0, 1) - g.dial.soc) }

// CorrectionPct is what remains of a large correction, while one is being blended in.
func (g *Gauge) CorrectionPct() battery.Optional[float64] {
	if !g.dial.correcting {
		return battery.Optional[float64]{}
	}
	return battery.Known(g.behindPct())
}

// RatedAh is the capacity that the gauge was started with.
func (g *Gauge) RatedAh() float64 { return g.ratedAh }
