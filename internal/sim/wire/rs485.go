// Package wire writes the simulated boards' frames. It shares no code with the drivers, so that a
// mistake in one cannot cancel itself out.
package wire

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// Dialect is what a simulated RS485 board speaks.
type Dialect string

// The dialects. XDZNOld answers a PACE request in XDZN's form; XDZNNew hears only requests that start with BC.
const (
	Seplos    Dialect = "seplos"
	PACE      Dialect = "pace"
	XDZNOld   Dialect = "xdzn-old"
	XDZNNew   Dialect = "xdzn"
	Pylontech Dialect = "pylontech"
)

// Slave is a simulated pack on an RS485 bus.
type Slave struct {
	Dialect Dialect
	Address int
	Pack    *sim.Pack
	// Behind are the packs for which it answers as their master.
	Behind []Slave
}

// Answer returns the pack's reply to a request, which runs from its start byte to CR; nil when it has none.
func (s Slave) Answer(request []byte) []byte {
	if len(request) < 18 || s.Pack.Silent || string(seal(request[0], request[1:len(request)-5])) != string(request) {
		return nil
	}
	field := func(i int) int {
		value, _ := strconv.ParseUint(string(request[1+2*i:3+2*i]), 16, 8)
		return int(value)
	}
	version, address, command := field(0), field(1), field(3)
	if s.Dialect == XDZNNew {
		address = version
	}
	if address != s.Address || (request[0] == 0xBC) != (s.Dialect == XDZNNew) {
		return nil
	}
	header, body := s.reply(command)
	if string(request[13:len(request)-5]) == "FF" && len(s.Behind) > 0 {
		body[1] = byte(1 + len(s.Behind))
		for _, slave := range s.Behind {
			_, part := slave.reply(command)
			body = append(body, part[2:]...)
		}
	}
	nibbles := len(body) * 2
	check := (16 - (nibbles/256+nibbles/16%16+nibbles%16)%16) % 16
	return seal('~', fmt.Appendf(nil, "%X%X%03X%X", header[:], check, nibbles, []byte(body)))
}

func (s Slave) reply(command int) (header [4]byte, body info) {
	r, address := s.Pack.Reading(), byte(s.Address)
	switch s.Dialect {
	case Seplos:
		header, body = [4]byte{0x20, address, 0x46}, s.seplos(command, r)
		if command == 0x5A {
			header[3] = 0x5A
		}
	case Pylontech:
		header, body = [4]byte{0x20, address, 0x46}, s.pylontech(command, r)
	case PACE:
		header, body = [4]byte{0x25, address, 0x46}, s.pace(command, r)
	case XDZNOld:
		return [4]byte{0x25, address, 0x4F, byte(command)}, s.xdzn(command, r)
	case XDZNNew:
		return [4]byte{address, 0x01, 0x4F, byte(command)}, s.xdzn(command, r)
	}
	if body == nil {
		header[3] = 0x04
	}
	return header, body
}

func seal(start byte, text []byte) []byte {
	sum := 0
	for _, c := range text {
		sum += int(c)
	}
	return fmt.Appendf([]byte{start}, "%s%04X\r", text, (65536-sum%65536)%65536)
}

// Serve passes each request on a connection to answer and writes what it returns, until the connection ends.
func Serve(conn io.ReadWriter, answer func(request []byte) []byte) {
	reader := bufio.NewReader(conn)
	for {
		line, err := reader.ReadSlice('\r')
		if err != nil {
			return
		}
		start := max(bytes.LastIndexByte(line, '~'), bytes.LastIndexByte(line, 0xBC), 0)
		if reply := answer(line[start:]); len(reply) > 0 {
			if _, err := conn.Write(reply); err != nil {
				return
			}
		}
	}
}

// info builds the INFO of a reply.
type info []byte

func (b info) bytes(values ...int) info {
	for _, v := range values {
		b = append(b, byte(v))
	}
	return b
}

func (b info) words(values ...float64) info {
	for _, v := range values {
		n := int(math.Round(v))
		b = b.bytes(n>>8, n)
	}
	return b
}

func (b info) text(s string, size int) info { return fmt.Appendf(b, "%-*.*s", size, size, s) }

func (b info) zeros(n int) info { return append(b, make([]byte, n)...) }

// measured starts an analog reply.
func (s Slave) measured(r battery.Reading, zeroC float64, tempsC ...float64) info {
	b := info{}.bytes(0, s.Address, len(r.CellMV))
	for _, mv := range r.CellMV {
		b = b.words(float64(mv))
	}
	b = b.bytes(len(tempsC))
	for _, t := range tempsC {
		b = b.words(t*10 + zeroC)
	}
	return b
}

// codes starts an alarm reply.
func (s Slave) codes(r battery.Reading, probes int) info {
	return info{}.bytes(0, s.Address, len(r.CellMV)).zeros(len(r.CellMV)).bytes(probes).zeros(probes)
}

// flags packs conditions into a byte, from bit 0.
func flags(set ...bool) int {
	value := 0
	for i, on := range set {
		if on {
			value |= 1 << i
		}
	}
	return value
}

// levels returns tests for an alarm being at least a warning, and a protection.
func levels(r battery.Reading) (warn, trip func(battery.AlarmName) bool) {
	return func(n battery.AlarmName) bool { return r.Alarms.Level(n) >= battery.Warning },
		func(n battery.AlarmName) bool { return r.Alarms.Level(n) >= battery.Protection }
}

func (s Slave) serial() string { return fmt.Sprintf("SIM%04d", s.Address) }
