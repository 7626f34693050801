package health

import (
	"fmt"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

// report is what is published of one pack. States share it, so it is replaced and never changed.
type report struct {
	cells                 []battery.CellState
	cableMOhm, switchMOhm battery.Optional[float64]
	warnings              []warning
}

// warning is an alarm, with what was found and what to do.
type warning struct {
	name   battery.AlarmName
	advice string
}

func (w warning) raise(s *battery.PackState) {
	s.Alarms.Raise(w.name, battery.Warning)
	if s.Advice == nil {
		s.Advice = map[battery.AlarmName]string{}
	}
	s.Advice[w.name] = w.advice
}

// Describe adds what is learned of one pack, and the warnings about it, to its state.
func (w *Watch) Describe(index int, s *battery.PackState) {
	p := w.packs[index]
	s.Cells, s.CableResistanceMOhm, s.SwitchResistanceMOhm = p.report.cells, p.report.cableMOhm, p.report.switchMOhm
	p.outliers.raise(s)
	for _, warning := range p.report.warnings {
		warning.raise(s)
	}
}

func milliohms(ohm float64) battery.Optional[float64] { return battery.Known(num.Round(1000*ohm, 100)) }

// publish renews the report and what is stored, for a bank of so many packs.
func (p *watched) publish(packs int) {
	p.report, p.stored = report{}, p.store(packs)
	r, c := &p.report, &p.cable
	if p.resistance.known() || p.places.top != nil || p.places.bottom != nil {
		r.cells = make([]battery.CellState, len(p.linkOhm))
	}
	for i := range r.cells {
		p.describeResistance(i)
		p.describePlace(i)
	}
	if ohm, known := c.ohm.Get(); known {
		r.cableMOhm = num.Rounded(milliohms(ohm), 10)
	}
	if c.switchOhm.weight >= knownA2 && c.switchOhm.value > 0 {
		r.switchMOhm = num.Rounded(milliohms(c.switchOhm.value), 10)
	}
	if c.rising {
		r.warnings = append(r.warnings, warning{battery.CableResistanceRising,
			fmt.Sprintf("its cable has %.1f mΩ more than the other packs' and is rising; check its plugs, lugs and fuse", 1000*c.excessOhm)})
	}
}

func (p *watched) describeResistance(cell int) {
	r, s := &p.resistance, &p.report.cells[cell]
	if !r.known() {
		return
	}
	s.ResistanceMOhm, s.ResistanceRiseMOhm = milliohms(max(r.typicalOhm+r.excessOhm[cell], 0)), milliohms(r.riseOhm(cell, p.linkOhm[cell]))
	if r.rising[cell] {
		p.report.warnOfCell(cell, battery.CellResistanceRising, "%.1f mΩ above its neighbours and rising; check its busbar", 1000*r.excessOhm[cell])
	}
}

func (p *watched) describePlace(cell int) {
	places, s := &p.places, &p.report.cells[cell]
	if places.top != nil {
		s.TopOffsetPct = battery.Known(num.Round(places.top[cell].pct, 10))
	}
	if places.bottom != nil {
		s.BottomOffsetPct = battery.Known(num.Round(places.bottom[cell].pct, 10))
	}
	if places.capacities != nil {
		s.CapacityOffsetPct = num.Rounded(places.capacities[cell].pct, 10)
	}
	s.SelfDischargePctPerDay = num.Rounded(places.leaks.rate(cell), 100)
	if places.leaks.cells != nil && places.leaks.cells[cell].warned() {
		p.report.warnOfCell(cell, battery.CellSelfDischarge,
			"loses about %.1f %% a day more than its neighbours; check its sense lead and balancer, and have the cell tested", s.SelfDischargePctPerDay.Or(0))
	}
	if places.small(cell) {
		p.report.warnOfCell(cell, battery.CellCapacityLow,
			"holds about %.0f %% less than its neighbours, which balancing cannot mend; plan to replace it", -s.CapacityOffsetPct.Or(0))
	}
}

// warnOfCell gives advice for the first cell with an alarm, and names the others after it.
func (r *report) warnOfCell(cell int, name battery.AlarmName, format string, figure float64) {
	r.cells[cell].Warnings = append(r.cells[cell].Warnings, name)
	for i := range r.warnings {
		if r.warnings[i].name == name {
			r.warnings[i].advice += fmt.Sprintf("; also cell %d", cell+1)
			return
		}
	}
	r.warnings = append(r.warnings, warning{name, fmt.Sprintf("cell %d: ", cell+1) + fmt.Sprintf(format, figure)})
}
