package bank

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

// Voltages here are per cell.
const (
	// chargerErrorV is how far from the commanded voltage a charger may regulate: 0.25 V on 16 cells.
	chargerErrorV = 0.25 / 16
	// On the way down the voltage creeps at creepVPerS, and waits while the bank gives more than creepStopC.
	creepVPerS, creepStopC = 0.001 / 16, 0.004
	riseVPerS              = 0.02 / 16
)

// chargeVoltage is the state behind CVL, in volts of the whole bank.
type chargeVoltage struct {
	// stageV follows the stage's target down, and limitV is what was last served. Both are 0 at first.
	stageV, limitV float64
	rein           rein
}

// bus sums up the packs that can take charge.
type bus struct {
	voltageV, currentA, ohm, capacityAh float64
}

func (b *Bank) viewBus() bus {
	packs := b.flows[battery.Charge].members
	if len(packs) == 0 {
		packs = b.live
	}
	var v bus
	siemens := 0.0
	for _, p := range packs {
		v.voltageV += p.sample.VoltageV / float64(len(packs))
		siemens += 1 / p.ohm()
	}
	for _, p := range b.live {
		v.currentA, v.capacityAh = v.currentA+p.sample.CurrentA, v.capacityAh+p.scaleAh()
	}
	v.ohm = 1 / siemens
	return v
}

// restingV is the voltage below which an inverter would discharge the bank. It errs high.
func (v bus) restingV() float64 {
	if v.currentA < 0 {
		return v.voltageV - 2*v.currentA*v.ohm
	}
	return v.voltageV - v.currentA*v.ohm
}

func (b *Bank) cells() float64 { return float64(b.packs[0].Cells) }

func (b *Bank) lowestTarget(cellV func(*unit) float64) float64 {
	lowest := math.Inf(1)
	for _, p := range b.packs {
		lowest = min(lowest, cellV(p))
	}
	return lowest
}

func (b *Bank) setVoltageLimits(state *battery.BankState) {
	lowV, floorV := 0.0, 0.0
	for _, p := range b.packs {
		lowV, floorV = max(lowV, b.cells()*p.window.EmptyV), max(floorV, b.cells()*p.Profile.EmptyV)
		if p.status == live {
			lowV = max(lowV, num.Within(p.sample.DischargeVoltageV, 0, b.cells()*p.window.ResumeV).Or(0))
		}
	}
	limit := b.stageTarget()
	if state.Live() {
		b.limitChargeVoltage(&limit, state.ChargeLimitA)
	}
	// An implausible voltage makes inverters drain the battery, or keep their old limit.
	const apartV = 0.1
	limit.value = max(limit.value, floorV+apartV)
	b.voltage.limitV = limit.value
	if !state.Live() {
		b.voltage = chargeVoltage{}
	}
	state.ChargeVoltageV, state.ChargeVoltageSetBy = num.Round(limit.value, 1000), limit.cause
	state.DischargeVoltageV = num.Round(min(lowV, limit.value-apartV), 1000)
}

func (b *Bank) stageTarget() bound {
	floatV := b.cells() * b.lowestTarget(func(p *unit) float64 { return p.window.FloatV })
	target := bound{floatV, because(battery.ReasonStage)}
	switch b.cycle.stage {
	case battery.Bulk, battery.Absorption:
		target.value = b.cells() * b.lowestTarget(func(p *unit) float64 { return p.window.AbsorptionV })
	case battery.Storage:
		target.value = b.cells() * b.lowestTarget(func(p *unit) float64 { return p.window.StorageV })
	}
	if !b.started {
		target.lower(floatV, because(battery.ReasonStarting))
	}
	for _, p := range b.packs {
		if p.status == silent || p.status == raving {
			target.lower(floatV, p.because(battery.ReasonPackSilent))
		}
	}
	return target
}

func (b *Bank) limitChargeVoltage(limit *bound, chargeLimitA float64) {
	cv, bus := &b.voltage, b.viewBus()
	b.descend(limit, bus)
	for _, p := range b.live {
		if !p.ways[battery.Charge].open {
			limit.lower(p.holdingV(), p.because(battery.ReasonCellVoltageHigh))
			limit.lower(p.requestedV(b.settings.TailC), p.because(battery.ReasonBoardRequest))
		}
	}
	limit.lower(cv.rein.ceilingV(bus, chargeLimitA, limit.value, b.stepS), because(battery.ReasonLimitIgnored))
	if cv.limitV > 0 {
		limit.lower(cv.limitV+riseVPerS*b.cells()*b.stepS, because(battery.ReasonRamp))
	}
}

// descend brings the voltage down to a lower target no faster than the battery relaxes, since some
// inverters export the battery to get there.
func (b *Bank) descend(limit *bound, bus bus) {
	cv := &b.voltage
	if cv.stageV == 0 {
		cv.stageV = min(bus.restingV(), b.cells()*b.lowestTarget(func(p *unit) float64 { return p.window.AbsorptionV }))
	}
	willing := num.Clamp(1+bus.currentA/(creepStopC*bus.capacityAh), 0, 1)
	cv.stageV = min(cv.stageV-willing*creepVPerS*b.cells()*b.stepS, bus.restingV()+chargerErrorV*b.cells())
	if cv.stageV > limit.value {
		*limit = bound{cv.stageV, because(battery.ReasonRelaxing)}
	}
	cv.stageV = limit.value
}

// holdingV is the bank voltage that keeps a cell which runs ahead at HoldV, where its balancer works.
func (p *unit) holdingV() float64 {
	highV, cells := float64(p.sample.CellMaxMV)/1000, float64(p.Cells)
	if !p.steep(battery.Charge) {
		return math.Inf(1)
	}
	// Only a cell that is past its stop is worth a discharge.
	leastV := p.sample.VoltageV - p.sample.CurrentA*p.ohm()
	if highV >= p.window.StopV {
		leastV -= chargerErrorV * cells
	}
	return max(p.sample.VoltageV+cells*(p.window.HoldV-highV), leastV)
}

// requestedV is the voltage that the board asks for. A pack that merely has finished, and asks for
// float, does not end the charge for the others.
func (p *unit) requestedV(tailC float64) float64 {
	cells, highV := float64(p.Cells), float64(p.sample.CellMaxMV)/1000
	askedV := num.Within(p.sample.ChargeVoltageV, cells*p.window.EmptyV, math.Inf(1)).Or(math.Inf(1))
	done := (p.sample.Full || p.sample.SOCPct.Or(0) >= 99.5) && p.finished(tailC)
	if done && highV < p.window.HoldV && askedV >= cells*p.window.RebulkV {
		return math.Inf(1)
	}
	return askedV
}
