package daly

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// pairs gives each name two bits: a warning, and then a protection.
func pairs(names ...battery.AlarmName) (bits bms.Bits) {
	for i, name := range names {
		bits[2*i], bits[2*i+1] = bms.Warn(name), bms.Trip(name)
	}
	return bits
}

const atCurrentsA5 = 2

var bitsA5 = []bms.Bits{
	pairs(battery.CellOvervoltage, battery.CellUndervoltage, battery.PackOvervoltage, battery.PackUndervoltage),
	pairs(battery.ChargeOvertemperature, battery.ChargeUndertemperature, battery.DischargeOvertemperature, battery.DischargeUndertemperature),
	pairs(battery.ChargeOvercurrent, battery.DischargeOvercurrent, "", battery.SOCLow), // a high SOC is no alarm
	pairs(battery.CellImbalance, battery.BoardOther),
	{
		bms.Trip(battery.BoardOvertemperature), bms.Trip(battery.BoardOvertemperature),
		bms.Warn(battery.TemperatureSensorFault), bms.Warn(battery.TemperatureSensorFault),
		bms.Fault(battery.ChargeSwitchFault), bms.Fault(battery.DischargeSwitchFault), // stuck closed
		bms.Fault(battery.ChargeSwitchFault), bms.Fault(battery.DischargeSwitchFault), // stuck open
	},
	{
		bms.Fault(battery.VoltageSensorFault), bms.Fault(battery.SenseWireOpen), bms.Fault(battery.TemperatureSensorFault),
		bms.Warn(battery.MemoryFault), bms.Warn(battery.ClockFault), bms.Fault(battery.SoftStartFault), {}, bms.Fault(battery.BoardOther),
	},
	{bms.Fault(battery.CurrentSensorFault), bms.Fault(battery.VoltageSensorFault), bms.Trip(battery.ShortCircuit), bms.Trip(battery.CellTooLowToCharge)},
}

// raiseA5 swaps the two overcurrents of a board that has the directions the wrong way round.
func raiseA5(alarms *battery.Alarms, data []byte, reversed bool) {
	for i, bits := range bitsA5 {
		if i == atCurrentsA5 && reversed {
			bits = pairs(battery.DischargeOvercurrent, battery.ChargeOvercurrent, "", battery.SOCLow)
		}
		bits.Raise(alarms, data[i])
	}
}

// levels81 names the two levels of three bits with which each of the first bytes begins.
var levels81 = [][2]battery.AlarmName{
	{battery.CellOvervoltage, battery.CellUndervoltage},
	{battery.CellImbalance, battery.ChargeOvertemperature},
	{battery.ChargeUndertemperature, battery.DischargeOvertemperature},
	{battery.DischargeUndertemperature, battery.BoardOther},
	{battery.PackOvervoltage, battery.PackUndervoltage},
	{battery.ChargeOvercurrent, battery.DischargeOvercurrent},
	{battery.SOCLow, ""},
	{battery.BoardOvertemperature, battery.CellFault},
}

// bits81 leaves out the parallel link in byte 6, whose fault is set on a healthy pack.
var bits81 = []bms.Bits{
	2: {6: bms.Trip(battery.BoardOvertemperature), 7: bms.Warn(battery.TemperatureSensorFault)},
	3: {6: bms.Trip(battery.BoardOvertemperature), 7: bms.Warn(battery.TemperatureSensorFault)},
	4: {6: bms.Trip(battery.ShortCircuit)},
	5: {6: bms.Trip(battery.CellTooLowToCharge)},
	11: {
		bms.Fault(battery.VoltageSensorFault), bms.Fault(battery.VoltageSensorFault), bms.Fault(battery.VoltageSensorFault), bms.Fault(battery.VoltageSensorFault),
		bms.Fault(battery.SenseWireOpen), bms.Fault(battery.VoltageSensorFault), bms.Fault(battery.CurrentSensorFault), bms.Fault(battery.TemperatureSensorFault),
	},
	12: {
		bms.Fault(battery.TemperatureSensorFault), bms.Warn(battery.MemoryFault), bms.Warn(battery.MemoryFault), bms.Warn(battery.ClockFault),
		bms.Fault(battery.ChargeSwitchFault), bms.Fault(battery.DischargeSwitchFault), bms.Fault(battery.SoftStartFault), bms.Fault(battery.SoftStartFault),
	},
}

func raise81(alarms *battery.Alarms, data []byte) {
	for i, names := range levels81 {
		for half, name := range names {
			switch level := data[i] >> (3 * half) & 7; {
			case name == "" || level == 0:
			case level == 1:
				alarms.Raise(name, battery.Warning)
			default:
				alarms.Raise(name, battery.Protection)
			}
		}
	}
	for i, bits := range bits81 {
		bits.Raise(alarms, data[i])
	}
}
