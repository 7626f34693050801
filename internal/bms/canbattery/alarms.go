package canbattery

import (
	"encoding/binary"
	"slices"

	"github.com/packbridge/packbridge/battery"
)

type names = []battery.AlarmName

var (
	hot  = names{battery.ChargeOvertemperature, battery.DischargeOvertemperature}
	cold = names{battery.ChargeUndertemperature, battery.DischargeUndertemperature}
)

// flags is the layout of both of Pylontech's words, the protections and the warnings.
var flags = [16]names{
	1: {battery.PackOvervoltage}, 2: {battery.PackUndervoltage}, 3: hot, 4: cold,
	7: {battery.DischargeOvercurrent}, 8: {battery.ChargeOvercurrent}, 11: {battery.BoardOther},
}

// pairs is the same for SMA and Victron, with two bits for each.
var pairs = [...]names{
	{battery.BoardOther}, {battery.PackOvervoltage}, {battery.PackUndervoltage}, hot, cold,
	{battery.ChargeOvertemperature}, {battery.ChargeUndertemperature}, {battery.DischargeOvercurrent}, {battery.ChargeOvercurrent},
	{battery.OutputFault}, {battery.ShortCircuit}, {battery.BoardOther}, {battery.CellImbalance},
}

func (d *driver) addAlarms(r *battery.Reading) {
	for half, level := range []battery.Level{battery.Protection, battery.Warning} {
		if f := d.frames[idFlags]; f != nil {
			raiseFlags(&r.Alarms, binary.LittleEndian.Uint16(f[2*half:]), level)
		}
		if f := d.frames[idPairs]; f != nil {
			raisePairs(&r.Alarms, f[4*half:min(4*half+4, len(f))], level)
		}
	}
}

func raiseFlags(alarms *battery.Alarms, word uint16, level battery.Level) {
	for bit, these := range flags {
		if word>>bit&1 == 0 {
			continue
		}
		if these == nil {
			// A maker's own bit is shown. What it forbids is in the limits.
			alarms.Raise(battery.BoardOther, battery.Warning)
		}
		for _, name := range these {
			alarms.Raise(name, level)
		}
	}
}

// raisePairs takes only 01 for active: healthy batteries mix 00 and 10.
func raisePairs(alarms *battery.Alarms, data []byte, level battery.Level) {
	var active []int
	for i := range min(len(pairs), 4*len(data)) {
		if data[i/4]>>(i%4*2)&3 == 1 {
			active = append(active, i)
		}
	}
	// Beside a named alarm the general one only sums up, and must not stop the other direction too.
	if len(active) > 1 {
		active = slices.DeleteFunc(active, func(i int) bool { return i == 0 })
	}
	for _, i := range active {
		for _, name := range pairs[i] {
			alarms.Raise(name, level)
		}
	}
}
