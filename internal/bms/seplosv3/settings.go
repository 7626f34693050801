package seplosv3

import (
	"math"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/rtupack"
)

const atProbeCount, atCellCount, atBalanceFrom, atDesign, atChargeVoltage = 0x1300, 0x1301, 0x1350, 0x1358, 0x1365

func packV(c *bms.Cursor) float64   { return c.Word(100) }
func cellV(c *bms.Cursor) float64   { return c.Word(1000) }
func amperes(c *bms.Cursor) float64 { return math.Abs(c.Signed(1)) }
func celsius(c *bms.Cursor) float64 { return c.Celsius(zeroC) }

var tripPoints = map[battery.AlarmName]struct {
	register int
	read     func(*bms.Cursor) float64
}{
	battery.PackOvervoltage: {0x1305, packV}, battery.PackUndervoltage: {0x1309, packV},
	battery.CellOvervoltage: {0x130D, cellV}, battery.CellUndervoltage: {0x1311, cellV},
	battery.ChargeOvercurrent: {0x1317, amperes}, battery.DischargeOvercurrent: {0x131D, amperes},
	battery.ChargeOvertemperature: {0x1332, celsius}, battery.ChargeUndertemperature: {0x1336, celsius},
	battery.DischargeOvertemperature: {0x133A, celsius}, battery.DischargeUndertemperature: {0x133E, celsius},
	battery.AmbientOvertemperature: {0x1342, celsius}, battery.AmbientUndertemperature: {0x1346, celsius},
	battery.BoardOvertemperature: {0x134A, celsius},
}

// takeSettings takes all of them, or either half. The halves are equally long, and only their values tell them apart.
func (d *driver) takeSettings(settings rtupack.Registers, at time.Time) error {
	first := settings.Has(atCellCount)
	var doubts bms.Doubts
	doubts.If(first && (settings.Uint(atCellCount) < minCells || settings.Uint(atCellCount) > cellSlots), "the cell count is impossible")
	doubts.If(!first && celsius(settings.From(tripPoints[battery.ChargeUndertemperature].register)) < -100, "a temperature is impossible")
	if err := doubts.Err(false); err != nil {
		return err
	}
	if first {
		d.probes = settings.Uint(atProbeCount)
	}
	// Each half is a source of its own, so that neither displaces the other.
	for _, half := range settingsHalves {
		if start := int(half.start); settings.Has(start) {
			part := rtupack.Registers{First: start, Data: settings.From(start).Bytes(2 * int(half.count))}
			_ = d.facts.Take(start, at, func(r *battery.Reading) error { decodeSettings(part, r); return nil })
		}
	}
	return nil
}

func decodeSettings(settings rtupack.Registers, r *battery.Reading) {
	if r.TripPoints == nil {
		r.TripPoints = map[battery.AlarmName]float64{}
	}
	for name, field := range tripPoints {
		if settings.Has(field.register) {
			r.TripPoints[name] = field.read(settings.From(field.register))
		}
	}
	if !settings.Has(atChargeVoltage) {
		return
	}
	r.BalanceFromV, r.DesignAh = battery.Known(cellV(settings.From(atBalanceFrom))), bms.Capacity(settings.From(atDesign).Word(100))
	// From the factory this is the pack's very trip point. A board's voltage can only lower the bank's own.
	if volts := packV(settings.From(atChargeVoltage)); volts > 0 {
		r.ChargeVoltageV = battery.Known(volts)
	}
}
