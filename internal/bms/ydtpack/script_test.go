package ydtpack_test

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

// script is a board that gives one fixed reply to each command, and is silent to the others.
type script map[byte]ydt.Frame

// framed makes an Ask of a board that deals in parsed frames.
func framed(board func(request ydt.Frame) (reply ydt.Frame, answers bool)) bms.Ask {
	return func(request bms.Request, decode func(bms.Frame) error) error {
		asked, _ := ydt.Parse(request.Wire)
		reply, answers := board(asked)
		if !answers {
			return bms.ErrNoReply
		}
		return decode(bms.Frame{Wire: reply.Encode(), At: time.Now()})
	}
}

func (s script) answer(request ydt.Frame) (ydt.Frame, bool) {
	reply, answers := s[request.CID2]
	return reply, answers
}

func (s script) ask(request bms.Request, decode func(bms.Frame) error) error {
	return framed(s.answer)(request, decode)
}

// read gives the reading after the driver has done its slow polls, and what it lacks.
func (s script) read(driver string, o bms.Options) (battery.Reading, error) {
	d := drivers.Named(driver).Serial.New(o)
	if r, err := d.Read(s.ask); !bms.Proof(r) {
		return battery.Reading{}, err
	}
	for _, slowPoll := range d.SlowPolls() {
		_ = slowPoll(s.ask)
	}
	r, err := d.Read(s.ask)
	r.Time = time.Time{}
	return *r, err
}

func (s script) mustRead(t *testing.T, driver string) battery.Reading {
	t.Helper()
	r, err := s.read(driver, bms.Options{Address: 1})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func unhex(parts ...string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(strings.Join(parts, ""), " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

// set makes the board at an address answer a command with this INFO, under its dialect's header.
func (s script) set(driver string, address, command byte, info []byte) script {
	f := ydt.Frame{Start: '~', Version: 0x20, Address: address, CID1: 0x46, Info: info}
	switch driver {
	case "pace":
		f.Version = 0x25
	case "xdzn":
		f.Version, f.Address, f.CID1, f.CID2 = address, 1, 0x4F, command
	}
	s[command] = f
	return s
}

const fourCells = "00 01 04 0CE4 0CDA 0D02 0CEE" // 3300, 3290, 3330 and 3310 mV

// Our own vectors: a four-cell pack in frost, discharging at 123.4 A.
var analogInfo = map[string][]byte{
	"seplos": unhex(fourCells,
		"06 0A79 0A83 0AAB 0AB5 0A47 0BD7", // cells -5, -4, 0, 1 °C; ambient -10; MOSFET 30
		"CFCC 052B 1388 0A",                // -123.4 A, 13.23 V, 50 Ah left
		"7AA8 009F 6D60 0007 03DE 0528",    // full 314 Ah, 15.9 %, design 280 Ah, 7 cycles, SOH 99, terminals 13.2 V
		"0000 0000 0000 0000"),
	"pace": unhex(fourCells,
		"06 0A78 0A82 0AAA 0AB4 0BD6 0A46", // cells; MOSFET; ambient
		"CFCC 33AE 1388 03",                // the voltage in mV
		"7AA8 0007 6D60",
		"10 0000000000000000 63 00000000"), // SOC 16, SOH 99
	"xdzn": unhex(fourCells,
		"06 0A46 0BD6 0A78 0A82 0AAA 0AB4", // ambient; MOSFET; cells
		"CFCC 052B 1388 00",
		"7AA8 0007 6D60",
		"0528 0000 10 0380 00000005 0002"), // terminals, SOC 16, cells 1 and 3 balancing
	"pylontech": unhex(fourCells,
		"05 0BD7 0A79 0A83 0AAB 0AB5", // board; cells
		"FB2E 33AE FFFF 04 FFFF 0007", // the current in 0.1 A
		"00C350 04CA90"),              // 50 Ah of 314, in mAh
}

// alarmInfo has both switches closed. statusAt is where the bytes after the temperature codes begin.
var alarmInfo = map[string][]byte{
	"seplos":    unhex("00 01 04 00000000 06 000000000000", "00 00 14", "000000000000 03 00000000000000000000000000"),
	"pace":      unhex("00 01 04 00000000 06 000000000000", "000000 0000 06 000000000000"),
	"xdzn":      unhex("00 01 04 00000000 06 000000000000", "000000 0000 06 000000000000"),
	"pylontech": unhex("00 01 04 00000000 05 0000000000", "000000 00 06 000000"),
}

var statusAt = map[string]int{"seplos": 14, "pace": 14, "xdzn": 14, "pylontech": 13}

func healthy(driver string, address byte) script {
	return script{}.set(driver, address, 0x42, analogInfo[driver]).set(driver, address, 0x44, alarmInfo[driver])
}

// withStatus returns a healthy board with one status byte changed.
func withStatus(driver string, offset int, value byte) script {
	info := slices.Clone(alarmInfo[driver])
	info[statusAt[driver]+offset] = value
	return healthy(driver, 1).set(driver, 1, 0x44, info)
}
