package eg44a

import (
	"encoding/binary"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
)

// The status ends an alarm reply. It has nine items, of which two are longer than a byte.
const (
	statusItems, statusBytes                        = 9, 13
	atBalancer, atCurrents, atSwitches, atBalancing = 0, 4, 6, 8
)

var alarmBits = []bms.Bits{
	atBalancer: {4: bms.Warn(battery.CellImbalance), 5: bms.Fault(battery.ChargeSwitchFault), 6: bms.Fault(battery.DischargeSwitchFault)},
	1: {
		bms.Warn(battery.CellOvervoltage), bms.Trip(battery.CellOvervoltage), bms.Warn(battery.CellUndervoltage), bms.Trip(battery.CellUndervoltage),
		bms.Warn(battery.PackOvervoltage), bms.Trip(battery.PackOvervoltage), bms.Warn(battery.PackUndervoltage), bms.Trip(battery.PackUndervoltage),
	},
	2: {
		bms.Warn(battery.AmbientOvertemperature), bms.Trip(battery.AmbientOvertemperature),
		bms.Warn(battery.AmbientUndertemperature), bms.Trip(battery.AmbientUndertemperature),
		bms.Trip(battery.BoardOvertemperature), bms.Fault(battery.FireSuppression),
	},
	3: {
		bms.Warn(battery.ChargeOvertemperature), bms.Trip(battery.ChargeOvertemperature),
		bms.Warn(battery.ChargeUndertemperature), bms.Trip(battery.ChargeUndertemperature),
		bms.Warn(battery.DischargeOvertemperature), bms.Trip(battery.DischargeOvertemperature),
		bms.Warn(battery.DischargeUndertemperature), bms.Trip(battery.DischargeUndertemperature),
	},
	atCurrents: {
		bms.Warn(battery.ChargeOvercurrent), bms.Trip(battery.ChargeOvercurrent), bms.Warn(battery.DischargeOvercurrent), bms.Trip(battery.DischargeOvercurrent),
		bms.Trip(battery.DischargeSurge), bms.Trip(battery.ShortCircuit),
		bms.Trip(battery.DischargeSurge), bms.Trip(battery.ShortCircuit), // latched
	},
	5: {bms.Warn(battery.SOCLow)},
}

// codes are those for the ambient, the MOSFETs, the current and the voltage.
var codes = [4]ydtpack.Code{
	{Low: battery.AmbientUndertemperature, High: battery.AmbientOvertemperature},
	{Low: battery.BoardOther, High: battery.BoardOvertemperature},
	{Low: battery.DischargeOvercurrent, High: battery.ChargeOvercurrent},
	ydtpack.VoltageCode,
}

func (d *driver) DecodeAlarms(info []byte, r, _ *battery.Reading) error {
	const currentCode = 2
	c := bms.NewCursor(info)
	alarms, err := layout.Alarms(c)
	values, items, status := c.Bytes(len(codes)), c.Uint(1), c.Bytes(statusBytes)
	if err != nil || c.Err() != nil || items < statusItems {
		return bms.ErrLayout
	}
	for i, code := range codes {
		if !ydtpack.IsCode(values[i]) {
			return bms.ErrLayout
		}
		// The current's code does not say which way it flows, so it speaks only when the bits do not.
		if i != currentCode || status[atCurrents] == 0 {
			code.Raise(&alarms, values[i])
		}
	}
	for i, bits := range alarmBits {
		bits.Raise(&alarms, status[i])
	}
	switches := status[atSwitches]
	r.Alarms, r.DischargeAllowed, r.ChargeAllowed = alarms, bms.Bit(switches, 0), bms.Bit(switches, 1)
	r.ChargeLimiterOn, r.HeaterOn = bms.Bit(switches, 2), bms.Bit(switches, 3)
	bms.SetBalancing(r, binary.BigEndian.Uint32(status[atBalancing:]))
	if bms.Bit(status[atBalancer], 0) {
		r.Balancing = battery.Known(true)
	}
	return nil
}
