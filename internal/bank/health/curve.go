package health

import (
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// curve is a part of a cell's SOC against its resting voltage. Beyond its ends the voltage tells nothing more.
type curve []struct{ volts, pct float64 }

// chemistry has the curve near full after a charge, and that near empty after a discharge.
type chemistry struct {
	top, bottom curve
	// fullV is the voltage above which a cell takes next to no more charge.
	fullV float64
}

var (
	// lfp is rounded from the C/30 curves of A. Kawakita de Souza (doi 10.17632/p8kf893yv3.1, CC BY 4.0),
	// with 15 mV for each branch's hysteresis at rest.
	lfp = chemistry{
		fullV:  3.45,
		top:    curve{{3.358, 94}, {3.366, 97}, {3.377, 98}, {3.41, 99}, {3.455, 99.5}, {3.56, 100}, {3.8, 100.5}},
		bottom: curve{{2.4, 0}, {2.85, 2}, {3.06, 5}, {3.14, 7}, {3.186, 10}, {3.2, 15}, {3.225, 20}, {3.262, 30}, {3.273, 35}},
	}
	// liIon is typical of nickel-rich cells, and is not a measurement of any one.
	liIon = chemistry{
		fullV:  4.2,
		top:    curve{{3.83, 60}, {4.09, 90}, {4.31, 110}},
		bottom: curve{{3, 0}, {3.37, 5}, {3.46, 10}, {3.56, 20}, {3.67, 40}},
	}
)

func chemistryOf(w profile.Window) chemistry {
	const highestLFPV = 3.7
	if w.AbsorptionV > highestLFPV {
		return liIon
	}
	return lfp
}

func (c curve) pct(volts float64) float64 {
	i := 1
	for i < len(c)-1 && c[i].volts < volts {
		i++
	}
	from, to := c[i-1], c[i]
	return from.pct + (to.pct-from.pct)*num.Clamp((volts-from.volts)/(to.volts-from.volts), 0, 1)
}

// place is a cell's SOC less the typical cell's, and how far a small error of voltage would move that.
type place struct{ pct, errorPct float64 }

// offScalePct is the error of a cell that is off the curve: it may be any further away.
const offScalePct = 3

// places turns resting voltages into places, and returns the typical cell's SOC.
func (c curve) places(cellV []float64) (places []place, typicalPct float64) {
	// What rounding, noise and a sensor's drift leave in a minute's mean.
	const errorV = 0.0015
	errorPct := func(volts float64) float64 {
		if volts <= c[0].volts || volts >= c[len(c)-1].volts {
			return offScalePct
		}
		return (c.pct(volts+errorV) - c.pct(volts-errorV)) / 2
	}
	typicalV, _ := middle(cellV)
	typicalPct = c.pct(typicalV)
	typicalErrorPct := errorPct(typicalV)
	// A cell that is empty while the others are still on the plateau is at least as far behind as it seems.
	if typicalV >= c[len(c)-1].volts {
		typicalErrorPct = 0
	}
	for _, volts := range cellV {
		places = append(places, place{c.pct(volts) - typicalPct, max(errorPct(volts), typicalErrorPct)})
	}
	return places, typicalPct
}
