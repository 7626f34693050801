// Package binaryboard is a made-up board with a binary framing, its own speed and a password in one
// reply. Tests use it to show that nothing above the drivers knows a framing. It is also the smallest whole example of a driver.
//
// A frame is A5, the address, the command (with bit 7 set in a reply), the size of the payload, the payload, and a CRC-32.
package binaryboard

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/framing"
)

const (
	start, replyBit                = 0xA5, 0x80
	commandValues, commandIdentity = 1, 2
	headerBytes, crcBytes          = 4, 4
	serialBytes, passwordBytes     = 8, 6
)

// Driver would be this family's line in the table.
var Driver = bms.Driver{
	Name: "binary", Profile: "lfp", OwnSwitch: true, TellsCapacity: true, MaxCells: 16,
	Speeds: []int{115200, 9600}, Addresses: bms.Addresses{Max: 7, Dips: 3},
	Serial: &bms.Serial{
		New: func(o bms.Options) bms.Polled { return &driver{address: byte(o.Address)} }, Requests: 1, Bytes: 60, Gap: 100 * time.Millisecond,
		Framing: &framing.Framing{Cut: cut, FromMaster: func(frame, _ []byte) bool { return frame[2]&replyBit == 0 }, Redact: redact},
		Probe: bms.Probe{
			Requests: func(address int) [][]byte { return [][]byte{Request(byte(address), commandValues)} },
			Sender:   func(reply []byte) (int, bool) { return int(reply[1]), isReply(reply, commandValues) },
		},
	},
}

func cut(data []byte) (int, framing.Verdict) {
	switch {
	case data[0] != start:
		return 0, framing.Foreign
	case len(data) < headerBytes || len(data) < headerBytes+int(data[3])+crcBytes:
		return 0, framing.Incomplete
	}
	end := headerBytes + int(data[3])
	if binary.BigEndian.Uint32(data[end:]) != crc32.ChecksumIEEE(data[:end]) {
		return 0, framing.Damaged
	}
	return end + crcBytes, framing.Whole
}

// redact drops the checksum too, from which a short password could be worked out.
func redact(frame []byte) []byte {
	if isReply(frame, commandIdentity) {
		return slices.Clone(frame[:min(len(frame), headerBytes+serialBytes)])
	}
	return frame
}

// Request returns a master's frame.
func Request(address, command byte) []byte {
	head := []byte{start, address, command, 0}
	return binary.BigEndian.AppendUint32(head, crc32.ChecksumIEEE(head))
}

func isReply(frame []byte, command byte) bool {
	return len(frame) >= headerBytes+crcBytes && frame[0] == start && frame[2] == command|replyBit
}

type driver struct {
	address byte
	facts   bms.Facts
	serial  string
}

// payload returns that of this pack's reply to a command.
func (d *driver) payload(frame []byte, command byte) ([]byte, error) {
	switch {
	case !isReply(frame, command):
		return nil, bms.ErrLayout
	case frame[1] != d.address:
		return nil, bms.WrongAddress(d.address, frame[1])
	}
	return frame[headerBytes : len(frame)-crcBytes], nil
}

func (d *driver) Read(ask bms.Ask) (*battery.Reading, error) {
	if err := ask(bms.Request{Wire: Request(d.address, commandValues)}, d.takeValues); err != nil {
		return nil, err
	}
	return d.reading(time.Now()), nil
}

func (d *driver) Sniff(f bms.Frame) (*battery.Reading, error) {
	if !isReply(f.Wire, commandValues) || f.Wire[1] != d.address {
		return nil, nil
	}
	if err := d.takeValues(f); err != nil {
		return nil, err
	}
	return d.reading(f.At), nil
}

func (d *driver) reading(now time.Time) *battery.Reading {
	r := d.facts.Reading(now, bms.PackFacts...)
	r.Identity.Serial = d.serial
	return r
}

func (d *driver) takeValues(f bms.Frame) error {
	payload, err := d.payload(f.Wire, commandValues)
	if err != nil {
		return err
	}
	return d.facts.Take(commandValues, f.At, func(r *battery.Reading) error {
		c := bms.NewCursor(payload)
		cells := make([]int, c.Uint(1))
		for i := range cells {
			cells[i] = c.Uint(2)
		}
		r.SetCells(cells)
		r.VoltageV, r.CurrentA, r.CellTempsC, r.FullAh = c.Word(100), c.Signed(100), []float64{c.Signed(10)}, bms.Capacity(c.Word(10))
		switches := byte(c.Uint(1))
		r.ChargeAllowed, r.DischargeAllowed = bms.Bit(switches, 0), bms.Bit(switches, 1)
		if len(cells) == 0 || c.Err() != nil {
			return bms.ErrLayout
		}
		return bms.CrossCheck(r).Err(c.Left() == 0)
	}, bms.PackFacts...)
}

func (d *driver) SlowPolls() []bms.SlowPoll {
	return []bms.SlowPoll{func(ask bms.Ask) error {
		return ask(bms.Request{Wire: Request(d.address, commandIdentity)}, func(f bms.Frame) error {
			payload, err := d.payload(f.Wire, commandIdentity)
			if err != nil || len(payload) != serialBytes+passwordBytes {
				return bms.ErrLayout
			}
			d.serial = bms.SerialNumber(payload[:serialBytes])
			return nil
		})
	}}
}

func (d *driver) Gone() { d.serial = "" }
