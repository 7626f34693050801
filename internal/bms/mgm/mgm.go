// Package mgm listens to the MGM Compro BMS 16i on CAN. It rests on the maker's manual alone.
package mgm

import (
	"encoding/binary"
	"fmt"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/elcon"
)

// IDSpan is how many consecutive ids a stack takes, from its address.
const IDSpan = 15

// ExtendedBase is added to the address in 29-bit mode.
const ExtendedBase = 0x14A20101

// The packets, by their offset from the stack's address, then the charger's two frames.
const (
	packetTotals       = 0
	packetCells        = 1
	packetTemperatures = 2
	packetCharger      = 12
	packetStatus       = 13
	packetLifetime     = 14
	chargerCommand     = IDSpan
	chargerReport      = IDSpan + 1
)

// neededBytes leaves out the reserved bytes that end a packet. It is 0 for an offset with no packet.
var neededBytes = [...]uint8{
	packetTotals: 8, packetCells: 6, packetTemperatures: 7, packetCharger: 8, packetStatus: 7,
	packetLifetime: 4, chargerCommand: elcon.Bytes, chargerReport: elcon.Bytes,
}

// packetLife is three periods. An older packet is no part of a reading.
const packetLife = 3 * time.Second

type packet struct {
	data can.Data
	at   time.Time
	// unused is set until the packet has gone into a reading.
	unused bool
}

type driver struct {
	bms.Options
	packets [len(neededBytes)]packet
}

// New returns the driver for one stack.
func New(o bms.Options) bms.Listener { return &driver{Options: o} }

func (d *driver) Hear(f can.Frame, now time.Time) (*battery.Reading, error) {
	n, ours := d.number(f)
	if !ours {
		return nil, nil
	}
	if f.Length < neededBytes[n] {
		return nil, fmt.Errorf("frame %X has %d bytes where %d are needed: check the address", f.ID, f.Length, neededBytes[n])
	}
	before := d.packets[n]
	d.packets[n] = packet{f.Data, now, true}
	totals, cells := &d.packets[packetTotals], &d.packets[packetCells]
	if !d.fresh(packetTotals, now) || !d.fresh(packetCells, now) {
		return nil, nil
	}
	var due bool
	switch n {
	case packetTotals: // the status changed, or the last cycle never reached its temperatures
		due = [2]byte(before.data[:2]) != [2]byte(f.Data[:2]) || before.unused
	case packetStatus:
		due = [4]byte(before.data[:4]) != [4]byte(f.Data[:4])
	}
	if !due && (!totals.unused || !cells.unused || !d.packets[packetTemperatures].unused) {
		return nil, nil
	}
	if !due {
		totals.unused, cells.unused, d.packets[packetTemperatures].unused = false, false, false
	}
	return d.reading(now), nil
}

func (d *driver) number(f can.Frame) (int, bool) {
	if f.IsExtended && d.OwnsCharger {
		switch f.ID {
		case elcon.CommandID:
			return chargerCommand, true
		case elcon.ReportID:
			return chargerReport, true
		}
	}
	n := int(f.ID) - d.Address
	if f.IsExtended {
		n -= ExtendedBase
	}
	return n, f.IsExtended == d.ExtendedIDs && n >= 0 && n < IDSpan && neededBytes[n] > 0
}

func (d *driver) fresh(n int, now time.Time) bool {
	at := d.packets[n].at
	return !at.IsZero() && now.Sub(at) <= packetLife
}

func (d *driver) reading(now time.Time) *battery.Reading {
	totals, cells := d.packets[packetTotals].data, d.packets[packetCells].data
	little := binary.LittleEndian
	r := &battery.Reading{
		Time:     now.UTC(),
		VoltageV: float64(little.Uint16(totals[6:])) / 10,
		// The board counts discharge as positive.
		CurrentA:  float64(-int(int16(little.Uint16(totals[4:])))) / 10,
		CellMinMV: int(little.Uint16(cells[0:])), CellMinNumber: d.cellNumber(cells[2]),
		CellMaxMV: int(little.Uint16(cells[3:])), CellMaxNumber: d.cellNumber(cells[5]),
	}
	if totals[3] <= 100 {
		r.SOCPct = battery.Known(float64(totals[3]))
	}
	if temps := d.packets[packetTemperatures].data; d.fresh(packetTemperatures, now) {
		r.CellTempsC = []float64{float64(int8(temps[0]))}
		r.AmbientTempC, r.BoardTempC = battery.Known(float64(int8(temps[3]))), battery.Known(float64(int8(temps[6])))
	}
	if lifetime := d.packets[packetLifetime].data; d.fresh(packetLifetime, now) {
		r.LifetimeS = battery.Known(float64(binary.BigEndian.Uint32(lifetime[:])))
	}
	d.addCharger(r, now)
	d.addStatus(r, now)
	return r
}

func (d *driver) cellNumber(address byte) int {
	if int(address) > d.Cells {
		return 0
	}
	return int(address)
}

// ModeFrame is the one frame that a stack takes. It chooses the storage voltage or the usual one, and has
// no address, so every stack on the bus obeys it.
func ModeFrame(extendedIDs, storage bool) can.Frame {
	f := can.Frame{ID: 0x20, Length: 8}
	if extendedIDs {
		f.ID, f.IsExtended = 0x14A30101, true
	}
	if storage {
		f.Data[0] = 1
	}
	return f
}
