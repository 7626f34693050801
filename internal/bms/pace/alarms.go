package pace

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// Positions in the status bytes that end an alarm reply.
const (
	AtTemperatureTrips    = 4
	AtFaults              = 7
	AtTemperatureWarnings = 11

	atSwitches  = 5
	atBalancing = 8
)

// AlarmTable gives the meaning of each status byte.
type AlarmTable [12]bms.Bits

// Alarms returns PACE's table.
func Alarms() AlarmTable {
	return AlarmTable{
		3: {
			bms.Trip(battery.CellOvervoltage), bms.Trip(battery.CellUndervoltage),
			bms.Trip(battery.PackOvervoltage), bms.Trip(battery.PackUndervoltage),
			bms.Trip(battery.ChargeOvercurrent), bms.Trip(battery.DischargeOvercurrent),
			bms.Trip(battery.ShortCircuit), bms.Trip(battery.ChargerOvervoltage),
		},
		AtTemperatureTrips: {
			bms.Trip(battery.ChargeOvertemperature), bms.Trip(battery.DischargeOvertemperature),
			bms.Trip(battery.ChargeUndertemperature), bms.Trip(battery.DischargeUndertemperature),
			bms.Trip(battery.BoardOvertemperature),
			bms.Trip(battery.AmbientOvertemperature), bms.Trip(battery.AmbientUndertemperature),
		},
		atSwitches: {4: bms.Trip(battery.ReversePolarity)},
		AtFaults: {
			0: bms.Fault(battery.ChargeSwitchFault), 1: bms.Fault(battery.DischargeSwitchFault),
			2: bms.Fault(battery.TemperatureSensorFault),
			4: bms.Fault(battery.CellFault), 5: bms.Fault(battery.VoltageSensorFault),
		},
		10: {
			bms.Warn(battery.CellOvervoltage), bms.Warn(battery.CellUndervoltage),
			bms.Warn(battery.PackOvervoltage), bms.Warn(battery.PackUndervoltage),
			bms.Warn(battery.ChargeOvercurrent), bms.Warn(battery.DischargeOvercurrent),
		},
		AtTemperatureWarnings: {
			bms.Warn(battery.ChargeOvertemperature), bms.Warn(battery.DischargeOvertemperature),
			bms.Warn(battery.ChargeUndertemperature), bms.Warn(battery.DischargeUndertemperature),
			bms.Warn(battery.AmbientOvertemperature), bms.Warn(battery.AmbientUndertemperature),
			bms.Warn(battery.BoardOvertemperature), bms.Warn(battery.SOCLow),
		},
	}
}

// Decode reads the alarms and switches of a reply, and returns its status bytes.
func (t AlarmTable) Decode(l bms.Layout, info []byte, r *battery.Reading) ([]byte, error) {
	c := bms.NewCursor(info)
	alarms, err := l.Alarms(c)
	status := c.Bytes(len(t))
	if err != nil || c.Err() != nil {
		return nil, bms.ErrLayout
	}
	for i, code := range []bms.Code{bms.ChargeCurrentCode, bms.VoltageCode, bms.DischargeCurrentCode} {
		code.Raise(&alarms, status[i])
	}
	for i, bits := range t {
		bits.Raise(&alarms, status[i])
	}
	r.Alarms = alarms
	r.ChargeLimiterOn = bms.Bit(status[atSwitches], 0)
	r.ChargeAllowed = bms.Bit(status[atSwitches], 1)
	r.DischargeAllowed = bms.Bit(status[atSwitches], 2)
	r.HeaterOn = bms.Bit(status[atSwitches], 7)
	return status, nil
}

func decodeAlarms(info []byte, r *battery.Reading) error {
	status, err := Alarms().Decode(layout, info, r)
	if err != nil {
		return err
	}
	r.Full = bms.Bit(status[AtTemperatureTrips], 7)
	// Sources disagree on which of the two bytes holds cells 1 to 8, so no cell is named.
	r.Balancing = battery.Known(status[atBalancing]|status[atBalancing+1] != 0)
	return nil
}
