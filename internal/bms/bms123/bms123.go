// Package bms123 listens to the BMS123 Smart Extended Module on CAN. Its byte layout is reconstructed
// from the manual alone.
package bms123

import (
	"encoding/binary"
	"fmt"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// The messages, by their offset from the start id.
const (
	totals = iota
	energy
	today
	lifetime
	settings
	extremes
	temperatures
	oneCell
	// IDSpan is how many consecutive ids a module takes.
	IDSpan
)

var neededBytes = [IDSpan]uint8{totals: 8, energy: 7, today: 8, lifetime: 8, settings: 6, extremes: 8, temperatures: 7, oneCell: 8}

// messageLife is generous, because the manual does not give the period.
const messageLife = 5 * time.Second

var big = binary.BigEndian

type message struct {
	data can.Data
	at   time.Time
}

type driver struct {
	bms.Options
	messages [IDSpan]message
	// unused is set from new totals until they have gone into a reading.
	unused bool
	// cells holds the latest message about each.
	cells []message
}

// New returns the driver for one stack.
func New(o bms.Options) bms.Listener { return &driver{Options: o, cells: make([]message, o.Cells)} }

func (d *driver) Hear(f can.Frame, now time.Time) (*battery.Reading, error) {
	n := int(f.ID) - d.Address
	if f.IsExtended != d.ExtendedIDs || n < 0 || n >= IDSpan {
		return nil, nil
	}
	if f.Length < neededBytes[n] {
		return nil, fmt.Errorf("frame %X has %d bytes where %d are needed: check the address", f.ID, f.Length, neededBytes[n])
	}
	statusChanged := n == extremes && f.Data[6] != d.messages[n].data[6]
	// A cycle ends with its last message, or when the next begins without it.
	cycleEnded := d.unused && (n == oneCell || n == totals)
	d.messages[n] = message{f.Data, now}
	if number := int(f.Data[3]); n == oneCell && number >= 1 && number <= len(d.cells) {
		d.cells[number-1] = d.messages[n]
	}
	d.unused = n == totals || (d.unused && n != oneCell)
	for _, needed := range []int{totals, extremes, temperatures} {
		if _, fresh := d.get(needed, now); !fresh {
			return nil, nil
		}
	}
	if !cycleEnded && !statusChanged {
		return nil, nil
	}
	return d.reading(now), nil
}

func (d *driver) get(n int, now time.Time) (data []byte, fresh bool) {
	m := d.messages[n]
	return m.data[:], !m.at.IsZero() && now.Sub(m.at) <= messageLife
}

func (d *driver) reading(now time.Time) *battery.Reading {
	sums, ends, temps := d.messages[totals].data[:], d.messages[extremes].data[:], d.messages[temperatures].data[:]
	amps := func(at int) float64 { return float64(int16(big.Uint16(sums[at:]))) / 10 }
	r := &battery.Reading{
		Time: now.UTC(), VoltageV: float64(big.Uint16(sums)) / 10, CurrentA: amps(6),
		CellMinMV: int(big.Uint16(ends)), CellMinNumber: int(ends[2]), CellMaxMV: int(big.Uint16(ends[3:])), CellMaxNumber: int(ends[5]),
		CellTempsC: []float64{celsius(temps[0]), celsius(temps[2])},
		Meter:      battery.Meter{InA: battery.Known(amps(2)), OutA: battery.Known(amps(4))},
	}
	if d.InvertCurrent {
		r.CurrentA = 0 - r.CurrentA
	}
	d.addMeter(r, now)
	d.addSettings(r)
	d.addCells(r, now)
	addStatus(r, ends[6], ends[7])
	return r
}

func celsius(b byte) float64 { return float64(int8(b)) }

func (d *driver) addMeter(r *battery.Reading, now time.Time) {
	kWh := func(data []byte, per float64) battery.Optional[float64] {
		return battery.Known(float64(big.Uint32(data)) / per)
	}
	if data, fresh := d.get(energy, now); fresh {
		r.Meter.StoredKWh, r.Meter.CapacityKWh = kWh(data, 1000), battery.Known(float64(big.Uint16(data[4:]))/10)
		if data[6] <= 100 {
			r.SOCPct = battery.Known(float64(data[6]))
		}
	}
	if data, fresh := d.get(today, now); fresh {
		r.Meter.CollectedTodayKWh, r.Meter.ConsumedTodayKWh = kWh(data, 1000), kWh(data[4:], 1000)
	}
	if data, fresh := d.get(lifetime, now); fresh {
		r.Meter.CollectedKWh, r.Meter.ConsumedKWh = kWh(data, 1), kWh(data[4:], 1)
	}
}

func (d *driver) addSettings(r *battery.Reading) {
	temps := d.messages[temperatures].data
	r.TripPoints = map[battery.AlarmName]float64{
		battery.ChargeUndertemperature: celsius(temps[4]), battery.DischargeUndertemperature: celsius(temps[5]),
		battery.ChargeOvertemperature: celsius(temps[6]), battery.DischargeOvertemperature: celsius(temps[6]),
	}
	// Settings do not go stale.
	if m := d.messages[settings]; !m.at.IsZero() {
		volts := func(at int) float64 { return float64(big.Uint16(m.data[at:])) / 1000 }
		r.TripPoints[battery.CellUndervoltage], r.TripPoints[battery.CellOvervoltage] = volts(0), volts(2)
		r.BalanceFromV = battery.Known(volts(4))
	}
}

// addCells lists the cells once each has come round.
func (d *driver) addCells(r *battery.Reading, now time.Time) {
	data, fresh := d.get(oneCell, now)
	if !fresh {
		return
	}
	if !d.NoIsolation {
		r.IsolationKOhm = battery.Known(float64(big.Uint16(data[6:])))
	}
	if r.CellCount = int(data[4]); r.CellCount != len(d.cells) {
		r.Alarms.Raise(battery.CellCountMismatch, battery.Fault)
		return
	}
	cellMV := make([]int, len(d.cells))
	for i, m := range d.cells {
		if m.at.IsZero() || now.Sub(m.at) > time.Duration(len(d.cells))*messageLife {
			return
		}
		// A cell's own message may be old, but it cannot now lie outside the extremes, which are new.
		cellMV[i] = min(max(int(big.Uint16(m.data[:])), r.CellMinMV), r.CellMaxMV)
		switch i + 1 {
		case r.CellMinNumber:
			cellMV[i] = r.CellMinMV
		case r.CellMaxNumber:
			cellMV[i] = r.CellMaxMV
		}
	}
	r.CellMV = cellMV
}
