package rtupack_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/rtu"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// Requests by function and first register. A JK payload begins at offset 6 of its record.
const (
	jkStatus, jkSettings, jkHead  = "10 1620", "10 161E", 6
	v3Totals, v3Cells, v3Alarms   = "04 1000", "04 1100", "01 1200"
	eg4Values, eg4Settings, eg4ID = "03 0000", "03 002D", "03 0069"
)

func jk() *board  { return newBoard(wire.JKPB, 3) }
func v3() *board  { return newBoard(wire.SeplosV3, 0) }
func eg4() *board { return newBoard(wire.EG4LL, 2) }

func TestEveryAlarmBit(t *testing.T) {
	const eg4Low = "pack_overvoltage:%[1]s cell_overvoltage:%[1]s pack_undervoltage:%[1]s cell_undervoltage:%[1]s charge_overcurrent:%[1]s discharge_overcurrent:%[1]s ambient_overtemperature:%[1]s board_overtemperature:%[1]s"
	const eg4High = "charge_overtemperature:%[1]s discharge_overtemperature:%[1]s charge_undertemperature:%[1]s discharge_undertemperature:%[1]s soc_low:%[1]s"
	pairs := func(names string) (bits string) {
		for name := range strings.FieldsSeq(names) {
			bits += name + ":w " + name + ":p "
		}
		return bits
	}
	for _, c := range []struct {
		board   func() *board
		request string
		bytes   map[int]string
	}{
		{jk, jkStatus, map[int]string{
			160: "sense_wire_open:w board_overtemperature:p cell_count_mismatch:f current_sensor_fault:f cell_overvoltage:p pack_overvoltage:p charge_overcurrent:p charge_overcurrent:p",
			161: "charge_overtemperature:p charge_undertemperature:p board_other:f cell_undervoltage:p pack_undervoltage:p discharge_overcurrent:p short_circuit:p discharge_overtemperature:p",
			162: "charge_switch_fault:f discharge_switch_fault:f - - soft_start_fault:f charge_overtemperature:w+discharge_overtemperature:w temperature_sensor_fault:f charge_limiter_fault:w",
			163: "short_circuit:p discharge_surge:p discharge_surge:p discharge_undertemperature:p board_other:p",
		}},
		{v3, v3Alarms, map[int]string{
			0: "", 5: "", 8: "", 15: "",
			9:  pairs("cell_overvoltage cell_undervoltage pack_overvoltage pack_undervoltage"),
			10: pairs("charge_overtemperature charge_undertemperature discharge_overtemperature discharge_undertemperature"),
			11: pairs("ambient_overtemperature ambient_undertemperature board_overtemperature") + "charge_undertemperature:w",
			12: "charge_overcurrent:w charge_overcurrent:p charge_overcurrent:p discharge_overcurrent:w discharge_overcurrent:p discharge_surge:p short_circuit:p",
			13: "short_circuit:p - charge_overcurrent:p discharge_surge:p", 14: "- - soc_low:w soc_low:p cell_imbalance:w", 16: "- - - - cell_fault:w",
			17: "temperature_sensor_fault:f voltage_sensor_fault:f charge_switch_fault:f discharge_switch_fault:f cell_fault:f sense_wire_open:f button_fault:w fire_suppression:f",
		}},
		{eg4, eg4Values, map[int]string{
			52: fmt.Sprintf(eg4High, "w"), 53: fmt.Sprintf(eg4Low, "w"), 54: fmt.Sprintf(eg4High, "p") + " short_circuit:p", 55: fmt.Sprintf(eg4Low, "p"),
			56: "", 57: "voltage_sensor_fault:f temperature_sensor_fault:f current_sensor_fault:f - cell_imbalance:w",
		}},
	} {
		for at, names := range c.bytes {
			for bit, want := range strings.Fields(names + strings.Repeat(" -", 8))[:8] {
				b := c.board().patched(c.request, map[int]string{at: fmt.Sprintf("%02X", 1<<bit)})
				if r, err := b.read(); err != nil || alarmsOf(r) != strings.Trim(want, "-") {
					t.Errorf("%s, byte %d, bit %d: %+v, %v; want %s", b.Dialect, at, bit, r, err, want)
				}
			}
		}
	}
}

