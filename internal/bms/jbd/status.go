package jbd

import (
	"fmt"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

const (
	zeroC = 2731
	// The unit of the capacities in mAh, and of the current in mA.
	usualUnit, coarseUnit = 10, 100
	// newerBytes is what newer firmware adds after the temperatures.
	newerBytes = 9
)

// protectionBits has the lowest byte first. Bit 12 says that a switch was opened by a command, which is no alarm.
var protectionBits = [2]bms.Bits{
	{
		bms.Trip(battery.CellOvervoltage), bms.Trip(battery.CellUndervoltage), bms.Trip(battery.PackOvervoltage), bms.Trip(battery.PackUndervoltage),
		bms.Trip(battery.ChargeOvertemperature), bms.Trip(battery.ChargeUndertemperature),
		bms.Trip(battery.DischargeOvertemperature), bms.Trip(battery.DischargeUndertemperature),
	},
	{bms.Trip(battery.ChargeOvercurrent), bms.Trip(battery.DischargeOvercurrent), bms.Trip(battery.ShortCircuit), bms.Fault(battery.VoltageSensorFault)},
}

func decodeStatus(data []byte, o bms.Options, r *battery.Reading) (cells, probes int, err error) {
	per := 1000.0 / usualUnit
	if o.CapacityUnitMAh == coarseUnit {
		per = 1000.0 / coarseUnit
	}
	c := bms.NewCursor(data)
	r.VoltageV, r.CurrentA = c.Word(100), o.Signed(c.Signed(per))
	r.RemainingAh, r.DesignAh, r.Cycles = battery.Known(c.Word(per)), bms.Capacity(c.Word(per)), battery.Known(c.Uint(2))
	c.Bytes(2) // when it was made
	bms.SetBalancing(r, uint32(c.Uint(2))|uint32(c.Uint(2))<<16)
	protections, firmware := c.Bytes(2), c.Uint(1)
	protectionBits[0].Raise(&r.Alarms, protections[1])
	protectionBits[1].Raise(&r.Alarms, protections[0])
	r.Identity.Firmware, r.SOCPct = fmt.Sprintf("%X.%X", firmware>>4, firmware&0xF), battery.Known(float64(c.Uint(1)))
	switches := byte(c.Uint(1))
	r.ChargeAllowed, r.DischargeAllowed = bms.Bit(switches, 0), bms.Bit(switches, 1)
	cells, probes = c.Uint(1), c.Uint(1)
	tempsC := make([]float64, probes)
	for i := range tempsC {
		tempsC[i] = c.Celsius(zeroC)
	}
	o.StoreProbes(r, tempsC)
	if c.Err() != nil || cells == 0 || cells > maxCells || areCells(data) {
		return 0, 0, bms.ErrLayout
	}
	familiar := c.Left() == 0 || c.Left() == newerBytes
	// The surplus repeats the remaining charge, which shows that it has the known layout.
	if c.Left() >= 7 {
		c.Bytes(3)
		if fullAh, remainingAh := c.Word(per), c.Word(per); remainingAh == r.RemainingAh.Or(0) {
			r.FullAh = bms.Capacity(fullAh)
		}
	}
	var doubts bms.Doubts
	doubts.If(r.SOCPct.Or(0) > 110, "the SOC is impossible")
	doubts.If(r.VoltageV > 5*float64(cells), "the voltage is too high for its cells")
	doubts.If(slices.ContainsFunc(tempsC, func(t float64) bool { return t > 130 }), "a temperature is impossible")
	doubts.If(r.RemainingAh.Or(0) > 2*r.DesignAh.Or(r.RemainingAh.Or(0)), "the remaining charge does not fit the capacity")
	return cells, probes, doubts.Err(familiar)
}

// areCells knows a late reply with cells, which on a large pack is long enough for a status.
func areCells(data []byte) bool {
	for c := bms.NewCursor(data); c.Left() > 0; {
		if mv := c.Uint(2); mv < 1500 || mv > 4500 {
			return false
		}
	}
	return true
}
