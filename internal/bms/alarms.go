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
