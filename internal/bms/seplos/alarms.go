package seplos

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
)

// Positions in the status bytes that end an alarm reply.
const (
	atCharging  = 5
	atSwitches  = 6
	atBalancing = 7
	atState     = 9
	atOpenWires = 10
	statusBytes = 14
)

var alarmBits = [statusBytes]bms.Bits{
	0: {
		bms.Fault(battery.VoltageSensorFault), bms.Fault(battery.TemperatureSensorFault),
		bms.Fault(battery.CurrentSensorFault), bms.Warn(battery.ButtonFault),
		bms.Fault(battery.CellImbalance), bms.Fault(battery.ChargeSwitchFault),
		bms.Fault(battery.DischargeSwitchFault), bms.Warn(battery.ChargeLimiterFault),
	},
	1: {
		bms.Warn(battery.CellOvervoltage), bms.Trip(battery.CellOvervoltage),
		bms.Warn(battery.CellUndervoltage), bms.Trip(battery.CellUndervoltage),
		bms.Warn(battery.PackOvervoltage), bms.Trip(battery.PackOvervoltage),
		bms.Warn(battery.PackUndervoltage), bms.Trip(battery.PackUndervoltage),
	},
	2: {
		bms.Warn(battery.ChargeOvertemperature), bms.Trip(battery.ChargeOvertemperature),
		bms.Warn(battery.ChargeUndertemperature), bms.Trip(battery.ChargeUndertemperature),
		bms.Warn(battery.DischargeOvertemperature), bms.Trip(battery.DischargeOvertemperature),
		bms.Warn(battery.DischargeUndertemperature), bms.Trip(battery.DischargeUndertemperature),
	},
	3: {
		bms.Warn(battery.AmbientOvertemperature), bms.Trip(battery.AmbientOvertemperature),
		bms.Warn(battery.AmbientUndertemperature), bms.Trip(battery.AmbientUndertemperature),
		bms.Trip(battery.BoardOvertemperature), bms.Warn(battery.BoardOvertemperature),
		bms.Warn(battery.ChargeUndertemperature), // cold enough for the heater
		bms.Fault(battery.SecondaryTrip),
	},
	4: {
		bms.Warn(battery.ChargeOvercurrent), bms.Trip(battery.ChargeOvercurrent),
		bms.Warn(battery.DischargeOvercurrent), bms.Trip(battery.DischargeOvercurrent),
		bms.Trip(battery.DischargeSurge), bms.Trip(battery.ShortCircuit),
		bms.Fault(battery.DischargeSurge), bms.Fault(battery.ShortCircuit), // locked out
	},
	atCharging: {
		0: bms.Trip(battery.ChargerOvervoltage),
		2: bms.Warn(battery.SOCLow), 3: bms.Trip(battery.SOCLow),
		4: bms.Trip(battery.CellTooLowToCharge), 5: bms.Trip(battery.ReversePolarity),
		6: bms.Fault(battery.OutputFault),
	},
	13: {
		bms.Warn(battery.MemoryFault), bms.Warn(battery.ClockFault),
		bms.Warn(battery.Uncalibrated), bms.Warn(battery.Uncalibrated), bms.Warn(battery.Uncalibrated),
		bms.Warn(battery.ClockFault),
	},
}

var currentCode = ydtpack.Code{Low: battery.DischargeOvercurrent, High: battery.ChargeOvercurrent}

func (d *driver) DecodeAlarms(info []byte, r, _ *battery.Reading) error {
	c := bms.NewCursor(info)
	alarms, err := d.layout.Alarms(c)
	head := c.Bytes(3)
	status := c.Bytes(int(head[2]))
	if err != nil || c.Err() != nil || len(status) < statusBytes || !ydtpack.IsCode(head[0]) || !ydtpack.IsCode(head[1]) {
		return bms.ErrLayout
	}
	// The last byte repeats the state, which shows whether surplus bytes came after it.
	if c.Left() > 0 && status[len(status)-1] != status[atState] {
		return bms.ErrLayout
	}
	// The code does not say which way the current flows, so it speaks only when the bits do not.
	if status[4] == 0 {
		currentCode.Raise(&alarms, head[0])
	}
	ydtpack.VoltageCode.Raise(&alarms, head[1])
	if status[atOpenWires]|status[atOpenWires+1] != 0 {
		alarms.Raise(battery.SenseWireOpen, battery.Fault)
	}
	r.Alarms = alarms
	readStatus(r, status)
	bms.SetBalancing(r, uint32(status[atBalancing])|uint32(status[atBalancing+1])<<8)
	return nil
}

// readStatus adds the alarms and switches of the status bytes.
func readStatus(r *battery.Reading, status []byte) {
	for i, bits := range alarmBits {
		bits.Raise(&r.Alarms, status[i])
	}
	// A nearly full pack waits for hours before it takes charge again. That is no fault.
	r.Full = bms.Bit(status[atCharging], 1)
	r.DischargeAllowed = bms.Bit(status[atSwitches], 0)
	r.ChargeAllowed = bms.Bit(status[atSwitches], 1) && !r.Full
	r.ChargeLimiterOn = bms.Bit(status[atSwitches], 2)
	r.HeaterOn = bms.Bit(status[atSwitches], 3)
}
