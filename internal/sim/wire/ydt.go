package wire

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// The dialects of YD/T 1363.3. XDZNOld answers a PACE request in XDZN's form; XDZNNew hears only requests that start with BC.
const (
	Seplos    Dialect = "seplos"
	PACE      Dialect = "pace"
	XDZNOld   Dialect = "xdzn-old"
	XDZNNew   Dialect = "xdzn"
	Pylontech Dialect = "pylontech"
)

func init() {
	for _, f := range []Family{
		{Dialect: Seplos, Driver: "seplos", Board: sim.SHenergy, FirstAddress: 1},
		{Dialect: PACE, Driver: "pace", Board: sim.XDZN, FirstAddress: 1},
		{Dialect: XDZNNew, Driver: "xdzn", Board: sim.XDZN, FirstAddress: 1},
		{Dialect: XDZNOld, Driver: "xdzn", Board: sim.XDZN, FirstAddress: 1},
		{Dialect: Pylontech, Driver: "pylontech", Board: sim.XDZN, FirstAddress: 2},
	} {
		f.LastAddress, f.RequestSize, f.Answer, f.Rewrite = 15, ydtSize, Slave.answerYDT, rewriteYDT
		f.Changes = ydtChanges(ydtReads[f.Dialect])
		Register(f)
	}
}

// ydtReads are the commands that are known to change nothing.
var ydtReads = map[Dialect]string{
	Seplos: "42 44 47 4B 4F 51 5A 90", Pylontech: "42 44 47 4F 51 90 92 93 96", XDZNOld: "42 44 51 C1", XDZNNew: "42 44 51 C1",
	PACE: "42 44 51 90 A1 C1 C2 D1 D3 D5 D7 D9 DB DD DF E1 E7",
}

// ydtChanges takes any command for a change unless it is listed, whatever the frame's version, kind and address.
func ydtChanges(reads string) func(Slave, []byte) bool {
	return func(_ Slave, data []byte) bool {
		for i := range data {
			if ydtSize(data[i:]) > 0 && !slices.Contains(strings.Fields(reads), string(data[i+7:i+9])) {
				return true
			}
		}
		return false
	}
}

func ydtSize(data []byte) int {
	size := bytes.IndexByte(data, '\r') + 1
	if size < 18 || (data[0] != '~' && data[0] != 0xBC) || !bytes.Equal(seal(data[0], data[1:size-5]), data[:size]) {
		return 0
	}
	return size
}

func rewriteYDT(reply []byte, change func([]byte) []byte) []byte {
	header, _ := hex.DecodeString(string(reply[1:9]))
	body, _ := hex.DecodeString(string(reply[13 : len(reply)-5]))
	if len(body) == 0 && header[2] == 0x46 {
		header[3] = 0 // a refusal has no payload, so it becomes an answer
	}
	body = change(body)
	return ydtFrame(header, body[:min(len(body), 2047)])
}

func (s Slave) answerYDT(request []byte) []byte {
	if size := ydtSize(request); size == 0 || size != len(request) {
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
	return ydtFrame(header[:], body)
}

func ydtFrame(header, body []byte) []byte {
	nibbles := len(body) * 2
	check := (16 - (nibbles/256+nibbles/16%16+nibbles%16)%16) % 16
	return seal('~', fmt.Appendf(nil, "%X%X%03X%X", header, check, nibbles, body))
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
