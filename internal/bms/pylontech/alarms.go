package pylontech

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
)

const statusBytes = 8

// capturedPlace is where real boards have their status, by the number of surplus bytes.
var capturedPlace = map[int]int{1: 0, 2: 2}

var tripBits = bms.Bits{
	0: bms.Trip(battery.PackOvervoltage), 1: bms.Trip(battery.CellUndervoltage),
	2: bms.Trip(battery.ChargeOvercurrent), 4: bms.Trip(battery.DischargeOvercurrent),
	5: bms.Trip(battery.DischargeOvertemperature), 6: bms.Trip(battery.ChargeOvertemperature),
	7: bms.Trip(battery.PackUndervoltage),
}

func (d *driver) DecodeAlarms(info []byte, r, values *battery.Reading) error {
	c := bms.NewCursor(info)
	alarms, err := d.layout.Alarms(c)
	if err != nil || c.Left() < statusBytes {
		return bms.ErrLayout
	}
	place, err := d.findStatus(c.Rest(), values)
	if err != nil {
		return err
	}
	r.Alarms = alarms
	readStatus(c.Rest()[place:], r)
	return nil
}

// findStatus returns where the status begins. A US3000C puts a surplus byte after it and an imitation
// two before it, so each place is held against the unused bits, and then against the pack's values.
func (d *driver) findStatus(rest []byte, values *battery.Reading) (int, error) {
	surplus := len(rest) - statusBytes
	if surplus == 0 {
		return 0, malformed(rest).Err(true)
	}
	// A place that has been certain stays so, lest a real alarm be explained away.
	if place, known := d.statusPlace[surplus]; known && len(malformed(rest[place:])) == 0 {
		return place, nil
	}
	at := func(place int) *battery.Reading {
		r := new(battery.Reading)
		readStatus(rest[place:], r)
		return r
	}
	var places []int
	for place := range surplus + 1 {
		if len(malformed(rest[place:])) == 0 {
			places = append(places, place)
		}
	}
	if len(places) > 1 {
		places = slices.DeleteFunc(places, func(place int) bool { return len(bms.Belied(at(place), values)) > 0 })
	}
	// At rest, no current belies open switches. A known board that is healthy is then likelier than an unknown one that has opened both.
	// Nothing is remembered, so the first current decides.
	conducting := slices.DeleteFunc(slices.Clone(places), func(place int) bool { return !at(place).ChargeAllowed && !at(place).DischargeAllowed })
	if usual, known := capturedPlace[surplus]; known && len(places) > 1 && slices.Equal(conducting, []int{usual}) && len(at(usual).Alarms) == 0 {
		return usual, nil
	}
	if len(places) == 0 || slices.ContainsFunc(places, func(place int) bool { return !reflect.DeepEqual(at(place), at(places[0])) }) {
		return 0, fmt.Errorf("%w (it has %d surplus bytes, and %d ways to read it fit the pack's values)", bms.ErrLayout, surplus, len(places))
	}
	if len(places) == 1 {
		d.statusPlace[surplus] = places[0]
	}
	return places[0], nil
}

func malformed(status []byte) (d bms.Doubts) {
	for _, code := range status[:3] {
		d.If(!ydtpack.IsCode(code), "a code is unknown")
	}
	d.If(status[3]&0x08 != 0, "an unused protection is set")
	d.If(status[4]&0xF0 != 0, "an unused switch is set")
	d.If(status[5]&0x16 != 0 || status[5]&0xC0 == 0xC0, "its state is impossible")
	return d
}

func readStatus(status []byte, r *battery.Reading) {
	ydtpack.RaiseCodes(&r.Alarms, status)
	tripBits.Raise(&r.Alarms, status[3])
	if status[6]|status[7] != 0 {
		r.Alarms.Raise(battery.CellFault, battery.Fault)
	}
	r.ChargeAllowed, r.DischargeAllowed = bms.Bit(status[4], 1), bms.Bit(status[4], 2)
	r.Full, r.HeaterOn = bms.Bit(status[5], 3), bms.Bit(status[5], 5)
}
