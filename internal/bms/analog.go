package bms

import (
	"fmt"

	"github.com/packbridge/packbridge/battery"
)

// Commands that all RS485 dialects share.
const (
	CommandAnalog = 0x42
	CommandAlarms = 0x44
)

// Probe is what a temperature sensor measures.
type Probe int

// The kinds of probe.
const (
	CellProbe Probe = iota
	AmbientProbe
	BoardProbe
)

// Layout is what tells the dialects apart in the common start of their replies.
type Layout struct {
	// ZeroC is the raw temperature at 0 °C.
	ZeroC int
	// Raw steps per volt and per ampere.
	PerV, PerA float64
	// Probes is the order of the sensors.
	Probes []Probe
}

// probe labels sensor i of count. Of an unfamiliar number of sensors all are taken for cells, so that
// the hottest and the coldest still limit the current.
func (l Layout) probe(i, count int) Probe {
	if count != len(l.Probes) {
		return CellProbe
	}
	return l.Probes[i]
}

// Analog reads an analog reply up to and including the pack voltage.
func (l Layout) Analog(c *Cursor, r *battery.Reading) error {
	if _, err := l.Alarms(NewCursor(c.rest)); err == nil {
		return ErrLayout // a late alarm reply, which for few cells is long enough to pass
	}
	c.Bytes(2) // a change flag, and a pack number that real boards get wrong
	return l.Measured(c, r)
}

// Temperatures reads so many.
func (l Layout) Temperatures(c *Cursor, r *battery.Reading, count int) {
	r.CellTempsC = nil
	for i := range count {
		switch tempC := c.Celsius(l.ZeroC); l.probe(i, count) {
		case CellProbe:
			r.CellTempsC = append(r.CellTempsC, tempC)
		case AmbientProbe:
			r.AmbientTempC = battery.Known(tempC)
		case BoardProbe:
			r.BoardTempC = battery.Known(tempC)
		}
	}
}

// Measured reads cells, temperatures, current and voltage.
func (l Layout) Measured(c *Cursor, r *battery.Reading) error {
	cells := make([]int, c.Uint(1))
	sumV := 0.0
	for i := range cells {
		cells[i] = c.Uint(2)
		sumV += float64(cells[i]) / 1000
	}
	r.SetCells(cells)
	l.Temperatures(c, r, c.Uint(1))
	r.CurrentA, r.VoltageV = c.Signed(l.PerA), c.Word(l.PerV)
	if len(cells) == 0 || c.Err() != nil {
		return ErrLayout
	}
	// The dialects' units differ by a factor of ten.
	if ratio := r.VoltageV / sumV; (ratio > 9 && ratio < 11) || (ratio > 0.09 && ratio < 0.11) {
		return fmt.Errorf("the pack voltage reads %g V but the cells add up to %.1f V: check the driver", r.VoltageV, sumV)
	}
	return nil
}

// Capacity returns a capacity as known unless it is 0, which boards send before they are set up.
func Capacity(ah float64) battery.Optional[float64] {
	if ah == 0 {
		return battery.Optional[float64]{}
	}
	return battery.Known(ah)
}

// ReadBoth makes one reading from an alarm request and an analog request. The values come last, so
// that they are as fresh as can be.
func ReadBoth(alarms, analog func(*battery.Reading) error) (battery.Reading, error) {
	var r battery.Reading
	if err := alarms(&r); err != nil {
		return r, err
	}
	if err := analog(&r); err != nil {
		return r, err
	}
	// Current through an open switch may only mean that it closed between the two requests.
	if (r.CurrentA > 1 && !r.ChargeAllowed && !r.ChargeLimiterOn) || (r.CurrentA < -1 && !r.DischargeAllowed) {
		return r, alarms(&r)
	}
	return r, nil
}

// SetBalancing stores the balancing cells from a mask whose bit 0 is cell 1.
func SetBalancing(r *battery.Reading, mask uint32) {
	r.Balancing, r.BalancingCells = battery.Known(mask != 0), nil
	for cell := 1; mask != 0; cell, mask = cell+1, mask>>1 {
		if mask&1 != 0 {
			r.BalancingCells = append(r.BalancingCells, cell)
		}
	}
}
