package bank

import (
	"cmp"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
	"github.com/packbridge/packbridge/internal/bank/protection"
	"github.com/packbridge/packbridge/internal/bank/soc"
)

// estimate is a pack's gauge and meter, and what tells whether they still belong to it.
type estimate struct {
	// gauge is nil until a reading has come and the capacity is known. It then starts from kept.
	gauge *soc.Gauge
	kept  soc.Memory
	// downtimeS is how old kept was at the start.
	downtimeS float64
	meter     soc.Meter
	serial    string
	// strange counts the readings in a row that have another serial number or capacity.
	strange int
}

// countedA is the current, or the finer figure that some boards give inside their dead band.
func countedA(r *battery.Reading) float64 {
	const mostIdleA = 5
	if r.CurrentA != 0 {
		return r.CurrentA
	}
	return within(r.IdleCurrentA, -mostIdleA, mostIdleA).Or(0)
}

// updateEstimate takes the sample that has just been believed.
func (p *pack) updateEstimate(before protection.Sample) {
	e, r := &p.estimate, p.sample.Reading
	if !p.checkIdentity(before.Reading == nil) {
		return
	}
	if cycles := r.Cycles.Or(0); e.meter.Cycles.IsZero() && !r.Cycles.IsZero() && cycles >= 0 && cycles <= 1<<16 {
		e.meter.Cycles = battery.Known(float64(cycles))
	}
	e.meter.Date(r.Time)
	if before.Reading != nil && p.intervalS <= soc.LongestGapS {
		e.meter.Add(countedA(before.Reading), before.VoltageV, p.intervalS/2, p.heldAh())
		e.meter.Add(countedA(r), r.VoltageV, p.intervalS/2, p.heldAh())
	}

	in := soc.Input{Seconds: p.intervalS, CurrentA: countedA(r), TempC: p.probes.meanC.Or(comfortableC), BoardSOCPct: p.boardSOCPct()}
	in.LowV, in.HighV = p.cellRangeV()
	in.MeanV = clamp(p.measuredMeanV(), in.LowV, in.HighV)
	if e.gauge != nil {
		e.gauge.Step(in)
	} else if ratedAh, known := p.ratedAh().Get(); known {
		size := soc.Size{RatedAh: ratedAh, ClaimedAh: p.scaleAh(), BoardSOHPct: p.boardSOHPct()}
		e.gauge, e.kept = soc.New(p.cell(), size, in, e.kept, e.downtimeS+p.sample.AtS), soc.Memory{}
	}
}

// checkIdentity forgets a pack that has been replaced. It reports false for a reading that may be another pack's.
func (p *pack) checkIdentity(first bool) bool {
	e, serial := &p.estimate, fingerprint(p.sample.Identity.Serial)
	swapped := serial != "" && e.serial != "" && serial != e.serial
	// A board's own figure for its capacity moves a little as it learns; that is no other pack.
	const resizedBy = 1.3
	resized := false
	if ratedAh, known := p.ratedAh().Get(); known && e.gauge != nil {
		resized = max(ratedAh/e.gauge.RatedAh(), e.gauge.RatedAh()/ratedAh) > resizedBy
	}
	if e.strange++; (swapped || resized) && !first && e.strange < doubtsAllowed {
		return false
	}
	switch {
	case swapped:
		p.replaced = p.replaced.Plus(e.meter.Total)
		*e, p.resistance, p.outliers = estimate{}, resistance{}, outliers{}
	case resized:
		e.gauge = nil
	}
	e.strange, e.serial = 0, cmp.Or(serial, e.serial)
	return true
}

// fingerprint makes a board's text short, and plain enough to come back from JSON unchanged.
func fingerprint(text string) string {
	const mostBytes = 40
	text = text[:min(len(text), mostBytes)]
	for i := range len(text) {
		if text[i] < ' ' || text[i] > '~' {
			text = text[:i] + "?" + text[i+1:]
		}
	}
	return text
}

func (p *pack) cell() *soc.Cell {
	if p.Profile.Chemistry == profile.LiIon {
		return soc.LiIon(p.window.AbsorptionV)
	}
	return soc.LFP(p.window.AbsorptionV, p.window.FloatV)
}

