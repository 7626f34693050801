package soc

import "github.com/packbridge/packbridge/battery"

// capacity decides when the filter's capacity has been measured, and is no longer a first guess.
// That takes both ends of the curve: on a plateau, capacity cannot be told from the sensor's offset.
type capacity struct {
	ah battery.Optional[float64]
	// sawLow is set from the lower knee until the end of the next full charge.
	sawLow, wasFull bool
}

func (c *capacity) watch(g *Gauge) {
	const lowSOC, mostSigma = 0.35, 0.035
	c.sawLow = g.estimate-min(2*g.sigma, 0.05) < lowSOC || (c.sawLow && (g.full || !c.wasFull))
	if c.wasFull = g.full; !g.full || !c.sawLow {
		return
	}
	if mean, sigma := g.belief.moments(scale); sigma < mostSigma*mean {
		c.ah = battery.Known(g.ratedAh / mean)
	}
}

// CapacityAh is the capacity as measured, once it has been.
func (g *Gauge) CapacityAh() battery.Optional[float64] { return g.capacity.ah }

// SOHPct is the measured capacity over what a new pack would hold at the same voltage.
func (g *Gauge) SOHPct() battery.Optional[float64] {
	ah, measured := g.capacity.ah.Get()
	if !measured {
		return g.capacity.ah
	}
	return battery.Known(min(100*ah/(g.ratedAh*g.cell.span), 100))
}

// OhmAh is a cell's resistance over seconds times the rated capacity, as at 25 °C, once it is known to a tenth.
func (g *Gauge) OhmAh() battery.Optional[float64] {
	c := &g.circuit
	sum := c.ohm[0] + c.ohm[1]
	if c.cov[0][0]+2*c.cov[0][1]+c.cov[1][1] >= square(0.1*sum) {
		return battery.Optional[float64]{}
	}
	return battery.Known(sum)
}
