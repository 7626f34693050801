package soc

import (
	"math"

	"github.com/packbridge/packbridge/battery"
)

const (
	// No capacity outside these parts of the rated one is believed.
	minCapacity, maxCapacity = 0.4, 1.3
	// kneeSOC is the top of the lower knee. Above it the curve is too flat for an anchor.
	kneeSOC = 0.28
	// Cells colder than minKneeC reach the knee with charge still in them, which is no wear.
	minKneeC = 10
)

// capacity is measured from an anchor in the lower knee to the next full charge, and from nothing else:
// on a plateau it cannot be told from the sensor's offset. It is a part of the rated capacity.
type capacity struct {
	// claimed is the installer's or the board's figure. measured means that ratio is good enough to publish.
	claimed, ratio, sigma float64
	measured              bool
	knee                  kneeAnchor
	// discardedAh is a stored capacity that could not be believed.
	discardedAh battery.Optional[float64]
}

// unknownCapacitySigma lets the first measurement stand almost alone.
const unknownCapacitySigma = 0.2

// scale returns the rated capacity over the one to count against, and its standard deviation. The claimed
// capacity stands until measurements contradict it, since their errors repeat from one cycle to the next.
func (c *capacity) scale() (mean, sigma float64) {
	if math.Abs(c.ratio-c.claimed) > 4*c.sigma {
		return 1 / c.ratio, c.sigma / square(c.ratio)
	}
	return 1 / c.claimed, usualScaleSigma
}

// kneeAnchor is the best reading in the lower knee since the last full charge. sigma is 0 while there is none.
type kneeAnchor struct {
	soc, sigma float64
	since      flow
}

// variance is the anchor's error together with that of the count since.
func (k *kneeAnchor) variance(sensor *vector) float64 {
	return square(k.sigma) + k.since.variance + square(sensor[offset]*k.since.sensedH) + square(sensor[hidden]*k.since.blindH)
}

// watchKnee takes a voltage as the anchor if it says more than the one before. sensor holds the sensor's standard errors.
func (c *capacity) watchKnee(e *evidence, sensor *vector) {
	if e.volts > e.cell.restingV(kneeSOC, e.highGap) {
		return
	}
	low, high := e.cell.socAt(e.volts-e.sigmaV, e.highGap), e.cell.socAt(e.volts+e.sigmaV, e.lowGap)
	// Makes of cell differ in the knee by about a tenth of the charge that is left.
	at := (low + high) / 2
	sigma := math.Sqrt(square((high-low)/3) + square(minLag*e.lag) + square(0.01+0.1*at))
	if at < kneeSOC && (c.knee.sigma == 0 || square(sigma) < c.knee.variance(sensor)) {
		c.knee = kneeAnchor{soc: at - e.ahead, sigma: sigma}
	}
}

// measure ends a charge at an SOC. estimate has the sensor's errors as that full charge showed them.
func (c *capacity) measure(fullSOC float64, estimate, sensor *vector) {
	// ageing is what a pack may lose between two measurements. It keeps old ones from outvoting new ones.
	const ageing, publishedSigma = 0.015, 0.035
	knee := c.knee
	if c.knee = (kneeAnchor{}); knee.sigma == 0 {
		return
	}
	span := fullSOC - knee.soc
	ratio, variance := estimate.charge(knee.since)/span, knee.variance(sensor)/square(span)
	if ratio < minCapacity || ratio > maxCapacity || variance > square(2*publishedSigma) {
		return
	}
	before := square(c.sigma) + square(ageing)
	gain := before / (before + variance)
	c.ratio, c.sigma = c.ratio+gain*(ratio-c.ratio), math.Sqrt((1-gain)*before)
	c.measured = c.measured || c.sigma < publishedSigma
}

// CapacityAh is the capacity as measured, once it has been.
func (g *Gauge) CapacityAh() battery.Optional[float64] {
	if !g.capacity.measured {
		return battery.Optional[float64]{}
	}
	return battery.Known(g.capacity.ratio * g.ratedAh)
}

// SOHPct is the measured capacity over what a new pack would hold at the same voltage.
func (g *Gauge) SOHPct() battery.Optional[float64] {
	if !g.capacity.measured {
		return battery.Optional[float64]{}
	}
	return battery.Known(min(100*g.capacity.ratio/g.cell.span, 100))
}