// measuredMeanV prefers the cells to the pack's voltage, which is coarser and may include the switches.
func (p *pack) measuredMeanV() float64 {
	if len(p.sample.CellMV) == 0 {
		return p.meanCellV()
	}
	sumMV := 0
	for _, mv := range p.sample.CellMV {
		sumMV += mv
	}
	return float64(sumMV) / 1000 / float64(len(p.sample.CellMV))
}

func (p *pack) boardSOHPct() battery.Optional[float64] { return within(p.sample.SOHPct, 1, 150) }

// estimated reports whether the pack's SOC is ours. Without a capacity there is nothing to count against.
func (p *pack) estimated() bool { return p.estimate.gauge != nil && p.SOCSource != battery.SourceBMS }

func (p *pack) learnedAh() battery.Optional[float64] {
	if p.estimate.gauge == nil {
		return battery.Optional[float64]{}
	}
	return p.estimate.gauge.CapacityAh()
}

// heldAh is the best figure for the capacity. Limits never go by it, so that no estimate can move one.
func (p *pack) heldAh() battery.Optional[float64] { return p.learnedAh().Else(p.capacityAh()) }

// addEstimate fills in the charge and health of a pack that is online.
func (p *pack) addEstimate(s *battery.PackState) {
	e := &p.estimate
	if p.estimated() {
		s.SOCPct, s.SOCSource = battery.Known(roundTo(e.gauge.SOCPct(), 100)), battery.SourceEstimate
		s.SOCUncertaintyPct = battery.Known(roundTo(e.gauge.UncertaintyPct(), 10))
		s.SOCCorrectionPct = rounded(e.gauge.CorrectionPct(), 10)
	} else if s.SOCPct = rounded(p.boardSOCPct(), 100); !s.SOCPct.IsZero() {
		s.SOCSource = battery.SourceBMS
	}
	if s.LearnedCapacityAh = rounded(p.learnedAh(), 100); !s.LearnedCapacityAh.IsZero() {
		s.SOHPct, s.SOHSource = rounded(e.gauge.SOHPct(), 10), battery.SourceEstimate
	} else if s.SOHPct = p.boardSOHPct(); !s.SOHPct.IsZero() {
		s.SOHSource = battery.SourceBMS
	}
	if cycles, known := e.meter.Cycles.Get(); known {
		s.Cycles = battery.Known(int(cycles))
	}
}

// retired is what has passed through packs that have since been replaced, renamed or removed.
func (b *Bank) retired() battery.Throughput {
	total := b.removed
	for _, p := range b.packs {
		total = total.Plus(p.replaced)
	}
	return total
}

// addThroughput covers offline and retired packs too, so that the bank's totals never fall.
func (b *Bank) addThroughput(state *battery.BankState) {
	total, today := b.retired(), battery.Throughput{}
	day := 0
	for _, p := range b.live {
		day = max(day, p.estimate.meter.Day)
	}
	for i, p := range b.packs {
		m, s := &p.estimate.meter, &state.Packs[i]
		if p.sample.Reading == nil && m.Total == (battery.Throughput{}) {
			continue
		}
		total = total.Plus(m.Total)
		s.Total, state.Total = roundedThroughput(m.Total), roundedThroughput(total)
		if day != 0 && m.Day == day {
			today = today.Plus(m.Today)
			s.Today, state.Today = roundedThroughput(m.Today), roundedThroughput(today)
		}
	}
}

func roundedThroughput(t battery.Throughput) battery.Optional[battery.Throughput] {
	return battery.Known(battery.Throughput{
		ChargedAh: roundTo(t.ChargedAh, 1000), DischargedAh: roundTo(t.DischargedAh, 1000),
		ChargedKWh: roundTo(t.ChargedKWh, 1000), DischargedKWh: roundTo(t.DischargedKWh, 1000),
	})
}

// commonSource adds one pack's source to those of the packs before it.
func commonSource(others, own battery.Source) battery.Source {
	if others != "" && own != "" && others != own {
		return battery.SourceMixed
	}
	return cmp.Or(others, own)
}
