package bank

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

const (
	// topRoomV per cell lets a charger that regulates 0.3 V low on 16 cells finish the charge.
	topRoomV = 0.02
	// A cell held ahead of the others means "full" only once the current is down to heldC.
	heldC = 0.05
	// A new charge begins once the cells have been at the rebulk voltage for rebulkS, or rebulkPct has been drawn.
	rebulkS, rebulkPct = 60, 15
	// The boards' error at the last full charge is made good over this much discharge.
	fadePct = 40
	// After a time without readings, the packs' SOC is compared with the count for as long as it may take to settle.
	recheckFullS, recheckPct = 2 * 3600, 5
	// A full charge is asked for once the SOC has been uncertain by unsurePct for unsureS, and settleS after the last.
	unsurePct, unsureS, settleS = 10, 6 * 3600, 48 * 3600
	// storageSOCPct is the highest SOC in storage mode, for inverters that ignore the voltage.
	storageSOCPct, capResumePct = 60, 2
)

// cycle is where the bank stands in its charge.
type cycle struct {
	stage battery.Stage
	// Time spent at the top in this charge, with every pack finished, and at the rebulk voltage.
	topS, finishedS, lowS float64
	// sinceFullS counts from the start until wasFull is set.
	sinceFullS float64
	wasFull    bool
	// drawnPct is the net discharge since the last full charge, when the boards whose SOC is served counted shortPct too little.
	drawnPct, shortPct float64
	recheckS           float64
	// unsureS is how long the SOC has been uncertain. It stops at its limit, and then stays until a full charge.
	unsureS         float64
	fullDue, capped bool
}

func (b *Bank) advanceCycle(state *battery.BankState) {
	c, s := &b.cycle, &b.settings
	view := b.viewCycle()
	c.sinceFullS += b.stepS
	c.drawnPct = max(c.drawnPct-100*view.rateC*b.stepS/3600, 0)
	// What was drawn while nothing was read shows only in the packs' SOC.
	if c.recheckS = max(c.recheckS-b.stepS, 0); c.recheckS > 0 && c.stage == battery.Float {
		if lackPct := 100 - state.SOCPct.Or(100) - c.shortPct; lackPct > c.drawnPct+recheckPct {
			c.drawnPct = lackPct
		}
	}
	b.watchUncertainty(state)
	c.fullDue = !s.Storage && (c.sinceFullS >= s.FullChargeEvery.Seconds() || c.unsureS >= unsureS || (view.fullAsked && c.stage != battery.Float))
	c.lowS = num.TimeWhile(view.low, c.lowS, b.stepS)
	c.finishedS = num.TimeWhile(view.atTop && view.finished && c.stage == battery.Absorption, c.finishedS, b.stepS)
	switch c.stage {
	case battery.Bulk:
		if view.atTop {
			c.stage, c.topS = battery.Absorption, 0
		}
	case battery.Absorption:
		if view.atTop {
			c.topS += b.stepS
		}
		if (c.finishedS > 0 && c.finishedS >= s.AbsorptionMin.Seconds()) || c.topS >= s.AbsorptionMax.Seconds() {
			*c = cycle{stage: battery.Float, wasFull: true, shortPct: boardsShortPct(state)}
		} else if c.lowS >= rebulkS {
			c.stage = battery.Bulk
		}
	case battery.Float:
		if c.lowS >= rebulkS || c.drawnPct >= rebulkPct || c.fullDue {
			c.stage = battery.Bulk
		}
	}
	b.applySOCCap(state.SOCPct)
}

// watchUncertainty times a wide uncertainty. An owner who caps the SOC wants few full charges, and gets
// at most twice as many as were set.
func (b *Bank) watchUncertainty(state *battery.BankState) {
	c, waitS := &b.cycle, float64(settleS)
	if min(b.settings.MaxSOCPct.Or(100), b.remote.ReserveMaxPct) < 100 {
		waitS = max(waitS, b.settings.FullChargeEvery.Seconds()/2)
	}
	if c.unsureS < unsureS {
		c.unsureS = num.TimeWhile(state.SOCUncertaintyPct.Or(0) >= unsurePct && c.sinceFullS >= waitS-unsureS, c.unsureS, b.stepS)
	}
}

