package jbd_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/jbd"
	"github.com/packbridge/packbridge/internal/testkit/boardtest"
)

var status = boardtest.Hex(`#13.2V 0528 #-12.5A FB1E #Ah 0578 0AF0 #cycles 0007 #made 2C7C #balancing 0009 0000 #protections 0000
	#firmware 23 #SOC 32 #switches 03 #cells 04 #probes 02 0A47 0BD7`)

func frame(command byte, data []byte) []byte {
	sum := len(data)
	for _, b := range data {
		sum += int(b)
	}
	return slices.Concat([]byte{0xDD, command, 0, byte(len(data))}, data, []byte{byte(-sum >> 8), byte(-sum), 0x77})
}

// board has as many cells as its status counts.
func board(status []byte) boardtest.Board {
	return func(request []byte) []byte {
		return frame(request[2], map[byte][]byte{3: status, 4: bytes.Repeat([]byte{0x0C, 0xE4}, int(status[21])), 5: []byte("SP04S")}[request[2]])
	}
}

func read(t *testing.T, status []byte, o bms.Options) *battery.Reading {
	t.Helper()
	return board(status).MustRead(t, jbd.Driver, o)
}

func TestRealCaptures(t *testing.T) {
	last := status
	for _, c := range boardtest.Captures(t, "jbd", "jbd") {
		if c.Reply[1] == 3 {
			last = c.Reply[4 : len(c.Reply)-3]
		}
		c.Check(t, c.Over(board(last)).MustRead(t, jbd.Driver, bms.Options{}), "alarm_word")
	}
}

func TestStatus(t *testing.T) {
	boardtest.Expect(t, read(t, status, bms.Options{}), `{"voltage_v": 13.2, "current_a": -12.5, "remaining_ah": 14, "design_ah": 28, "full_ah": null,
		"cycles": 7, "balancing_cells": [1, 4], "firmware": "2.3", "model": "SP04S", "soc_pct": 50, "cell_temps_c": [-10, 30], "alarms": {}}`)
	for want, data := range map[string][]byte{
		`{"current_a": 327.67}`:                                boardtest.With(status, 2, "7FFF"),
		`{"balancing_cells": [16, 17]}`:                        boardtest.With(status, 12, "8000 0001"),
		`{"charge_allowed": true, "discharge_allowed": false}`: boardtest.With(status, 20, "01"),
		`{"full_ah": 27}`:                                      slices.Concat(status, boardtest.Hex("000000 0A8C 0578 0000")),
		`{"full_ah": null}`:                                    slices.Concat(status, boardtest.Hex("1122334455667788990011")),
	} {
		boardtest.Expect(t, read(t, data, bms.Options{}), want)
	}
	boardtest.Expect(t, read(t, status, bms.Options{Probes: []bms.ProbeRole{bms.CellProbe, bms.BoardProbe}}), `{"cell_temps_c": [-10], "board_temp_c": 30}`)
}

func TestEveryAlarmBit(t *testing.T) {
	boardtest.Bits(t, `cell_overvoltage:P cell_undervoltage:P pack_overvoltage:P pack_undervoltage:P charge_overtemperature:P charge_undertemperature:P
		discharge_overtemperature:P discharge_undertemperature:P charge_overcurrent:P discharge_overcurrent:P short_circuit:P voltage_sensor_fault:F - - - -`,
		func(bit int) *battery.Reading {
			return read(t, boardtest.With(status, 16, fmt.Sprintf("%04X", 1<<bit)), bms.Options{})
		})
}

func TestBoardInTenfoldUnitsIsRefusedUntilItsUnitIsGiven(t *testing.T) {
	if r, err := board(status).Read(jbd.Driver, bms.Options{CapacityAh: 280}); r != nil || !strings.Contains(err.Error(), "capacity_unit_mah: 100") {
		t.Errorf("%+v: %v", r, err)
	}
	if r, err := board(status).Read(jbd.Driver, bms.Options{CapacityAh: 28, CapacityUnitMAh: 100}); r != nil || !strings.Contains(err.Error(), "capacity_unit_mah: 10`") {
		t.Errorf("%+v: %v", r, err)
	}
	boardtest.Expect(t, read(t, status, bms.Options{CapacityAh: 280, CapacityUnitMAh: 100}), `{"current_a": -125, "design_ah": 280, "remaining_ah": 140}`)
}

func TestRepliesThatDoNotNameTheirCommandAreToldApart(t *testing.T) {
	large := boardtest.With(status, 21, "18")
	nameless := func(late byte) boardtest.Board {
		return func(request []byte) []byte {
			return slices.Concat(boardtest.With(board(large)([]byte{0, 0, late}), 1, "A5"), boardtest.With(board(large)(request), 1, "A5"))
		}
	}
	for _, late := range []byte{3, 4} {
		boardtest.Expect(t, nameless(late).MustRead(t, jbd.Driver, bms.Options{}), `{"voltage_v": 13.2, "cell_count": 24, "cell_max_mv": 3300, "model": "SP04S"}`)
	}
}

func TestRefusalIsNamed(t *testing.T) {
	refusing := boardtest.Board(func([]byte) []byte { return boardtest.Hex("DD 03 80 00 FF80 77") })
	if r, err := refusing.Read(jbd.Driver, bms.Options{}); r != nil || !errors.Is(err, bms.Refused(0x80)) {
		t.Errorf("%+v: %v", r, err)
	}
}
