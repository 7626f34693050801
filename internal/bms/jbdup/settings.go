package jbdup

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// tripPoints gives the place and the scale of each. Its release is the next word, and lies on the side of safe.
var tripPoints = []struct {
	name            battery.AlarmName
	at              int
	zero, per, safe float64
}{
	{battery.CellOvervoltage, 6, 0, 1000, -1}, {battery.CellUndervoltage, 18, 0, 1000, 1},
	{battery.PackOvervoltage, 30, 0, 100, -1}, {battery.PackUndervoltage, 42, 0, 100, 1},
	{battery.ChargeOvercurrent, 54, 0, 10, 0}, {battery.DischargeOvercurrent, 74, 0, 10, 0},
	{battery.ChargeOvertemperature, 94, zeroC, 10, -1}, {battery.ChargeUndertemperature, 106, zeroC, 10, 1},
	{battery.DischargeOvertemperature, 118, zeroC, 10, -1}, {battery.DischargeUndertemperature, 130, zeroC, 10, 1},
}

func (d *driver) takeProtections(data []byte) error {
	const leastBytes, familiarBytes = 134, 208
	if len(data) < leastBytes || len(data)%2 != 0 {
		return bms.ErrLayout
	}
	points := map[battery.AlarmName]float64{}
	for _, p := range tripPoints {
		trip, release := word(data, p.at), word(data, p.at+2)
		if len(data) != familiarBytes && (release-trip)*p.safe < 0 {
			return bms.ErrLayout
		}
		points[p.name] = (trip - p.zero) / p.per
	}
	d.tripPoints = points
	return nil
}

// takeSettings has the only true serial number: that in the status is the same for every pack.
func (d *driver) takeSettings(data []byte) error {
	const atBalance, atSerial, serialBytes, familiarBytes = 4, 16, 30, 134
	if len(data) < atSerial+serialBytes || len(data)%2 != 0 {
		return bms.ErrLayout
	}
	balanceV := word(data, atBalance) / 1000
	if balanceV >= 2 && balanceV <= 4.5 {
		d.balanceFromV = battery.Known(balanceV)
	} else if len(data) != familiarBytes {
		return bms.ErrLayout
	}
	d.serial = bms.SerialNumber(data[atSerial : atSerial+serialBytes])
	return nil
}
