package daly_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/daly"
	"github.com/packbridge/packbridge/internal/testkit/boardtest"
)

var first = bms.Options{Address: 1}

// a5 holds the data that each command draws, eight bytes for each frame.
type a5 map[byte]string

var healthy = a5{
	0x90: "#13.2V 0084 0000 #12.5A 75AD #SOC 01F4",
	0x93: "#discharging 02 #switches 01 01 78 #mAh 0000C350",
	0x94: "#cells 04 #probes 02 000000 #cycles 0007 40",
	0x95: "01 0CE4 0CE5 0CE6 40   02 0CE7 #left-overs 0CE5 0CE6 40",
	0x96: "01 1E 46 #left-overs 0CE50CE640",
	0x97: "F9 00 00 00 00 00 00 00",
	0x98: "00 00 00 00 00 00 00 00",
	0x50: "000186A0 0000 0C80",
	0x59: "0E10 0E42 0AF0 09C4",
	0x5A: "0090 0092 0070 0064",
}

func (b a5) with(command byte, data string) a5 {
	b = maps.Clone(b)
	b[command] = data
	return b
}

func (b a5) answer(request []byte) (reply []byte) {
	if request[0] != 0xA5 {
		return nil
	}
	for data := range slices.Chunk(boardtest.Hex(b[request[2]]), 8) {
		frame := append([]byte{0xA5, request[1] - 0x3F, request[2], 8}, data...)
		var sum byte
		for _, x := range frame {
			sum += x
		}
		reply = append(append(reply, frame...), sum)
	}
	return reply
}

func (b a5) read(t *testing.T) *battery.Reading {
	t.Helper()
	return boardtest.Board(b.answer).MustRead(t, daly.Driver, first)
}

func TestRealCapturesOfA5(t *testing.T) {
	captures := boardtest.Captures(t, "daly", "daly-a5")
	whole := boardtest.Board(healthy.answer)
	for _, c := range slices.Backward(captures) {
		whole = c.Over(whole)
	}
	for _, c := range captures {
		r := c.Over(whole).MustRead(t, daly.Driver, first)
		switch c.Reply[2] {
		case 0x91, 0x92: // the extremes, which are never asked for
		case 0x95:
			c.Expect = map[string]any{"cell_mv": c.Expect["slots_mv"].([]any)[:16]}
			c.Check(t, r)
		case 0x96:
			c.Expect = map[string]any{"cell_temps_c": []any{c.Expect["first_temp_c"]}}
			c.Check(t, r)
		default:
			c.Check(t, r, "adr", "current_raw", "state")
		}
	}
	boardtest.Expect(t, whole.MustRead(t, daly.Driver, first), `{"current_a": -6.3}`)
}

func TestFieldsOfA5(t *testing.T) {
	boardtest.Expect(t, healthy.read(t), `{"voltage_v": 13.2, "current_a": -12.5, "soc_pct": 50, "remaining_ah": 50, "design_ah": 100, "cycles": 7,
		"cell_mv": [3300, 3301, 3302, 3303], "cell_temps_c": [-10, 30], "balancing_cells": [1, 4], "alarms": {},
		"trip_points": {"cell_overvoltage": 3.65, "cell_undervoltage": 2.5, "pack_overvoltage": 14.6, "pack_undervoltage": 10}}`)
	for want, board := range map[string]a5{
		`{"charge_allowed": false, "discharge_allowed": true}`: healthy.with(0x93, "02 00 01 78 0000C350"),
		`{"cell_mv": [3300, 3301, 3302, 3303]}`:                healthy.with(0x95, "00 0CE4 0CE5 0CE6 40 01 0CE7 0000 0000 40"),
		`{"balancing": null}`:                                  healthy.with(0x97, ""),
	} {
		boardtest.Expect(t, board.read(t), want)
	}
}

