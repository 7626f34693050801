package seplosv3

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// Positions in the bytes of coils. Those before them mark the cells and probes that an alarm is about.
const atBalancing, atState, atSwitches = 6, 8, 15

// Bits that are not listed are reserved, and healthy packs set some of them.
var alarmBits = [18]bms.Bits{
	9: {
		bms.Warn(battery.CellOvervoltage), bms.Trip(battery.CellOvervoltage), bms.Warn(battery.CellUndervoltage), bms.Trip(battery.CellUndervoltage),
		bms.Warn(battery.PackOvervoltage), bms.Trip(battery.PackOvervoltage), bms.Warn(battery.PackUndervoltage), bms.Trip(battery.PackUndervoltage),
	},
	10: {
		bms.Warn(battery.ChargeOvertemperature), bms.Trip(battery.ChargeOvertemperature), bms.Warn(battery.ChargeUndertemperature), bms.Trip(battery.ChargeUndertemperature),
		bms.Warn(battery.DischargeOvertemperature), bms.Trip(battery.DischargeOvertemperature), bms.Warn(battery.DischargeUndertemperature), bms.Trip(battery.DischargeUndertemperature),
	},
	11: {
		bms.Warn(battery.AmbientOvertemperature), bms.Trip(battery.AmbientOvertemperature), bms.Warn(battery.AmbientUndertemperature), bms.Trip(battery.AmbientUndertemperature),
		bms.Warn(battery.BoardOvertemperature), bms.Trip(battery.BoardOvertemperature),
		bms.Warn(battery.ChargeUndertemperature), // cold enough for the heater
	},
	12: {
		bms.Warn(battery.ChargeOvercurrent), bms.Trip(battery.ChargeOvercurrent), bms.Trip(battery.ChargeOvercurrent),
		bms.Warn(battery.DischargeOvercurrent), bms.Trip(battery.DischargeOvercurrent), bms.Trip(battery.DischargeSurge), bms.Trip(battery.ShortCircuit),
	},
	13: {0: bms.Trip(battery.ShortCircuit), 2: bms.Trip(battery.ChargeOvercurrent), 3: bms.Trip(battery.DischargeSurge)}, // latched
	14: {2: bms.Warn(battery.SOCLow), 3: bms.Trip(battery.SOCLow), 4: bms.Warn(battery.CellImbalance)},
	16: {4: bms.Warn(battery.CellFault)},
	17: {
		bms.Fault(battery.TemperatureSensorFault), bms.Fault(battery.VoltageSensorFault), bms.Fault(battery.ChargeSwitchFault), bms.Fault(battery.DischargeSwitchFault),
		bms.Fault(battery.CellFault), bms.Fault(battery.SenseWireOpen), bms.Warn(battery.ButtonFault), bms.Fault(battery.FireSuppression),
	},
}

func decodeAlarms(coils []byte, r *battery.Reading) {
	for i, bits := range alarmBits {
		bits.Raise(&r.Alarms, coils[i])
	}
	bms.SetBalancing(r, uint32(coils[atBalancing])|uint32(coils[atBalancing+1])<<8)
	r.Full = bms.Bit(coils[atState], 3)
	switches := coils[atSwitches]
	r.DischargeAllowed, r.ChargeAllowed, r.ChargeLimiterOn, r.HeaterOn = bms.Bit(switches, 0), bms.Bit(switches, 1), bms.Bit(switches, 2), bms.Bit(switches, 3)
}
