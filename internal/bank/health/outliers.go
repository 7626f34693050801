package health

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/pack"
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
	s.againstS = num.TimeWhile(sign != s.raised, s.againstS, seconds)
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
func (w *Watch) watchOutliers(stepS float64, packs []Input) {
	const (
		everyS = 30
		// A pack stands out with this part of the others' health, or this many times their resistance.
		wornPart, resistiveTimes = 0.88, 1.6
	)
	if w.unwatchedS += stepS; w.unwatchedS < everyS {
		return
	}
	seconds := min(w.unwatchedS, 2*everyS)
	w.unwatchedS = 0
	compare(packs, func(p Input) battery.Optional[float64] { return p.SOHPct },
		func(i int, ratio float64) { w.outliers[i].capacity.note(ratio < wornPart, seconds) })
	compare(packs, func(p Input) battery.Optional[float64] { return p.OhmAh },
		func(i int, ratio float64) { w.outliers[i].resistance.note(ratio > resistiveTimes, seconds) })
	for i, p := range packs {
		if p.Measurement != nil {
			w.outliers[i].watchCells(p.Measurement, seconds)
		}
	}
}

// compare gives each online pack that has a figure its ratio to the median of the others.
func compare(packs []Input, figure func(Input) battery.Optional[float64], judge func(index int, ratio float64)) {
	var figures []float64
	for _, p := range packs {
		if own, known := figure(p).Get(); known && p.Measurement != nil {
			figures = append(figures, own)
		}
	}
	slices.Sort(figures)
	for i, p := range packs {
		if own, known := figure(p).Get(); known && p.Measurement != nil && len(figures) > 1 {
			judge(i, own/num.MedianWithout(figures, own))
		}
	}
}

// watchCells looks only between the knees: in one, a healthy cell that is a little ahead is far off in voltage.
func (o *outliers) watchCells(m *pack.Measurement, seconds float64) {
	// The step between LFP's plateaus parts healthy cells by up to 40 mV, and a load adds to that.
	const apartV, apartPerC = 0.05, 0.03
	const clearBelowV, clearAboveV = 0.05, 0.06
	if restingV := m.MeanV - m.DropV; restingV < m.Window.ResumeV+clearBelowV || max(restingV, m.MeanV) > m.Window.ChargeTaperV-clearAboveV {
		return
	}
	o.cell.note(max(m.MeanV-m.LowV, m.HighV-m.MeanV) > apartV+apartPerC*math.Abs(m.CurrentA)/m.ScaleAh(), seconds)
}