// boardsShortPct is what the bank's SOC lacks of 100 through boards that did not reset. An estimate resets itself.
func boardsShortPct(state *battery.BankState) float64 {
	var short num.Average
	for i := range state.Packs {
		switch s := &state.Packs[i]; s.SOCSource {
		case battery.SourceBMS:
			short.Add(battery.Known(100-s.SOCPct.Or(100)), s.CapacityAh.Or(100))
		case battery.SourceEstimate:
			short.Add(battery.Known(0.0), s.CapacityAh.Or(100))
		}
	}
	return short.Value().Or(0)
}

func (b *Bank) applySOCCap(socPct battery.Optional[float64]) {
	capPct := b.settings.MaxSOCPct
	if b.settings.Storage {
		capPct = capPct.Else(battery.Known[float64](storageSOCPct))
	}
	b.cycle.capped = b.atCap(socPct.Or(0), capPct.Or(100), b.cycle.capped)
}

// atCap reports whether a cap on the SOC stops the charge. None does while a full charge is due or cells are empty.
func (b *Bank) atCap(socPct, capPct float64, before bool) bool {
	return capPct < 100 && !b.cycle.fullDue && !b.needsCharge() && reached(socPct, capPct, before)
}

// cycleView is what the live packs say about the charge.
type cycleView struct {
	atTop, finished, low, fullAsked bool
	rateC                           float64
}

func (b *Bank) viewCycle() cycleView {
	v := cycleView{finished: true}
	var meanV, restingV, rateC num.Average
	allFull, held := true, false
	for _, p := range b.live {
		r := p.sample.Reading
		allFull = allFull && r.Full && p.ways[battery.Charge].open
		v.fullAsked = v.fullAsked || r.FullChargeRequested
		rateC.Add(battery.Known(r.CurrentA/p.scaleAh()), p.scaleAh())
		restingV.Add(battery.Known(p.meanCellV()-p.dropV()-p.window.RebulkV), 1)
		if p.ways[battery.Charge].open || p.idle.flagged {
			continue
		}
		meanV.Add(battery.Known(p.meanCellV()), 1)
		held = held || float64(r.CellMaxMV)/1000 >= p.window.HoldV-topRoomV
		v.finished = v.finished && p.finished(b.settings.TailC)
	}
	v.rateC, v.low = rateC.Value().Or(0), restingV.Value().Or(0) <= 0
	targetV := b.lowestTarget(func(p *unit) float64 { return p.window.AbsorptionV })
	v.atTop = allFull || meanV.Value().Or(0) >= targetV-topRoomV || (held && v.rateC <= heldC)
	return v
}

// finished reports whether a pack at the top takes no more and is balanced.
func (p *unit) finished(tailC float64) bool {
	r := p.sample.Reading
	return r.CurrentA <= tailC*p.scaleAh() && float64(r.CellMaxMV-r.CellMinMV)/1000 <= p.window.BalancedSpreadV
}

// needsCharge reports whether a pack is empty, or asks for charge itself.
func (b *Bank) needsCharge() bool {
	for _, p := range b.live {
		if p.empty.latched || p.sample.ChargeRequested ||
			max(p.alarms.Level(battery.CellUndervoltage), p.alarms.Level(battery.PackUndervoltage)) >= battery.Protection {
			return true
		}
	}
	return false
}

// servedSOCPct turns the packs' figure into the inverter's. Some inverters stop charging at 100 %, and
// some stop discharging only at 0 %, so both are kept for when they are true.
func (b *Bank) servedSOCPct(packsPct battery.Optional[float64]) battery.Optional[float64] {
	c := &b.cycle
	if b.stoppedEmpty() {
		return battery.Known(0.0)
	}
	const stillFullPct = 0.5
	if c.stage == battery.Float && c.drawnPct < stillFullPct {
		return battery.Known(100.0)
	}
	pct, known := packsPct.Get()
	if !known {
		return packsPct
	}
	if c.stage == battery.Float {
		return battery.Known(num.Clamp(pct+c.correctionPct(), 1, 100-stillFullPct))
	}
	return battery.Known(num.Clamp(pct+c.correctionPct(), 1, 99))
}

func (c *cycle) correctionPct() float64 { return c.shortPct * max(1-c.drawnPct/fadePct, 0) }

// stoppedEmpty reports whether it is empty cells that stop the discharge.
func (b *Bank) stoppedEmpty() bool {
	anyEmpty := false
	for _, p := range b.live {
		if p.empty.latched && !p.ways[battery.Discharge].open {
			return true
		}
		anyEmpty = anyEmpty || p.empty.latched
	}
	return anyEmpty && len(b.flows[battery.Discharge].members) == 0
}
