// Package mgm listens to the MGM Compro BMS 16i on CAN. It rests on the maker's manual alone.
package mgm

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/elcon"
)

// A stack takes idSpan consecutive ids from its address, to which 29-bit mode adds extendedBase.
const idSpan, extendedBase = 15, 0x14A20101

// Driver is this family's line in the table.
var Driver = bms.Driver{
	Name: "mgm", Cells: bms.OnlyExtremes, MaxCells: 128, MaxV: 540,
	Speeds: []int{250000, 500000, 125000}, Addresses: bms.Addresses{Max: 65500, Default: battery.Known(0x10)}, Keys: []string{"can_ids", "transmit"},
	CAN: &bms.CAN{
		New: New, IDSpan: idSpan, ExtendedBase: extendedBase, ModeFrame: modeFrame,
		Sends:     []int{packetTotals, packetCells, packetTemperatures, packetCharger, packetStatus, packetLifetime},
		Signature: []int{packetTotals, packetCells, packetTemperatures},
	},
}

// The packets, by their offset from the stack's address, then the charger's two frames.
const (
	packetTotals       = 0
	packetCells        = 1
	packetTemperatures = 2
	packetCharger      = 12
	packetStatus       = 13
	packetLifetime     = 14
	chargerCommand     = idSpan
	chargerReport      = idSpan + 1
)

// neededBytes leaves out the reserved bytes that end a packet. It is 0 for an offset with no packet.
var neededBytes = [...]uint8{
	packetTotals: 8, packetCells: 6, packetTemperatures: 7, packetCharger: 8, packetStatus: 7,
	packetLifetime: 4, chargerCommand: elcon.Bytes, chargerReport: elcon.Bytes,
}

// gives is what each packet tells. What restricts the stack is kept however old. A stack that has never
// sent its status packet has only the alarms of its totals.
var gives = [len(neededBytes)][]battery.Fact{
	packetTotals: {battery.FactTotals, battery.FactAlarms}, packetCells: {battery.FactCells},
	packetTemperatures: {battery.FactTemperatures}, packetStatus: {battery.FactAlarms},
}

// sourceSwitches stands for both packets that hold the status byte.
const sourceSwitches = len(neededBytes)

// packetLife is three periods. After it, a packet that restricts nothing is no part of a reading.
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
	facts   bms.Facts
	// status is the latest status byte, and begun is set by the first reading.
	status byte
	begun  bool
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
	if f.Length < 8 && d.shifted(n, f.Data) {
		return nil, fmt.Errorf("frame %X has %d bytes: %w", f.ID, f.Length, bms.ErrLayout)
	}
	before := d.packets[n]
	if err := d.take(n, f.Data, now); err != nil || gives[n] == nil {
		return nil, err
	}
	// A packet that comes again before it has been used shows that the cycle will not be completed.
	cycleEnded := before.unused || (d.packets[packetTotals].unused && d.packets[packetCells].unused && d.packets[packetTemperatures].unused)
	statusBytes := map[int]int{packetTotals: 2, packetStatus: 4}[n]
	if !cycleEnded && (!d.begun || bytes.Equal(before.data[:statusBytes], f.Data[:statusBytes])) {
		return nil, nil
	}
	for i := range d.packets {
		d.packets[i].unused = d.packets[i].unused && !cycleEnded
	}
	d.begun = true
	return d.reading(now), nil
}

// shifted reports whether a packet that is shorter than the manual's lacks other bytes than its last.
func (d *driver) shifted(n int, data can.Data) bool {
	switch n {
	case packetTemperatures:
		return data[1]|data[2]|data[4]|data[5] != 0 // reserved
	case packetStatus:
		const running = 0x07
		return d.facts.Has(packetTotals) && data[0]&running != d.packets[packetTotals].data[0]&running
	}
	return false
}

func (d *driver) take(n int, data can.Data, now time.Time) error {
	kinds := gives[n]
	if n == packetCharger && isFull(data) {
		kinds = []battery.Fact{battery.FactAlarms} // so that it is missed, while it holds back the charge
	}
	if err := d.facts.Take(n, now, func(r *battery.Reading) error { return d.decode(n, data, r) }, kinds...); err != nil {
		return err
	}
	d.packets[n] = packet{data, now, true}
	if n == packetTotals || n == packetStatus {
		d.status = data[0]
		return d.facts.Take(sourceSwitches, now, nil, battery.FactSwitches)
	}
	return nil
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
		n -= extendedBase
	}
	return n, f.IsExtended == d.ExtendedIDs && n >= 0 && n < idSpan && neededBytes[n] > 0
}

func (d *driver) fresh(n int, now time.Time) bool {
	at := d.packets[n].at
	return !at.IsZero() && now.Sub(at) <= packetLife
}

func (d *driver) decode(n int, data can.Data, r *battery.Reading) error {
	little := binary.LittleEndian
	switch n {
	case packetTotals:
		// The board counts discharge as positive.
		r.CurrentA, r.VoltageV = float64(-int(int16(little.Uint16(data[4:]))))/10, float64(little.Uint16(data[6:]))/10
		if data[3] <= 100 {
			r.SOCPct = battery.Known(float64(data[3]))
		}
	case packetCells:
		r.CellMinMV, r.CellMinNumber = int(little.Uint16(data[0:])), d.cellNumber(data[2])
		r.CellMaxMV, r.CellMaxNumber = int(little.Uint16(data[3:])), d.cellNumber(data[5])
		return bms.CheckExtremes(r)
	case packetTemperatures:
		r.CellTempsC = []float64{float64(int8(data[0]))}
		r.AmbientTempC, r.BoardTempC = battery.Known(float64(int8(data[3]))), battery.Known(float64(int8(data[6])))
	case packetCharger:
		r.Full = isFull(data)
	case packetStatus:
		r.SelfTestCell = battery.Known(int(data[6]))
	}
	return nil
}

func (d *driver) reading(now time.Time) *battery.Reading {
	r := d.facts.Reading(now, bms.PackFacts...)
	if lifetime := d.packets[packetLifetime].data; d.fresh(packetLifetime, now) {
		r.LifetimeS = battery.Known(float64(binary.BigEndian.Uint32(lifetime[:])))
	}
	d.addCharger(r, now)
	d.addStatus(r)
	return r
}

func (d *driver) cellNumber(address byte) int {
	if int(address) > d.Cells {
		return 0
	}
	return int(address)
}

// modeFrame is the one frame that a stack takes. It chooses the storage voltage or the usual one, and has
// no address, so every stack on the bus obeys it.
func modeFrame(extendedIDs, storage bool) can.Frame {
	f := can.Frame{ID: 0x20, Length: 8}
	if extendedIDs {
		f.ID, f.IsExtended = 0x14A30101, true
	}
	if storage {
		f.Data[0] = 1
	}
	return f
}
