package bank

import (
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

// measure returns a state with the packs and the bank's measurements. Its SOC is still the packs' own.
func (b *Bank) measure() *battery.BankState {
	state := &battery.BankState{
		Name: b.settings.Name, Starting: !b.started, PacksOnline: len(b.live), UptimeS: num.Round(b.nowS, 1000),
		Packs: make([]battery.PackState, len(b.packs)),
	}
	var ratedAh num.Sum
	var maxA [2]num.Sum
	for i, p := range b.packs {
		state.Packs[i] = p.state(b.nowS)
		b.health.Describe(i, &state.Packs[i])
		ratedAh.Add(p.ratedAh())
		for _, d := range directions {
			maxA[d].Add(num.Within(battery.Known(p.ways[d].maxA), 0.001, 1e9))
		}
	}
	state.RatedAh = num.Rounded(ratedAh.Optional, 100)
	state.MaxChargeA = atMost(maxA[battery.Charge].Optional, b.settings.TotalA[battery.Charge])
	state.MaxDischargeA = atMost(maxA[battery.Discharge].Optional, b.settings.TotalA[battery.Discharge])
	b.addThroughput(state)
	if state.Live() {
		b.addMeasurements(state)
		b.addExtremes(state)
	}
	return state
}

func (b *Bank) addMeasurements(state *battery.BankState) {
	var allV, busV, socPct, uncertaintyPct, sohPct, tempC num.Average
	var currentA, capacityAh num.Sum
	for i, p := range b.packs {
		if p.status != live {
			continue
		}
		s := &state.Packs[i]
		allV.Add(battery.Known(p.sample.VoltageV), 1)
		// A pack with an open switch may be far from the voltage that the inverter sees.
		if s.ChargeConnected && s.DischargeConnected && !p.idle.flagged {
			busV.Add(battery.Known(p.sample.VoltageV), 1)
		}
		currentA.Add(battery.Known(p.sample.CurrentA))
		capacityAh.Add(s.CapacityAh)
		heldAh := s.CapacityAh.Or(p.scaleAh())
		socPct.Add(s.SOCPct, heldAh)
		uncertaintyPct.Add(s.SOCUncertaintyPct, heldAh)
		state.SOHSource = commonSource(state.SOHSource, s.SOHSource)
		sohPct.Add(s.SOHPct, p.scaleAh())
		tempC.Add(s.TempMeanC, 1)
		if cycles, known := s.Cycles.Get(); known {
			state.Cycles = battery.Known(max(cycles, state.Cycles.Or(0)))
		}
	}
	state.VoltageV, state.CurrentA = num.Rounded(busV.Value().Else(allV.Value()), 1000), num.Rounded(currentA.Optional, 1000)
	state.CapacityAh, state.TempMeanC = num.Rounded(capacityAh.Optional, 100), num.Rounded(tempC.Value(), 10)
	state.SOCPct, state.SOHPct = socPct.Value(), num.Rounded(sohPct.Value(), 100)
	if uncertaintyPct.Weight == socPct.Weight {
		state.SOCUncertaintyPct = num.Rounded(uncertaintyPct.Value(), 10)
	}
}

func (b *Bank) addExtremes(state *battery.BankState) {
	for _, p := range b.live {
		r := p.sample.Reading
		keepExtreme(&state.CellMinV, -1, battery.Extreme{Value: float64(r.CellMinMV) / 1000, Pack: p.Name, Number: r.CellMinNumber})
		keepExtreme(&state.CellMaxV, +1, battery.Extreme{Value: float64(r.CellMaxMV) / 1000, Pack: p.Name, Number: r.CellMaxNumber})
		if lowC, known := p.sample.CellMinC.Get(); known {
			highC := p.sample.CellMaxC.Or(lowC)
			keepExtreme(&state.TempMinC, -1, battery.Extreme{Value: lowC, Pack: p.Name, Number: slices.Index(r.CellTempsC, lowC) + 1})
			keepExtreme(&state.TempMaxC, +1, battery.Extreme{Value: highC, Pack: p.Name, Number: slices.Index(r.CellTempsC, highC) + 1})
		}
	}
}

func atMost(o, limit battery.Optional[float64]) battery.Optional[float64] {
	if value, known := o.Get(); known {
		return battery.Known(min(value, limit.Or(value)))
	}
	return o
}

func keepExtreme(kept *battery.Optional[battery.Extreme], sign float64, candidate battery.Extreme) {
	if best, known := kept.Get(); !known || sign*candidate.Value > sign*best.Value {
		*kept = battery.Known(candidate)
	}
}

// conclude adds what depends on this step's decisions.
func (b *Bank) conclude(state *battery.BankState) {
	c := &b.cycle
	state.Stage = c.stage
	if state.Live() {
		if pct, known := state.SOCPct.Get(); known && !state.CapacityAh.IsZero() {
			state.RemainingAh = battery.Known(num.Round(pct/100*state.CapacityAh.Or(0), 100))
		}
		state.SOCPct = num.Rounded(b.servedSOCPct(state.SOCPct), 100)
		state.ChargeRequested, state.FullChargeRequested = b.needsCharge(), c.fullDue
	}
	if c.wasFull {
		state.SinceFullS = battery.Known(num.Round(c.sinceFullS, 1))
	}
	if b.started && len(b.live) == 0 {
		state.Alarms.Raise(battery.CommunicationLost, battery.Fault)
	}
	if b.voltage.rein.active {
		state.Alarms.Raise(battery.ChargeLimitIgnored, battery.Warning)
	}
	for i := range state.Packs {
		p := &state.Packs[i]
		for _, a := range p.Alarms {
			a.Pack = p.Name
			state.Alarms = append(state.Alarms, a)
		}
	}
}

func (p *unit) state(nowS float64) battery.PackState {
	charge, discharge := &p.ways[battery.Charge], &p.ways[battery.Discharge]
	s := battery.PackState{
		Name: p.Name, Online: p.status == live, CapacityAh: p.capacityAh(),
		ChargeConnected: !charge.open, DischargeConnected: !discharge.open,
		ChargeLimitA: num.FloorTenth(charge.LimitA), ChargeLimitedBy: charge.cause,
		DischargeLimitA: num.FloorTenth(discharge.LimitA), DischargeLimitedBy: discharge.cause,
		Alarms: slices.Clone(p.alarms), TripPointsDiffer: p.tripPointsDiffer, Reading: p.shown,
	}
	if p.shown != nil {
		s.AgeS = battery.Known(num.Round(nowS-p.shownAtS, 1000))
	}
	if p.status == awaited || p.status == silent {
		// The bank still goes by its last limits, but they are not shown as if it were live.
		s.ChargeLimitA, s.ChargeLimitedBy = 0, because(battery.ReasonPackSilent)
		s.DischargeLimitA, s.DischargeLimitedBy = 0, because(battery.ReasonPackSilent)
	}
	if p.tracker.Describe(&s); !s.Online {
		return s
	}
	s.TempMinC, s.TempMaxC, s.TempMeanC = p.sample.CellMinC, p.sample.CellMaxC, num.Rounded(p.probes.meanC, 100)
	if p.resistance.steps > 0 {
		s.ResistanceMOhm = battery.Known(num.Round(1000*p.resistance.ohm, 100))
	}
	return s
}