func TestJKValues(t *testing.T) {
	jk().patched(jkStatus, map[int]string{
		144 - jkHead: "E7FF", 158 - jkHead: "C0F2FCFF", 162 - jkHead: "9CFF 30F8", 256 - jkHead: "0000 E803", // -2.5 °C; -200 A; -10 °C, absent; 0 and 100 °C
		172 - jkHead: "02", 198 - jkHead: "0001", 215 - jkHead: "01", 274 - jkHead: "01",
	}).expect(t, `{"board_temp_c": -2.5, "current_a": -200, "cell_temps_c": [-10, 0, 100], "balancing": true, "charge_allowed": false,
		"discharge_allowed": true, "heater_on": true, "charge_limiter_on": true, "model": "JK_PB2A16S15P", "firmware": "15.38", "serial": "SIM0003"}`)
	jk().patched(jkStatus, map[int]string{256 - jkHead: "0000 0000"}).expect(t, `{"cell_temps_c": [25, 25.2]}`)
	jk().patched(jkStatus, map[int]string{162 - jkHead: "30F8 30F8", 256 - jkHead: "30F8 30F8"}).expect(t, `{"missing": ["temperatures"]}`)
	jk().patched(jkStatus, map[int]string{0: "0000", 70 - jkHead: "00000000", 150 - jkHead: "00000000"}).expect(t, `{"missing": ["cells"]}`)
	jk().patched(jkSettings, map[int]string{62 - jkHead: "E0930400", 98 - jkHead: "38FFFFFF"}).
		expect(t, `{"trip_points": {"discharge_overcurrent": 300, "charge_undertemperature": -20, "cell_overvoltage": 3.65}, "charge_voltage_v": 56, "design_ah": 100}`)
	if r, err := jk().patched(jkStatus, map[int]string{70 - jkHead: "FF0F"}).read(); r != nil || !strings.Contains(err.Error(), "do not add up") {
		t.Errorf("12 cells for the voltage of 16: %+v, %v", r, err)
	}
}

func TestJKRecordBelongsToTheAddressInItsTrailer(t *testing.T) {
	for want, alter := range map[string]func(request, reply []byte) []byte{
		"address 4 answered": func(_, reply []byte) []byte { return append(reply[:300], rtu.Seal(unhex("04 10 1620 0001"))...) },
		"layout":             func(_, reply []byte) []byte { return append(reply[:300], rtu.Seal(unhex("03 10 161E 0001"))...) },
		"damaged or missing": func(_, reply []byte) []byte { reply[20]++; return reply },
		"no reply":           func(_, reply []byte) []byte { return reply[:304] },
	} {
		b := jk()
		b.alter = alter
		if r, err := b.read(); r != nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %+v, %v; want %s", r, err, want)
		}
	}
}

func TestJKIsSentOnlyItsThreeRequests(t *testing.T) {
	b, sent := newBoard(wire.JKPB, 1), []string{}
	b.alter = func(request, reply []byte) []byte { sent = append(sent, fmt.Sprintf("%X", request)); return reply }
	_, _ = b.read()
	if slices.Sort(sent); strings.Join(slices.Compact(sent), " ") != "0110161C0001020000D3CD 0110161E0001020000D22F 011016200001020000D6F1" {
		t.Error(sent)
	}
}

func TestSeplosV3Values(t *testing.T) {
	v3().patched(v3Totals, map[int]string{2: "8000 FFFF FFFF", 30: "0000 00C8"}).
		expect(t, `{"current_a": -327.68, "remaining_ah": 655.35, "full_ah": 655.35, "discharge_limit_a": 0, "charge_limit_a": 200}`)
	v3().patched(v3Cells, map[int]string{32: "0A47 0AAB", 48: "09E3"}).expect(t, `{"cell_temps_c": [-10, 0, 25.3, 25.1], "ambient_temp_c": -20}`)
	v3().patched(v3Cells, map[int]string{30: "0000"}).expect(t, `{"cell_min_mv": 0, "cell_min_number": 16}`)
	v3().patched(v3Alarms, map[int]string{6: "01 80 08", 15: "0D"}).
		expect(t, `{"balancing_cells": [1, 16], "full": true, "discharge_allowed": true, "charge_allowed": false, "charge_limiter_on": true, "heater_on": true}`)

	halves := v3()
	halves.alter = func(request, reply []byte) []byte {
		if request[5] == 0x6A {
			return rtu.Seal(unhex("00 84 02"))
		}
		return reply
	}
	halves.expect(t, `{"trip_points": {"discharge_overcurrent": 120, "charge_undertemperature": -10}, "design_ah": 100, "serial": "SIM0000"}`)
}

