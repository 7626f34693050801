package pace

import (
	"maps"
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// parameter is one read command. Its reply is a switch byte, then for each alarm a warning, a
// protection and more. The code just below each command writes that parameter.
type parameter struct {
	command byte
	bytes   int
	alarms  []battery.AlarmName
	value   func(*bms.Cursor) float64
}

func volts(c *bms.Cursor) float64   { return c.Word(1000) }
func celsius(c *bms.Cursor) float64 { return c.Celsius(layout.ZeroC) }

// amperes keeps an erased word impossible: with its sign it would be a trip at 1 A.
func amperes(c *bms.Cursor) float64 {
	if amps := c.Signed(1); amps != -1 {
		return math.Abs(amps)
	}
	return math.MaxUint16
}

var parameters = []parameter{
	{0xD9, 6, []battery.AlarmName{battery.ChargeOvercurrent}, amperes},
	{0xDB, 6, []battery.AlarmName{battery.DischargeOvercurrent}, amperes},
	{0xD1, 8, []battery.AlarmName{battery.CellOvervoltage}, volts},
	{0xD3, 8, []battery.AlarmName{battery.CellUndervoltage}, volts},
	{0xD5, 8, []battery.AlarmName{battery.PackOvervoltage}, volts},
	{0xD7, 8, []battery.AlarmName{battery.PackUndervoltage}, volts},
	{0xDD, 13, []battery.AlarmName{battery.ChargeOvertemperature, battery.DischargeOvertemperature}, celsius},
	{0xDF, 13, []battery.AlarmName{battery.ChargeUndertemperature, battery.DischargeUndertemperature}, celsius},
	{0xE1, 7, []battery.AlarmName{battery.BoardOvertemperature}, celsius},
	{0xE7, 13, []battery.AlarmName{battery.AmbientUndertemperature, battery.AmbientOvertemperature}, celsius},
}

// fits reports whether fields begin here: a switch, and each warning near its protection.
func (p parameter) fits(info []byte) bool {
	for i := range p.alarms {
		c := bms.NewCursor(info[1+6*i:])
		if warning, trip := c.Signed(1), c.Signed(1); math.Abs(warning-trip) >= math.Abs(trip)/4 {
			return false
		}
	}
	return info[0] <= 1
}

func (d *driver) decodeParameter(p parameter, info []byte) error {
	const surplusBytes = 4
	if len(info) < p.bytes || len(info) > p.bytes+surplusBytes || info[0] > 1 {
		return bms.ErrLayout
	}
	// Surplus bytes must be seen to come after the fields, and not before them.
	if surplus := len(info) - p.bytes; surplus > 0 && (!p.fits(info) || p.fits(info[surplus:])) {
		return bms.ErrLayout
	}
	// Earlier readings still hold the old map.
	points := map[battery.AlarmName]float64{}
	maps.Copy(points, d.TripPoints)
	for i, name := range p.alarms {
		points[name] = p.value(bms.NewCursor(info[3+6*i:]))
		if info[0] == 0 {
			delete(points, name)
		}
	}
	d.TripPoints = points
	return nil
}