func TestLostFrameOrFailedMeasurementIsMissingAndNotMisread(t *testing.T) {
	for missing, board := range map[battery.Fact]a5{
		battery.FactCells:        healthy.with(0x95, "01 0CE4 0CE5 0CE6 40 03 0CE7 0000 0000 40"),
		battery.FactTemperatures: healthy.with(0x96, "02 00000000000000"),
		battery.FactTotals:       healthy.with(0x90, "0084 0000 0000 01F4"),
		battery.FactAlarms:       healthy.with(0x98, ""),
	} {
		if r, err := boardtest.Board(board.answer).Read(daly.Driver, first); err == nil || !slices.Equal(r.Missing, []battery.Fact{missing}) {
			t.Errorf("without %s: %+v: %v", missing, r, err)
		}
	}
}

func TestCurrentFollowsTheStateOnBoardsOfEitherSign(t *testing.T) {
	for _, chargeAbove := range []float64{1, -1} {
		// flowsA is the current at each request, and the last stays.
		var flowsA []float64
		ask := boardtest.Board(func(request []byte) []byte {
			amps, state := flowsA[0], 0
			if flowsA = flowsA[min(1, len(flowsA)-1):]; amps > 1 {
				state = 1
			} else if amps < -1 {
				state = 2
			}
			return healthy.with(0x90, fmt.Sprintf("00840000 %04X 01F4", 30000+int(10*amps*chargeAbove))).
				with(0x93, fmt.Sprintf("%02X 0101780000C350", state)).answer(request)
		}).Ask(daly.Driver)
		driver := daly.Driver.Serial.New(first)
		for _, flows := range [][]float64{{20}, {0.5}, {-0.5}, {-30}, {-30, 5}, {-0.5}, {40, -2}, {0.5}} {
			flowsA = flows
			if r, _ := driver.Read(ask); r.CurrentA != flows[len(flows)-1] {
				t.Errorf("sign %v: %v A was read as %v", chargeAbove, flows, r.CurrentA)
			}
		}
	}
}

func TestEveryAlarmBitOfA5(t *testing.T) {
	boardtest.Bits(t, boardtest.Pairs(`cell_overvoltage cell_undervoltage pack_overvoltage pack_undervoltage charge_overtemperature charge_undertemperature
		discharge_overtemperature discharge_undertemperature charge_overcurrent discharge_overcurrent`)+"- -"+boardtest.Pairs("soc_low cell_imbalance board_other")+`- - - -
		board_overtemperature:P board_overtemperature:P temperature_sensor_fault:W temperature_sensor_fault:W
		charge_switch_fault:F discharge_switch_fault:F charge_switch_fault:F discharge_switch_fault:F
		voltage_sensor_fault:F sense_wire_open:F temperature_sensor_fault:F memory_fault:W clock_fault:W soft_start_fault:F - board_other:F
		current_sensor_fault:F voltage_sensor_fault:F short_circuit:P cell_too_low_to_charge:P`+strings.Repeat(" -", 12),
		func(bit int) *battery.Reading {
			data := make([]byte, 8)
			data[bit/8] = 1 << (bit % 8)
			return healthy.with(0x98, fmt.Sprintf("%X", data)).read(t)
		})
	reversed := boardtest.Board(healthy.with(0x98, "0000020000000000").answer).MustRead(t, daly.Driver, bms.Options{Address: 1, InvertCurrent: true})
	boardtest.Expect(t, reversed, `{"current_a": 12.5, "alarms": {"discharge_overcurrent": "protection"}}`)
}

func TestCapacityThatIsNotToldFollowsFromTheSOC(t *testing.T) {
	silent := healthy.with(0x50, "").with(0x93, "02 01 01 78 #140Ah 000222E0")
	boardtest.Expect(t, silent.read(t), `{"design_ah": 280}`)
	boardtest.Expect(t, silent.with(0x50, healthy[0x50]).read(t), `{"design_ah": 100}`)
	boardtest.Expect(t, silent.with(0x90, "0084 0000 75AD #0.3% 0003").read(t), `{"design_ah": null}`)
}
