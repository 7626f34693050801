package ydtpack

import (
	"errors"
	"fmt"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// ErrZeros means that an analog reply holds no measurement.
var ErrZeros = errors.New("the pack answers with zeros, as a slave does on its own RS232 socket: use its RS485 socket, or its master's RS232 socket")

// Layout is what tells the dialects apart in the common start of their replies.
type Layout struct {
	// ZeroC is the raw temperature at 0 °C.
	ZeroC int
	// Raw steps per volt and per ampere.
	PerV, PerA float64
	// Probes is the usual order of the sensors, and Named the installer's.
	Probes, Named []bms.ProbeRole
	// Fixed is how many of Probes keep their places whatever the number of sensors.
	Fixed int
}

// With returns the layout with the probes that the installer has named.
func (l Layout) With(o bms.Options) Layout {
	l.Named = o.Probes
	return l
}

// role labels sensor i of count. Of an unfamiliar number of sensors all are taken for cells, so that
// the hottest and the coldest still limit the current.
func (l Layout) role(i, count int) bms.ProbeRole {
	switch {
	case count == len(l.Named):
		return l.Named[i]
	case count == len(l.Probes) || (i < l.Fixed && count > len(l.Probes)):
		return l.Probes[i]
	}
	return bms.CellProbe
}

// Analog reads an analog reply up to and including the pack voltage.
func (l Layout) Analog(c *bms.Cursor, r *battery.Reading) error {
	head := bms.NewCursor(c.Rest())
	head.Bytes(2)
	cells := head.Bytes(2 * head.Uint(1))
	if head.Bytes(2*head.Uint(1) + 2); head.Uint(2) == 0 && head.Err() == nil && len(cells) > 0 && slices.Max(cells) == 0 {
		return ErrZeros
	}
	if _, err := l.Alarms(bms.NewCursor(c.Rest())); err == nil {
		return bms.ErrLayout // a late alarm reply, which for few cells is long enough to pass
	}
	start := c.Bytes(2) // a change flag, and a pack number that real boards get wrong
	if err := l.Measured(c, r); err != nil {
		return err
	}
	// Without these two bytes, the first cell can pass for them and for a count of one cell fewer.
	if firstMV := int(start[1])<<8 | len(r.CellMV); int(start[0]) == len(r.CellMV)+1 && firstMV > 2000 {
		return bms.CrossCheck(r).Err(false)
	}
	return nil
}

// Temperatures reads so many.
func (l Layout) Temperatures(c *bms.Cursor, r *battery.Reading, count int) {
	for i := range count {
		l.role(i, count).Store(r, c.Celsius(l.ZeroC))
	}
}

// Measured reads cells, temperatures, current and voltage.
func (l Layout) Measured(c *bms.Cursor, r *battery.Reading) error {
	cells := make([]int, c.Uint(1))
	for i := range cells {
		cells[i] = c.Uint(2)
	}
	r.SetCells(cells)
	l.Temperatures(c, r, c.Uint(1))
	r.CurrentA, r.VoltageV = c.Signed(l.PerA), c.Word(l.PerV)
	if len(cells) == 0 || c.Err() != nil {
		return bms.ErrLayout
	}
	// The dialects' units differ by a factor of ten.
	if ratio := r.VoltageV / bms.SumV(cells); (ratio > 9 && ratio < 11) || (ratio > 0.09 && ratio < 0.11) {
		return fmt.Errorf("the pack voltage reads %g V but the cells add up to %.1f V: check the driver", r.VoltageV, bms.SumV(cells))
	}
	return nil
}

// probeCount returns the number of probes in an analog reply.
func probeCount(info []byte) int {
	c := bms.NewCursor(info)
	c.Bytes(2)
	c.Bytes(2 * c.Uint(1))
	return c.Uint(1)
}