func TestSeplosV3IsOverheardWithoutMistakingABlock(t *testing.T) {
	b := newBoard(wire.SeplosV3, 2)
	exchange := func(start, count uint16) (request, reply []byte) {
		read := rtu.Read{Address: 2, Function: rtu.ReadInput, Start: start, Count: count}
		if start == 0x1200 {
			read.Function = rtu.ReadCoils
		}
		return read.Wire(), b.Answer(read.Wire())
	}
	_, totals := exchange(0x1000, 18)
	_, cells := exchange(0x1100, 26)
	_, alarms := exchange(0x1200, 144)
	askFewCells, fewCells := exchange(0x1100, 18)
	askBank, _ := exchange(0x2000, 26)
	likeCells := rtu.Seal(append(unhex("02 04 34"), bytes.Repeat(unhex("0BB8"), 26)...))
	bank := rtu.Seal(append(unhex("02 04 34 14A0"), make([]byte, 50)...))

	sniffer, at := b.serial().New(b.options).(bms.Sniffer), time.Now()
	hear := func(frames ...[]byte) (last *battery.Reading) {
		at = at.Add(5 * time.Second)
		for _, f := range frames {
			at = at.Add(100 * time.Millisecond)
			if r, _ := sniffer.Sniff(bms.Frame{Wire: f, At: at}); r != nil {
				last = r
			}
		}
		return last
	}
	if r := hear(alarms); r != nil {
		t.Errorf("alarms alone gave %+v", r)
	}
	for range 2 {
		r := hear(totals, askFewCells, fewCells, fewCells, cells, askBank, likeCells, bank, alarms)
		if r == nil || r.VoltageV != 52.77 || r.CellMinMV != 3298 || len(r.Missing) > 0 || r.AgesS[battery.FactAlarms] > 0 {
			t.Fatalf("got %+v", r)
		}
	}
	hear(totals, alarms)
	if r := hear(totals, alarms); r == nil || r.AgesS[battery.FactCells] < 10 {
		t.Errorf("without its cells: %+v", r)
	}
}

func TestEG4Values(t *testing.T) {
	eg4().patched(eg4Values, map[int]string{2: "D8F0", 36: "FFFB", 50: "8008", 62: "3C14DC00", 66: "F6 00 7F 01", 74: "0AF0 8001"}).
		expect(t, `{"current_a": -100, "board_temp_c": -5, "heater_on": true, "charge_limiter_on": true, "full_ah": 280, "design_ah": 280,
			"cell_temps_c": [-10, 0, 127, 1], "balancing_cells": [1, 16], "trip_points": {"charge_undertemperature": -5, "charge_overcurrent": 110}}`)
	for patch, want := range map[string]string{
		"0004 0000 0002": `{"charge_allowed": false, "discharge_allowed": true}`,
		"0004 0000 0008": `{"charge_allowed": true, "discharge_allowed": false}`,
		"0004 0000 0000": `{"charge_allowed": false, "discharge_allowed": true}`,
		"0000 1FFF 0000": `{"charge_allowed": true, "discharge_allowed": true}`,
	} {
		eg4().patched(eg4Values, map[int]string{50: patch}).expect(t, want)
	}
	eg4().patched(eg4ID, map[int]string{0: strings.Repeat("FF", 46)}).expect(t, `{"model": null, "serial": null}`)
	eg4().patched(eg4Settings, map[int]string{0: strings.Repeat("00", 120)}).expect(t, `{"trip_points": null}`)
	if r, err := eg4().patched(eg4Values, map[int]string{0: "0000"}).read(); r != nil || !strings.Contains(err.Error(), "address from 2") {
		t.Errorf("the inverter's map: %+v, %v", r, err)
	}
	allOff := newBoard(wire.EG4LL, 16)
	allOff.options.Address = 0
	allOff.expect(t, `{"serial": "SIM0016"}`)
}
