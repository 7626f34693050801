package pylontech

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

func (d *driver) DecodeAnalog(info []byte, r *battery.Reading) error {
	c := bms.NewCursor(info)
	if err := d.layout.Analog(c, r); err != nil {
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
	return cmp.Or(c.Err(), bms.CrossCheck(r).Err(c.Left() == 0))
}

// unitMAh guesses the unit of the 16-bit capacities. Imitations count 10 mAh, and no frame says so.
func (d *driver) unitMAh(cells int) int {
	maker := strings.ToLower(d.Identity.Maker)
	switch {
	case d.Options.CapacityUnitMAh != 0:
		return d.Options.CapacityUnitMAh
	case strings.Contains(maker, "pylon"), maker == "" && cells != 16:
		return 1
	default:
		return 10
	}
}

const limitsBytes = 10

func limitsDoubts(info []byte) (d bms.Doubts) {
	c := bms.NewCursor(info[1:])
	highV, lowV := c.Word(1000), c.Word(1000)
	d.If(lowV >= highV || lowV < highV/2, "the two voltages do not fit each other")
	d.If(max(math.Abs(c.Signed(10)), math.Abs(c.Signed(10))) > 1500, "a current is impossible")
	d.If(c.Uint(1)&0x07 != 0, "unused flags are set")
	return d
}

func decodeLimits(info []byte, r *battery.Reading) error {
	if !fits(info, limitsBytes) {
		return bms.ErrLayout
	}
	surplus := len(info) - limitsBytes
	doubts := limitsDoubts(info)
	doubts.If(surplus > 0 && len(limitsDoubts(info[surplus:])) == 0, "its surplus bytes may come first")
	if err := doubts.Err(surplus == 0); err != nil {
		return err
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
	points := map[battery.AlarmName]float64{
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
	var doubts bms.Doubts
	between := func(name battery.AlarmName, low, high float64) {
		doubts.If(points[name] < low || points[name] > high, string(name)+" is impossible")
	}
	between(battery.CellOvervoltage, 3, 5)
	between(battery.CellUndervoltage, 1.5, 3.5)
	between(battery.DischargeOvertemperature, 20, 120)
	between(battery.DischargeUndertemperature, -60, 20)
	between(battery.DischargeOvercurrent, 1, 2000)
	// In a reply of the usual size, impossible values are erased ones, of which the bank warns.
	if err := doubts.Err(false); err != nil && len(info) > 25 {
		return err
	}
	d.TripPoints = points
	return nil
}

func (d *driver) decodeSerial(info []byte) error {
	if !fits(info, 17) {
		return bms.ErrLayout
	}
	serial := bms.SerialNumber(info[1:17])
	if serial != "" && d.lastSerial != "" && serial != d.lastSerial {
		// The limits were another pack's.
		d.Facts.Drop(commandLimits)
		d.limitsMissed, d.Unreadable = 0, nil
	}
	d.Identity.Serial, d.lastSerial = serial, cmp.Or(serial, d.lastSerial)
	return nil
}

func (d *driver) decodeFirmware(info []byte) error {
	if !fits(info, 6) {
		return bms.ErrLayout
	}
	d.Identity.Firmware = fmt.Sprintf("%d.%02d (%d.%d.%d)", info[1], info[2], info[3], info[4], info[5])
	return nil
}

// fits allows a few surplus bytes, but too few for another command's reply to pass.
func fits(info []byte, bytes int) bool { return len(info) >= bytes && len(info) <= bytes+3 }
