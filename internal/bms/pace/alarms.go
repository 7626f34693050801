package pace

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
)

// Positions in the status bytes that end an alarm reply.
const (
	AtTemperatureTrips    = 4
	AtFaults              = 7
	AtTemperatureWarnings = 11

	atSwitches  = 5
	atSettings  = 6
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
func (t AlarmTable) Decode(l ydtpack.Layout, info []byte, r, values *battery.Reading) ([]byte, error) {
	c := bms.NewCursor(info)
	alarms, err := l.Alarms(c)
	status := c.Bytes(len(t))
	if err != nil || c.Err() != nil || !ydtpack.IsCode(status[0]) || !ydtpack.IsCode(status[1]) || !ydtpack.IsCode(status[2]) {
		return nil, bms.ErrLayout
	}
	ydtpack.RaiseCodes(&alarms, status)
	for i, bits := range t {
		bits.Raise(&alarms, status[i])
	}
	r.Alarms = alarms
	r.ChargeLimiterOn = bms.Bit(status[atSwitches], 0)
	r.ChargeAllowed = bms.Bit(status[atSwitches], 1)
	r.DischargeAllowed = bms.Bit(status[atSwitches], 2)
	r.HeaterOn = bms.Bit(status[atSwitches], 7)
	return status, shifted(status, r, values, c.Left())
}

// shifted looks for the byte of the switches in a neighbour's place. Both switches then read as open,
// and its bits as protections that exclude each other, or as faults of the very switches.
func shifted(status []byte, r, values *battery.Reading, surplus int) error {
	if r.ChargeAllowed || r.DischargeAllowed {
		return nil
	}
	const bothClosed = 0x06
	// This needs no current to show. A board refuses to force both switches off, and has no fault in bit 3.
	if surplus > 0 && (status[atSettings]&bothClosed == bothClosed || status[AtFaults]&0x0E == 0x0E) {
		return bms.Doubts{"its switches seem to come later than usual"}.Err(false)
	}
	doubts := bms.Belied(r, values)
	moved := status[atSwitches-2]&bothClosed == bothClosed || status[atSwitches-1]&bothClosed == bothClosed
	if surplus > 0 {
		moved = moved || status[AtFaults]&bothClosed == bothClosed
	}
	if !moved || len(doubts) == 0 || status[atSwitches] > 1 {
		return nil
	}
	return doubts.Err(false)
}

func (d *driver) DecodeAlarms(info []byte, r, values *battery.Reading) error {
	status, err := Alarms().Decode(d.layout, info, r, values)
	if err != nil {
		return err
	}
	r.Full = bms.Bit(status[AtTemperatureTrips], 7)
	// Sources disagree on which of the two bytes holds cells 1 to 8, so no cell is named.
	r.Balancing = battery.Known(status[atBalancing]|status[atBalancing+1] != 0)
	return nil
}
