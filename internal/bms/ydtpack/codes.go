package ydtpack

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// Code gives the warnings for a value that the board calls too low or too high.
type Code struct{ Low, High battery.AlarmName }

// The codes that follow the common start of an alarm reply.
var (
	VoltageCode          = Code{battery.PackUndervoltage, battery.PackOvervoltage}
	chargeCurrentCode    = Code{battery.BoardOther, battery.ChargeOvercurrent}
	dischargeCurrentCode = Code{battery.DischargeOvercurrent, battery.DischargeOvercurrent}
)

var (
	cellCode   = Code{battery.CellUndervoltage, battery.CellOvervoltage}
	probeCodes = map[bms.ProbeRole]Code{
		bms.CellProbe:    {battery.ChargeUndertemperature, battery.ChargeOvertemperature},
		bms.AmbientProbe: {battery.AmbientUndertemperature, battery.AmbientOvertemperature},
		bms.BoardProbe:   {battery.BoardOther, battery.BoardOvertemperature},
	}
)

// Raise adds the warning for a code, and reports whether the value is a code at all.
func (c Code) Raise(alarms *battery.Alarms, value byte) bool {
	switch {
	case value == 1:
		alarms.Raise(c.Low, battery.Warning)
	case value == 2:
		alarms.Raise(c.High, battery.Warning)
	case value >= 0x80 && value <= 0xF0:
		alarms.Raise(battery.BoardOther, battery.Warning)
	}
	return IsCode(value)
}

// IsCode reports whether a byte can be a code.
func IsCode(value byte) bool { return value <= 2 || (value >= 0x80 && value <= 0xF0) }

// RaiseCodes adds the warnings of the three codes that begin the status of PACE and Pylontech.
func RaiseCodes(alarms *battery.Alarms, status []byte) {
	for i, code := range []Code{chargeCurrentCode, VoltageCode, dischargeCurrentCode} {
		code.Raise(alarms, status[i])
	}
}

// Alarms reads the cell and temperature codes that begin an alarm reply.
func (l Layout) Alarms(c *bms.Cursor) (battery.Alarms, error) {
	var alarms battery.Alarms
	c.Bytes(2)
	cells := c.Bytes(c.Uint(1))
	// The cell voltages of a late analog reply are not valid codes.
	valid := len(cells) >= 4
	for _, code := range cells {
		valid = cellCode.Raise(&alarms, code) && valid
	}
	probes := c.Bytes(c.Uint(1))
	for i, code := range probes {
		if meaning, used := probeCodes[l.role(i, len(probes))]; used {
			meaning.Raise(&alarms, code)
		}
		valid = IsCode(code) && valid
	}
	if !valid || len(probes) == 0 {
		return nil, bms.ErrLayout
	}
	return alarms, c.Err()
}
