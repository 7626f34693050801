package health

import (
	"fmt"
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

// outliers finds a pack, or a cell in it, that stands out from its neighbours.
type outliers struct {
	capacity, resistance, cell suspicion
	cellAdvice                 string
}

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

func (o *outliers) raise(s *battery.PackState) {
	if o.capacity.raised {
		warning{battery.PackCapacityOutlier, "it holds much less than the other packs; check its balance and `capacity_ah`"}.raise(s)
	}
	if o.resistance.raised {
		warning{battery.PackResistanceOutlier, "its resistance is far above the other packs'; check its busbars"}.raise(s)
	}
	if o.cell.raised {
		warning{battery.CellOutlier, o.cellAdvice}.raise(s)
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
		func(i int, ratio float64) { w.packs[i].outliers.capacity.note(ratio < wornPart, seconds) })
	compare(packs, func(p Input) battery.Optional[float64] { return p.OhmAh },
		func(i int, ratio float64) { w.packs[i].outliers.resistance.note(ratio > resistiveTimes, seconds) })
	for i, p := range packs {
		if p.Measurement != nil && w.packs[i].latest.Measurement != nil {
			w.packs[i].watchCells(seconds)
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
func (p *watched) watchCells(seconds float64) {
	// The step between LFP's plateaus parts healthy cells by up to 40 mV, and a load adds to that.
	const apartV, apartPerC = 0.05, 0.03
	const clearBelowV, clearAboveV = 0.05, 0.06
	m, o := &p.latest, &p.outliers
	if restingV := m.MeanV - m.DropV; restingV < m.Window.ResumeV+clearBelowV || max(restingV, m.MeanV) > m.Window.ChargeTaperV-clearAboveV {
		return
	}
	number, offV := p.farthestCell()
	was := o.cell.raised
	if o.cell.note(math.Abs(offV) > apartV+apartPerC*math.Abs(m.CurrentA)/m.ScaleAh(), seconds); was || !o.cell.raised {
		return
	}
	name := "one cell"
	if number > 0 {
		name = fmt.Sprint("cell ", number)
	}
	o.cellAdvice = fmt.Sprintf("%s: %.0f mV from the others at mid charge; check its terminals, and declare any `long_links`", name, 1000*math.Abs(offV))
}

// farthestCell returns the cell that is farthest from the mean, or 0 if the board does not name it, and by how much.
func (p *watched) farthestCell() (number int, offV float64) {
	// A measured resistance of up to maxLinkOhm may be a long link, which is no fault.
	const maxLinkOhm = 0.002
	s, r := &p.latest, &p.resistance
	if len(s.cellV) == 0 || r.steps < minSteps {
		if s.MeanV-s.LowV > s.HighV-s.MeanV {
			return s.Reading.CellMinNumber, s.LowV - s.MeanV
		}
		return s.Reading.CellMaxNumber, s.HighV - s.MeanV
	}
	ownV, meanV := slices.Clone(s.cellV), 0.0
	for i := range ownV {
		linkOhm := p.linkOhm[i]
		if r.excessOhm[i] <= linkOhm+maxLinkOhm {
			linkOhm = r.excessOhm[i]
		}
		ownV[i] -= s.CurrentA * linkOhm
		meanV += ownV[i] / float64(len(ownV))
	}
	for i, volts := range ownV {
		if math.Abs(volts-meanV) > math.Abs(offV) {
			number, offV = i+1, volts-meanV
		}
	}
	return number, offV
}
