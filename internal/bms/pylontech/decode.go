package pylontech

import (
	"fmt"
	"math"
	"strings"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

func (d *driver) decodeAnalog(info []byte, r *battery.Reading) error {
	c := bms.NewCursor(info)
	if err := layout.Analog(c, r); err != nil {
		return err
	}
	remaining, words, full := c.Uint(2), c.Uint(1), c.Uint(2)
	r.Cycles = battery.Known(c.Uint(2))
	unitMAh := d.unitMAh(len(r.CellMV))
	switch words {
	case 2:
	case 4: // over 65 Ah
		remaining, full, unitMAh = c.Uint(3), c.Uint(3), 1
	default:
		return bms.ErrLayout
	}
	r.RemainingAh = battery.Known(float64(remaining*unitMAh) / 1000)
	r.FullAh = bms.Capacity(float64(full*unitMAh) / 1000)
	return c.Err()
}

// unitMAh guesses the unit of the 16-bit capacities. Imitations count 10 mAh, and no frame says so.
func (d *driver) unitMAh(cells int) int {
	maker := strings.ToLower(d.identity.Maker)
	switch {
	case d.capacityUnitMAh != 0:
		return d.capacityUnitMAh
	case strings.HasPrefix(maker, "pylon"), maker == "" && cells != 16:
		return 1
	default:
		return 10
	}
}

var tripBits = bms.Bits{
	0: bms.Trip(battery.PackOvervoltage), 1: bms.Trip(battery.CellUndervoltage),
	2: bms.Trip(battery.ChargeOvercurrent), 4: bms.Trip(battery.DischargeOvercurrent),
	5: bms.Trip(battery.DischargeOvertemperature), 6: bms.Trip(battery.ChargeOvertemperature),
	7: bms.Trip(battery.PackUndervoltage),
}

func decodeAlarms(info []byte, r *battery.Reading) error {
	const statusBytes = 8
	c := bms.NewCursor(info)
	alarms, err := layout.Alarms(c)
	if err != nil || c.Left() < statusBytes {
		return bms.ErrLayout
	}
	// One imitation puts its surplus bytes first.
	status := info[len(info)-statusBytes:]
	for i, code := range []bms.Code{bms.ChargeCurrentCode, bms.VoltageCode, bms.DischargeCurrentCode} {
		code.Raise(&alarms, status[i])
	}
	tripBits.Raise(&alarms, status[3])
	if status[6]|status[7] != 0 {
		alarms.Raise(battery.CellFault, battery.Fault)
	}
	r.Alarms = alarms
	r.ChargeAllowed, r.DischargeAllowed = bms.Bit(status[4], 1), bms.Bit(status[4], 2)
	r.Full, r.HeaterOn = bms.Bit(status[5], 3), bms.Bit(status[5], 5)
	return nil
}

func decodeLimits(info []byte, r *battery.Reading) error {
	if !fits(info, 10) {
		return bms.ErrLayout
	}
	c := bms.NewCursor(info[1:])
	r.ChargeVoltageV, r.DischargeVoltageV = battery.Known(c.Word(1000)), battery.Known(c.Word(1000))
	chargeA, dischargeA, flags := max(c.Signed(10), 0), math.Abs(c.Signed(10)), byte(c.Uint(1))
	// These flags are requests. The switches may well be closed, so they become a limit of 0 A.
	if !bms.Bit(flags, 7) {
		chargeA = 0
	}
	if !bms.Bit(flags, 6) {
		dischargeA = 0
	}
	r.ChargeLimitA, r.DischargeLimitA = battery.Known(chargeA), battery.Known(dischargeA)
	r.ChargeRequested, r.FullChargeRequested = bms.Bit(flags, 5) || bms.Bit(flags, 4), bms.Bit(flags, 3)
	return nil
}

func (d *driver) decodeParameters(info []byte) error {
	if !fits(info, 25) {
		return bms.ErrLayout
	}
	word := func(i int) *bms.Cursor { return bms.NewCursor(info[1+2*i:]) }
	d.tripPoints = map[battery.AlarmName]float64{
		battery.CellOvervoltage:           word(0).Word(1000),
		battery.CellUndervoltage:          word(2).Word(1000),
		battery.ChargeOvertemperature:     word(3).Celsius(layout.ZeroC),
		battery.ChargeUndertemperature:    word(4).Celsius(layout.ZeroC),
		battery.ChargeOvercurrent:         math.Abs(word(5).Signed(10)),
		battery.PackOvervoltage:           word(6).Word(1000),
		battery.PackUndervoltage:          word(8).Word(1000),
		battery.DischargeOvertemperature:  word(9).Celsius(layout.ZeroC),
		battery.DischargeUndertemperature: word(10).Celsius(layout.ZeroC),
		battery.DischargeOvercurrent:      math.Abs(word(11).Signed(10)),
	}
	return nil
}

func (d *driver) decodeSerial(info []byte) error {
	if !fits(info, 17) {
		return bms.ErrLayout
	}
	d.identity.Serial = bms.NewCursor(info[1:]).Text(16)
	return nil
}

func (d *driver) decodeFirmware(info []byte) error {
	if !fits(info, 6) {
		return bms.ErrLayout
	}
	d.identity.Firmware = fmt.Sprintf("%d.%02d (%d.%d.%d)", info[1], info[2], info[3], info[4], info[5])
	return nil
}

// fits allows a few surplus bytes, but too few for another command's reply to pass.
func fits(info []byte, bytes int) bool { return len(info) >= bytes && len(info) <= bytes+3 }

// Divide cuts a master's reply for all packs. A pack over 65 Ah has a longer analog part.
func (*driver) Divide(command byte, body []byte, packs int) (parts [][]byte) {
	if command != bms.CommandAnalog {
		return bms.DivideEvenly(body, packs)
	}
	for range packs {
		c := bms.NewCursor(body)
		c.Bytes(2 * c.Uint(1))
		c.Bytes(2*c.Uint(1) + 6)
		c.Bytes(map[int]int{2: 4, 4: 10}[c.Uint(1)])
		if c.Err() != nil {
			return nil
		}
		size := len(body) - c.Left()
		parts, body = append(parts, body[:size]), body[size:]
	}
	return parts
}

// Chained is true: the packs have their addresses from their places in the chain.
func (*driver) Chained() bool { return true }
