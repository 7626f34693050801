package eg4ll

import (
	"errors"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/rtupack"
)

// The registers of the values. 19 to 21 are left out, since the descriptions disagree on them.
const (
	atVoltage, atCurrent, atCells, atBoardTemp  = 0, 1, 2, 18
	atChargeLimit, atSOH, atSOC, atStatus       = 22, 23, 24, 25
	atWarnings, atProtections, atErrors         = 26, 27, 28
	atCycles, atFull, atProbes                  = 29, 31, 33
	atCellCount, atDesign, atBalancing          = 36, 37, 38
	cellSlots, probeSlots                       = 16, 6
	statusProtecting, statusLimiter, statusHeat = 1 << 2, 1 << 3, 1 << 15
)

var errInverterMap = errors.New("the pack answers as an inverter's master, with other registers: give it an address from 2 on")

var usualProbes = slices.Repeat([]bms.ProbeRole{bms.CellProbe}, 4)

func decodeValues(values rtupack.Registers, o bms.Options, r *battery.Reading) error {
	cells := values.Uint(atCellCount)
	switch {
	case values.Uint(atVoltage) == 0:
		return errInverterMap
	case cells < 1 || cells > cellSlots:
		return bms.Doubts{"the cell count is impossible"}.Err(false)
	}
	cellMV := make([]int, cells)
	for i := range cellMV {
		cellMV[i] = values.Uint(atCells + i)
	}
	r.SetCells(cellMV)
	bms.SetBalancing(r, uint32(values.Uint(atBalancing)))

	const milliampSecondsPerAh = 3_600_000
	r.FullAh, r.DesignAh = bms.Capacity(float64(uint32(values.From(atFull).Uint(4)))/milliampSecondsPerAh), bms.Capacity(values.From(atDesign).Word(10))
	r.SOHPct, r.SOCPct = battery.Known(values.From(atSOH).Word(1)), battery.Known(values.From(atSOC).Word(1))
	r.Cycles, r.ChargeLimitA = battery.Known(values.From(atCycles).Uint(4)), battery.Known(values.From(atChargeLimit).Word(1))
	perA := 100.0
	if cells == 4 && r.FullAh.IsZero() && r.DesignAh.IsZero() {
		perA = 10 // a 12 V pack's own firmware
	}
	r.VoltageV, r.CurrentA = values.From(atVoltage).Word(100), o.Signed(values.From(atCurrent).Signed(perA))

	r.BoardTempC = battery.Known(values.From(atBoardTemp).Signed(1))
	roles := o.Probes
	if roles == nil {
		roles = usualProbes
	}
	for i, raw := range values.From(atProbes).Bytes(min(len(roles), probeSlots)) {
		roles[i].Store(r, float64(int8(raw)))
	}
	decodeStatus(values, r)
	// Other makes answer the same request with other registers.
	doubts := bms.CrossCheck(r)
	return doubts.Err(bms.CellsAddUp(r))
}

// conditions are the bits of both the warnings and the protections. The ambient one stands for cold too.
var conditions = []battery.AlarmName{
	battery.PackOvervoltage, battery.CellOvervoltage, battery.PackUndervoltage, battery.CellUndervoltage,
	battery.ChargeOvercurrent, battery.DischargeOvercurrent, battery.AmbientOvertemperature, battery.BoardOvertemperature,
	battery.ChargeOvertemperature, battery.DischargeOvertemperature, battery.ChargeUndertemperature, battery.DischargeUndertemperature,
	battery.SOCLow, battery.ShortCircuit,
}

var errorBits = bms.Bits{
	0: bms.Fault(battery.VoltageSensorFault), 1: bms.Fault(battery.TemperatureSensorFault), 2: bms.Fault(battery.CurrentSensorFault),
	4: bms.Warn(battery.CellImbalance),
}

func decodeStatus(values rtupack.Registers, r *battery.Reading) {
	for bit, name := range conditions {
		// Among the warnings the last bit says only that floating has stopped.
		if values.Uint(atWarnings)>>bit&1 != 0 && name != battery.ShortCircuit {
			r.Alarms.Raise(name, battery.Warning)
		}
		if values.Uint(atProtections)>>bit&1 != 0 {
			r.Alarms.Raise(name, battery.Protection)
		}
	}
	errorBits.Raise(&r.Alarms, byte(values.Uint(atErrors)))

	// The board does not report its switches. One that protects without saying from what gets no charge.
	stopped := func(d battery.Direction) bool {
		return slices.ContainsFunc(r.Alarms, func(a battery.Alarm) bool { return a.Level >= battery.Protection && a.Name.Concerns(d) })
	}
	status := values.Uint(atStatus)
	r.DischargeAllowed = !stopped(battery.Discharge)
	r.ChargeAllowed = !stopped(battery.Charge) && (status&statusProtecting == 0 || !r.DischargeAllowed)
	r.ChargeLimiterOn, r.HeaterOn = status&statusLimiter != 0, status&statusHeat != 0
}
