package daly_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/daly"
	"github.com/packbridge/packbridge/internal/link/framing"
	"github.com/packbridge/packbridge/internal/link/rtu"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/internal/testkit/boardtest"
)

// registers is all of a board's.
type registers []byte

func (r registers) with(at int, data string) registers { return boardtest.With(r, 2*at, data) }

var sound = make(registers, 0x400).with(0, "0CE4 0CE5 0CE6 0CE7 #left-over 0CE4").
	with(0x30, "001E 00FF 0046 FFFF FFFF FFFF FFFF FFFF #13.2V 0084 #-12.5A 74B3 #SOC 01F4 00B6 #cells 0004 #probes 0003").
	with(0x48, "#state 0002 0000 0000 #Ah 01F4 #cycles 0007 0000 0000 #balancing 0900 0000 0000 #switches 0001 0001 0000 #heater 0001").with(0x5A, "0050").
	with(0x109, "000186A0").with(0x131, "0E42 000000000000 09C4 000000000000 0092 000000000000 0064").with(0x14B, "005F 000000000000 0023").
	with(0x178, fmt.Sprintf("%X", "41_260101_0101DL-BMS"))

func (r registers) answer(request []byte) []byte {
	read, ok := rtu.ParseRead(request)
	if !ok {
		return nil
	}
	return rtu.Seal(append([]byte{read.Address - 0x30, 3, byte(2 * read.Count)}, r[2*read.Start:][:2*read.Count]...))
}

func (r registers) read(t *testing.T) *battery.Reading {
	t.Helper()
	return boardtest.Board(r.answer).MustRead(t, daly.Driver, first)
}

func TestRealCapturesOf81(t *testing.T) {
	board := sound
	for _, c := range boardtest.Captures(t, "daly", "daly-81") {
		read, _ := rtu.ParseRead(c.Request)
		board = board.with(int(read.Start), fmt.Sprintf("%X", c.Reply[3:len(c.Reply)-2]))
		c.Check(t, c.Over(board.answer).MustRead(t, daly.Driver, first), "board", "state", "alarm_registers")
	}
}

func TestFallBackDialectGivesNoReading(t *testing.T) {
	for _, c := range boardtest.Captures(t, "daly", "daly-d2") {
		if r, _ := boardtest.Board(func([]byte) []byte { return c.Reply }).Read(daly.Driver, first); r != nil {
			t.Errorf("%+v", r)
		}
	}
}

func TestFieldsOf81(t *testing.T) {
	boardtest.Expect(t, sound.read(t), `{"cell_mv": [3300, 3301, 3302, 3303], "cell_temps_c": [-10, 30], "board_temp_c": 40, "voltage_v": 13.2, "current_a": -12.5,
		"soc_pct": 50, "soh_pct": null, "remaining_ah": 50, "design_ah": 100, "cycles": 7, "balancing_cells": [1, 4], "heater_on": true, "alarms": {},
		"firmware": "41_260101_0101", "model": "DL-BMS", "trip_points": {"cell_overvoltage": 3.65, "cell_undervoltage": 2.5, "pack_overvoltage": 14.6,
		"pack_undervoltage": 10, "charge_overtemperature": 55, "charge_undertemperature": -5}}`)
	for want, board := range map[string]registers{
		`{"current_a": 500}`: sound.with(0x39, "88B8"),
		`{"charge_allowed": false, "discharge_allowed": true}`: sound.with(0x52, "0000"),
		`{"board_temp_c": null}`:                               sound.with(0x5A, "00FF"),
		`{"charge_limiter_on": true, "alarms": {}}`:            sound.with(0x73, "4000"),
		`{"trip_points": null}`:                                sound.with(0x139, "74CC"), // another map
	} {
		boardtest.Expect(t, board.read(t), want)
	}
}

func TestEveryAlarmBitOf81(t *testing.T) {
	levels := func(names string) (want string) {
		for name := range strings.FieldsSeq(names) {
			want += fmt.Sprintf(" %[1]s:W %[1]s:P %[1]s:P ", name)
		}
		return want
	}
	const mosfet = "board_overtemperature:P temperature_sensor_fault:W"
	boardtest.Bits(t, levels("cell_overvoltage cell_undervoltage")+"- -"+levels("cell_imbalance charge_overtemperature")+"- -"+
		levels("charge_undertemperature discharge_overtemperature")+mosfet+levels("discharge_undertemperature board_other")+mosfet+
		levels("pack_overvoltage pack_undervoltage")+"short_circuit:P -"+levels("charge_overcurrent discharge_overcurrent")+"cell_too_low_to_charge:P -"+
		levels("soc_low")+"- - - - -"+levels("board_overtemperature cell_fault")+strings.Repeat("- ", 26)+strings.Repeat("voltage_sensor_fault:F ", 4)+
		`sense_wire_open:F voltage_sensor_fault:F current_sensor_fault:F temperature_sensor_fault:F temperature_sensor_fault:F memory_fault:W memory_fault:W
		clock_fault:W charge_switch_fault:F discharge_switch_fault:F soft_start_fault:F soft_start_fault:F - - - - - - - -`,
		func(bit int) *battery.Reading {
			return sound.with(0x6D+bit/16, fmt.Sprintf("%04X", 1<<(bit%16))).read(t)
		})
}

func TestNoReadOfAnyMasterShowsThePassword(t *testing.T) {
	board := wire.Slave{Dialect: wire.Daly, Address: 1, Pack: sim.NewPack(sim.XDZN, 16, 100, 0.5)}
	public := func(start, count uint16) []byte {
		reply := board.Answer(rtu.Read{Address: 0x81, Function: rtu.ReadHolding, Start: start, Count: count}.Wire())
		return framing.Frame{Wire: reply, Framing: daly.Driver.Serial.Framing}.Public()
	}
	for _, count := range []uint16{3, 0x3E, 0x40, 0x51, 0x7F} {
		for start := 0x129 - count; start <= 0x126; start++ {
			if shown := public(start, count); bytes.Contains(shown, []byte(wire.DalyPassword[:2])) {
				t.Errorf("%d registers from %X: %q", count, start, shown)
			}
		}
	}
	if len(public(0, 0x40)) != 133 || len(public(0x41, 0x3E)) != 129 {
		t.Error("live values are not shown")
	}
}

func TestBoardThatComesBackInTheOtherDialectIsFound(t *testing.T) {
	board, asked := boardtest.Board(healthy.answer), 0
	ask := boardtest.Board(func(request []byte) []byte { asked++; return board(request) }).Ask(daly.Driver)
	driver := daly.Driver.Serial.New(first)
	_, _ = driver.Read(ask)
	if asked = 0; !bms.Proof(must(driver.Read(ask))) || asked != 7 {
		t.Errorf("a reading in A5 took %d requests", asked)
	}
	board = sound.answer
	driver.Gone()
	boardtest.Expect(t, must(driver.Read(ask)), `{"board_temp_c": 40}`)
}

func must(r *battery.Reading, err error) *battery.Reading {
	if err != nil {
		panic(err)
	}
	return r
}
