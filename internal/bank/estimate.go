package bank

import (
	"cmp"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/health"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/protection"
)

// measure hands the sample that has just been believed to the estimates.
func (p *unit) measure(before protection.Sample) {
	serial := fingerprint(p.sample.Identity.Serial)
	swapped := serial != "" && p.serial != "" && serial != p.serial
	if p.strange++; swapped && before.Reading != nil && p.strange < doubtsAllowed {
		return
	}
	p.strange, p.serial = 0, cmp.Or(serial, p.serial)
	if swapped {
		p.resistance = resistance{}
	}
	m := &pack.Measurement{
		Reading: p.sample.Reading, AtS: p.sample.AtS, Replaced: swapped, CurrentA: p.sample.CurrentA, DropV: p.dropV(), TempC: p.probes.meanC,
		RatedAh: p.ratedAh(), CapacityAh: p.capacityAh(), BoardSOCPct: p.boardSOCPct(), BoardSOHPct: p.boardSOHPct(), Window: p.window,
	}
	if before.Reading != nil {
		m.IntervalS = battery.Known(p.intervalS)
	}
	m.LowV, m.HighV = p.cellRangeV()
	m.MeanV = num.Clamp(p.measuredMeanV(), m.LowV, m.HighV)
	p.measurement = m
	p.tracker.Update(m)
}

func (b *Bank) watchHealth() {
	inputs := make([]health.Input, len(b.packs))
	for i, p := range b.packs {
		if p.status == live && p.measurement != nil {
			inputs[i] = health.Input{Measurement: p.measurement, Fresh: p.fresh}
			inputs[i].SOHPct, inputs[i].OhmAh = p.tracker.Wear()
		}
	}
	b.health.Step(b.stepS, inputs)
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

// measuredMeanV prefers the cells to the pack's voltage, which is coarser and may include the switches.
func (p *unit) measuredMeanV() float64 {
	if len(p.sample.CellMV) == 0 {
		return p.meanCellV()
	}
	sumMV := 0
	for _, mv := range p.sample.CellMV {
		sumMV += mv
	}
	return float64(sumMV) / 1000 / float64(len(p.sample.CellMV))
}

func (p *unit) boardSOHPct() battery.Optional[float64] { return num.Within(p.sample.SOHPct, 1, 150) }

// retired is what has passed through packs that have since been replaced, renamed or removed.
func (b *Bank) retired() battery.Throughput {
	total := b.removed
	for _, p := range b.packs {
		total = total.Plus(p.tracker.Retired())
	}
	return total
}

// addThroughput covers offline and retired packs too, so that the bank's totals never fall.
func (b *Bank) addThroughput(state *battery.BankState) {
	total, today := b.retired(), battery.Throughput{}
	day := 0
	for _, p := range b.live {
		day = max(day, p.tracker.Meter().Day)
	}
	for i, p := range b.packs {
		m, s := p.tracker.Meter(), &state.Packs[i]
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
		ChargedAh: num.Round(t.ChargedAh, 1000), DischargedAh: num.Round(t.DischargedAh, 1000),
		ChargedKWh: num.Round(t.ChargedKWh, 1000), DischargedKWh: num.Round(t.DischargedKWh, 1000),
	})
}

// commonSource adds one pack's source to those of the packs before it.
func commonSource(others, own battery.Source) battery.Source {
	if others != "" && own != "" && others != own {
		return battery.SourceMixed
	}
	return cmp.Or(others, own)
}
