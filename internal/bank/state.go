package bank

import (
	"slices"

	"github.com/packbridge/packbridge/battery"
)

// measure returns a state with the packs and the bank's measurements. Its SOC is still the packs' own.
func (b *Bank) measure() *battery.BankState {
	state := &battery.BankState{
		Name: b.settings.Name, Starting: !b.started, PacksOnline: len(b.live), UptimeS: roundTo(b.nowS, 1000),
		Packs: make([]battery.PackState, len(b.packs)),
	}
	var ratedAh sum
	var maxA [2]sum
	for i, p := range b.packs {
		state.Packs[i] = p.state(b.nowS)
		ratedAh.add(p.ratedAh())
		for _, d := range directions {
			maxA[d].add(within(battery.Known(p.ways[d].maxA), 0.001, 1e9))
		}
	}
	state.RatedAh = rounded(ratedAh.Optional, 100)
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
	var allV, busV, socPct, uncertaintyPct, sohPct, tempC average
	var currentA, capacityAh sum
	for i, p := range b.packs {
		if p.status != live {
			continue
		}
		s := &state.Packs[i]
		allV.add(battery.Known(p.sample.VoltageV), 1)
		// A pack with an open switch may be far from the voltage that the inverter sees.
		if s.ChargeConnected && s.DischargeConnected && !p.idle.flagged {
			busV.add(battery.Known(p.sample.VoltageV), 1)
		}
		currentA.add(battery.Known(p.sample.CurrentA))
		capacityAh.add(s.CapacityAh)
		heldAh := s.CapacityAh.Or(p.scaleAh())
		socPct.add(s.SOCPct, heldAh)
		uncertaintyPct.add(s.SOCUncertaintyPct, heldAh)
		state.SOHSource = commonSource(state.SOHSource, s.SOHSource)
		sohPct.add(s.SOHPct, p.scaleAh())
		tempC.add(s.TempMeanC, 1)
		if cycles, known := s.Cycles.Get(); known {
			state.Cycles = battery.Known(max(cycles, state.Cycles.Or(0)))
		}
	}
	state.VoltageV, state.CurrentA = rounded(busV.value().Else(allV.value()), 1000), rounded(currentA.Optional, 1000)
	state.CapacityAh, state.TempMeanC = rounded(capacityAh.Optional, 100), rounded(tempC.value(), 10)
	state.SOCPct, state.SOHPct = socPct.value(), rounded(sohPct.value(), 100)
	if uncertaintyPct.weight == socPct.weight {
		state.SOCUncertaintyPct = rounded(uncertaintyPct.value(), 10)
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
			state.RemainingAh = battery.Known(roundTo(pct/100*state.CapacityAh.Or(0), 100))
		}
		state.SOCPct = rounded(b.servedSOCPct(state.SOCPct), 100)
		state.ChargeRequested, state.FullChargeRequested = b.needsCharge(), c.fullDue
	}
	if c.wasFull {
		state.SinceFullS = battery.Known(roundTo(c.sinceFullS, 1))
	}
	if b.started && len(b.live) == 0 {
		state.Alarms.Raise(battery.CommunicationLost, battery.Fault)
	}
	if b.voltage.rein.active {
		state.Alarms.Raise(battery.ChargeLimitIgnored, battery.Warning)
	}
	for _, p := range b.packs {
		for _, a := range p.alarms {
			a.Pack = p.Name
			state.Alarms = append(state.Alarms, a)
		}
	}
}

func (p *pack) state(nowS float64) battery.PackState {
	charge, discharge := &p.ways[battery.Charge], &p.ways[battery.Discharge]
	s := battery.PackState{
		Name: p.Name, Online: p.status == live, CapacityAh: rounded(p.learnedAh(), 100).Else(p.capacityAh()),
		ChargeConnected: !charge.open, DischargeConnected: !discharge.open,
		ChargeLimitA: floorTenth(charge.LimitA), ChargeLimitedBy: charge.cause,
		DischargeLimitA: floorTenth(discharge.LimitA), DischargeLimitedBy: discharge.cause,
		Alarms: p.alarms, TripPointsDiffer: p.tripPointsDiffer, Reading: p.shown,
	}
	if p.shown != nil {
		s.AgeS = battery.Known(roundTo(nowS-p.shownAtS, 1000))
	}
	if p.status == awaited || p.status == silent {
		// The bank still goes by its last limits, but they are not shown as if it were live.
		s.ChargeLimitA, s.ChargeLimitedBy = 0, because(battery.ReasonPackSilent)
		s.DischargeLimitA, s.DischargeLimitedBy = 0, because(battery.ReasonPackSilent)
	}
	if !s.Online {
		return s
	}
	p.addEstimate(&s)
	s.TempMinC, s.TempMaxC, s.TempMeanC = p.sample.CellMinC, p.sample.CellMaxC, rounded(p.probes.meanC, 100)
	if p.resistance.steps > 0 {
		s.ResistanceMOhm = battery.Known(roundTo(1000*p.resistance.ohm, 100))
	}
	return s
}
