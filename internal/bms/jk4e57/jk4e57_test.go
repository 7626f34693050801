package jk4e57_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/jk4e57"
	"github.com/packbridge/packbridge/internal/link/framing"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/internal/testkit/boardtest"
)

const fields = `#cells 790C 010CE4 020CE4 030CE4 040CE4 #100,-1,-40°C 800064 810065 82008C #13.2V 830528 #-12.5A 8404E2 8532 8602 870007
	8A0004 #alarms 8B0000 #switches 8C0003 #trips 900E42 930A28 A5FFFB AA00000118 #format C001`

var simulated = wire.Slave{Dialect: wire.JK4E57, Pack: sim.NewPack(sim.XDZN, 16, 100, 0.5)}

func rewritten(change func([]byte) []byte) boardtest.Board {
	return func(request []byte) []byte { return wire.JK4E57.Family().Rewrite(simulated.Answer(request), change) }
}

func board(oldAndNew ...string) boardtest.Board {
	return rewritten(func([]byte) []byte { return boardtest.Hex(strings.NewReplacer(oldAndNew...).Replace(fields)) })
}

func read(t *testing.T, oldAndNew ...string) *battery.Reading {
	t.Helper()
	return board(oldAndNew...).MustRead(t, jk4e57.Driver, bms.Options{})
}

func TestRealCaptures(t *testing.T) {
	for _, c := range boardtest.Captures(t, "jk-4e57", "jk-4e57") {
		r := c.Over(nil).MustRead(t, jk4e57.Driver, bms.Options{})
		if c.Check(t, r, "alarm_word"); strings.Contains(fmt.Sprint(r.Identity), "TESTDATA") {
			t.Errorf("the owner's text is in %+v", r.Identity)
		}
	}
}

func TestFields(t *testing.T) {
	boardtest.Expect(t, read(t), `{"cell_mv": [3300, 3300, 3300, 3300], "board_temp_c": 100, "cell_temps_c": [-1, -40], "voltage_v": 13.2, "current_a": -12.5,
		"soc_pct": 50, "cycles": 7, "design_ah": 280, "remaining_ah": null, "balancing": false,
		"trip_points": {"cell_overvoltage": 3.65, "cell_undervoltage": 2.6, "charge_undertemperature": -5}}`)
	for want, change := range map[string][]string{
		`{"current_a": 327.67}`: {"8404E2", "84FFFF"},
		`{"current_a": 87.5}`:   {"C001", "C000"},
		`{"current_a": -10}`:    {"C001", "C000", "8404E2", "842AF8"},
		`{"current_a": 12.5}`:   {"C001", "", "8404E2", "8484E2"},
		`{"charge_allowed": false, "discharge_allowed": true, "balancing": true}`: {"8C0003", "8C0006"},
		// What comes after an unknown tag is lost, and so is the field before it, but not the current's format.
		`{"current_a": -12.5, "design_ah": null, "trip_points": {"cell_overvoltage": 3.65}}`: {"A5FFFB", "C7010203"},
		`{"current_a": -12.5, "charge_allowed": true, "trip_points": null}`:                  {"900E42", "8D0102"},
		`{"current_a": -12.5, "design_ah": 280}`:                                             {"C001", "C001 C10000"},
	} {
		boardtest.Expect(t, read(t, change...), want)
	}
	for _, change := range [][]string{{"C001", ""}, {"C001", "C002"}, {"8A0004", "880004"}, {"020CE4", "030CE4"}, {"790C 010CE4 020CE4 030CE4 040CE4", "7900"}} {
		if r, err := board(change...).Read(jk4e57.Driver, bms.Options{}); r != nil || err == nil {
			t.Errorf("%v gave %+v", change, r)
		}
	}
}

func TestEveryAlarmBit(t *testing.T) {
	const hot = "charge_overtemperature:P+discharge_overtemperature:P"
	boardtest.Bits(t, `soc_low:W board_overtemperature:P pack_overvoltage:P pack_undervoltage:P `+hot+` charge_overcurrent:P discharge_overcurrent:P
		cell_imbalance:W `+hot+` charge_undertemperature:P cell_overvoltage:P cell_undervoltage:P board_other:P board_other:P - -`,
		func(bit int) *battery.Reading { return read(t, "8B0000", fmt.Sprintf("8B%04X", 1<<bit)) })
}

func TestPasswordStaysHiddenWhateverBytesAreLost(t *testing.T) {
	request := jk4e57.Driver.Serial.Probe.Requests(0)[0]
	whole := simulated.Answer(request)
	for at := range len(whole) - 20 {
		for _, lost := range []int{0, 1, 2, 3, 11, 30} {
			reply := wire.JK4E57.Family().Rewrite(whole, func(data []byte) []byte { return slices.Delete(data, at, min(at+lost, len(data))) })
			r, err := jk4e57.Driver.Serial.New(bms.Options{}).Read(boardtest.Board(func([]byte) []byte { return reply }).Ask(jk4e57.Driver))
			shown := fmt.Append(framing.Frame{Wire: reply, Framing: jk4e57.Driver.Serial.Framing}.Public(), err)
			if r != nil {
				shown = fmt.Append(shown, r.Identity)
			}
			if bytes.Contains(shown, []byte(wire.JK4E57Password[2:])) {
				t.Fatalf("without %d bytes from %d: %q", lost, at, shown)
			}
		}
	}
}
