package bank

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
)

// outliers finds a pack, or a cell in it, that stands out from its neighbours.
type outliers struct{ capacity, resistance, cell suspicion }

// suspicion is raised by a sign that lasts, and dropped only when the sign has been gone for much longer.
type suspicion struct {
	raised bool
	// againstS is how long the sign has said otherwise.
	againstS float64
}

func (s *suspicion) note(sign bool, seconds float64) {
	const raiseS, dropS = 600, 6 * 3600
	s.againstS = timeWhile(sign != s.raised, s.againstS, seconds)
	if s.againstS >= dropS || (sign && s.againstS >= raiseS) {
		*s = suspicion{raised: sign}
	}
}

func (o *outliers) raise(alarms *battery.Alarms) {
	if o.capacity.raised {
		alarms.Raise(battery.PackCapacityOutlier, battery.Warning)
	}
	if o.resistance.raised {
		alarms.Raise(battery.PackResistanceOutlier, battery.Warning)
	}
	if o.cell.raised {
		alarms.Raise(battery.CellOutlier, battery.Warning)
	}
}

// watchOutliers looks twice a minute, since what it looks for lasts.
func (b *Bank) watchOutliers() {
	const (
		everyS = 30
		// A pack stands out with this part of the others' health, or this many times their resistance.
		wornPart, resistiveTimes = 0.88, 1.6
	)
	if b.unwatchedS += b.stepS; b.unwatchedS < everyS {
		return
	}
	seconds := min(b.unwatchedS, 2*everyS)
	b.unwatchedS = 0
	b.compare((*pack).health, func(p *pack, ratio float64) { p.outliers.capacity.note(ratio < wornPart, seconds) })
	b.compare((*pack).specificOhm, func(p *pack, ratio float64) { p.outliers.resistance.note(ratio > resistiveTimes, seconds) })
	for _, p := range b.live {
		p.watchCells(seconds)
	}
}

// compare gives each pack that has a figure its ratio to the median of the others.
func (b *Bank) compare(figure func(*pack) battery.Optional[float64], judge func(p *pack, ratio float64)) {
	var figures []float64
	for _, p := range b.live {
		if own, known := figure(p).Get(); known {
			figures = append(figures, own)
		}
	}
	slices.Sort(figures)
	for _, p := range b.live {
		if own, known := figure(p).Get(); known && len(figures) > 1 {
			judge(p, own/medianWithout(figures, own))
		}
	}
}

func (p *pack) health() battery.Optional[float64] {
	if p.estimate.gauge == nil {
		return battery.Optional[float64]{}
	}
	return p.estimate.gauge.SOHPct()
}

// specificOhm allows for size and temperature. It comes from the pack's own voltage, so its cables are not in it.
func (p *pack) specificOhm() battery.Optional[float64] {
	if p.estimate.gauge == nil {
		return battery.Optional[float64]{}
	}
	return p.estimate.gauge.OhmAh()
}

// watchCells looks only between the knees: in one, a healthy cell that is a little ahead is far off in voltage.
func (p *pack) watchCells(seconds float64) {
	// The step between LFP's plateaus parts healthy cells by up to 40 mV, and a load adds to that.
	const apartV, apartPerC = 0.05, 0.03
	lowV, highV := p.cellRangeV()
	meanV, rateC := clamp(p.measuredMeanV(), lowV, highV), math.Abs(p.sample.CurrentA)/p.scaleAh()
	const clearBelowV, clearAboveV = 0.05, 0.06
	if restingV := meanV - p.dropV(); restingV < p.window.ResumeV+clearBelowV || max(restingV, meanV) > p.window.ChargeTaperV-clearAboveV {
		return
	}
	p.outliers.cell.note(max(meanV-lowV, highV-meanV) > apartV+apartPerC*rateC, seconds)
}
