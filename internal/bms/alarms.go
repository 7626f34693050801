package bms

import "github.com/packbridge/packbridge/battery"

// Bits gives the alarm for each bit of a byte, from bit 0. A bit that is no alarm is left empty.
type Bits [8]battery.Alarm

// Warn is an entry in Bits.
func Warn(name battery.AlarmName) battery.Alarm {
	return battery.Alarm{Name: name, Level: battery.Warning}
}

// Trip is an entry in Bits.
func Trip(name battery.AlarmName) battery.Alarm {
	return battery.Alarm{Name: name, Level: battery.Protection}
}

// Fault is an entry in Bits.
func Fault(name battery.AlarmName) battery.Alarm {
	return battery.Alarm{Name: name, Level: battery.Fault}
}

// Raise adds the alarms whose bits are set in value.
func (b Bits) Raise(alarms *battery.Alarms, value byte) {
	for bit, alarm := range b {
		if Bit(value, bit) && alarm.Name != "" {
			alarms.Raise(alarm.Name, alarm.Level)
		}
	}
}

// Bit reports whether bit n of value is set.
func Bit(value byte, n int) bool { return value>>n&1 != 0 }

// Code gives the warnings for a value that the board calls too low or too high.
type Code struct{ Low, High battery.AlarmName }

// The codes that follow the common start of an alarm reply.
var (
	VoltageCode          = Code{battery.PackUndervoltage, battery.PackOvervoltage}
	ChargeCurrentCode    = Code{battery.BoardOther, battery.ChargeOvercurrent}
	DischargeCurrentCode = Code{battery.DischargeOvercurrent, battery.DischargeOvercurrent}
)

var (
	cellCode   = Code{battery.CellUndervoltage, battery.CellOvervoltage}
	probeCodes = map[Probe]Code{
		CellProbe:    {battery.ChargeUndertemperature, battery.ChargeOvertemperature},
		AmbientProbe: {battery.AmbientUndertemperature, battery.AmbientOvertemperature},
		BoardProbe:   {battery.BoardOther, battery.BoardOvertemperature},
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
	case value != 0:
		return false
	}
	return true
}

// Alarms reads the cell and temperature codes that begin an alarm reply.
func (l Layout) Alarms(c *Cursor) (battery.Alarms, error) {
	var alarms battery.Alarms
	c.Bytes(2)
	cells := c.Bytes(c.Uint(1))
	// The cell voltages of a late analog reply are not valid codes.
	valid := len(cells) > 0
	for _, code := range cells {
		valid = cellCode.Raise(&alarms, code) && valid
	}
	probes := c.Bytes(c.Uint(1))
	for i, code := range probes {
		valid = probeCodes[l.probe(i, len(probes))].Raise(&alarms, code) && valid
	}
	if !valid || len(probes) == 0 {
		return nil, ErrLayout
	}
	return alarms, c.Err()
}
