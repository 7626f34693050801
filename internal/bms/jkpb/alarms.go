package jkpb

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// Bits 18 and 19 are no alarms: they say that there is no GPS, and that the password is still the factory's.
var alarmBits = [4]bms.Bits{
	{
		bms.Warn(battery.SenseWireOpen), bms.Trip(battery.BoardOvertemperature),
		bms.Fault(battery.CellCountMismatch), bms.Fault(battery.CurrentSensorFault),
		bms.Trip(battery.CellOvervoltage), bms.Trip(battery.PackOvervoltage),
		bms.Trip(battery.ChargeOvercurrent), bms.Trip(battery.ChargeOvercurrent),
	},
	{
		bms.Trip(battery.ChargeOvertemperature), bms.Trip(battery.ChargeUndertemperature),
		bms.Fault(battery.BoardOther), bms.Trip(battery.CellUndervoltage),
		bms.Trip(battery.PackUndervoltage), bms.Trip(battery.DischargeOvercurrent),
		bms.Trip(battery.ShortCircuit), bms.Trip(battery.DischargeOvertemperature),
	},
	{
		0: bms.Fault(battery.ChargeSwitchFault), 1: bms.Fault(battery.DischargeSwitchFault),
		4: bms.Fault(battery.SoftStartFault), 5: bms.Warn(battery.ChargeOvertemperature),
		6: bms.Fault(battery.TemperatureSensorFault), 7: bms.Warn(battery.ChargeLimiterFault),
	},
	{
		bms.Trip(battery.ShortCircuit), bms.Trip(battery.DischargeSurge), bms.Trip(battery.DischargeSurge),
		bms.Trip(battery.DischargeUndertemperature), bms.Trip(battery.BoardOther),
	},
}

func raiseAlarms(alarms *battery.Alarms, word []byte) {
	for i, bits := range alarmBits {
		bits.Raise(alarms, word[i])
	}
	// The one warning of heat is for both directions.
	bms.Bits{5: bms.Warn(battery.DischargeOvertemperature)}.Raise(alarms, word[2])
}
