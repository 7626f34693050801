package output

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/internal/testkit/reference"
	"github.com/packbridge/packbridge/inverter"
)

type captured struct {
	ID, Data, Sender string
	Values           values
}

type values map[string]any

func (v values) number(names ...string) float64 {
	for _, name := range names {
		if x, ok := v[name].(float64); ok {
			return x
		}
	}
	return 0
}

func capturesOf(t testing.TB, name string) []captured {
	var file struct{ Frames []captured }
	if err := json.Unmarshal(reference.Read(t, "captures/can/"+name+".json"), &file); err != nil {
		t.Fatal(err)
	}
	return file.Frames
}

// battery is one that has a frame's decoded values.
func (v values) battery() *inverter.Battery {
	n, is := v.number, func(name string) bool { return v[name] == true }
	tempC := func(name string) inverter.Placed {
		if kelvin, given := v["temp_"+name+"_k"].(float64); given {
			return inverter.Placed{Value: kelvin - 273}
		}
		return inverter.Placed{Value: n("cell_temp_" + name + "_c")}
	}
	b := &inverter.Battery{
		VoltageV: n("voltage_v"), CurrentA: n("current_a"), SOCPct: n("soc_hires_pct", "soc_pct"), SOHPct: n("soh_pct", "soh_avg_pct"),
		CapacityAh: n("capacity_ah", "full_ah"), RatedAh: n("installed_ah"), ChargedKWh: n("charged_kwh"), DischargedKWh: n("discharged_kwh"),
		Cycles: int(n("cycles", "cycles_avg")), ChargeVoltageV: n("cvl_v"), DischargeVoltageV: n("dvl_v"),
		ChargeLimitA: n("ccl_a"), DischargeLimitA: math.Abs(n("dcl_a")), ChargeAllowed: is("charge_enable"), DischargeAllowed: is("discharge_enable"),
		CellMinV: inverter.Placed{Value: n("cell_min_mv") / 1000}, CellMaxV: inverter.Placed{Value: n("cell_max_mv") / 1000},
		TempMinC: tempC("min"), TempMaxC: tempC("max"), TempMeanC: n("temp_c", "cell_temp_avg_c"), BoardTempC: n("mos_temp_avg_c"),
		PacksOnline: int(n("modules", "online")), PacksOffline: int(n("offline")),
	}
	if status := int(n("status")); status != 0 {
		b.DischargeAllowed, b.ChargeAllowed = status&0x20 != 0, status&0x40 != 0
	}
	if words, given := v["words"].([]any); given {
		for _, mv := range words {
			b.CellMV = append(b.CellMV, int(mv.(float64)))
		}
	}
	return b
}

// canFields is where each value that we implement lies in its frame: from and to.
var canFields = map[string][2]int{
	"cvl_v": {0, 2}, "ccl_a": {2, 4}, "dcl_a": {4, 6}, "dvl_v": {6, 8}, "soc_pct": {0, 2}, "soh_pct": {2, 4}, "soc_hires_pct": {4, 6},
	"voltage_v": {0, 2}, "current_a": {2, 4}, "temp_c": {4, 6}, "protection_bits": {0, 2}, "warning_bits": {2, 4}, "modules": {4, 7},
	"charge_enable": {0, 2}, "capacity_ah": {4, 6}, "force_charge": {0, 1}, "online": {0, 8}, "cell_min_mv": {0, 8},
	"charged_kwh": {0, 8}, "installed_ah": {0, 2}, "name": {0, 3}, "alarms": {0, 8},
}

func TestCANCapturesGiveTheSameBytes(t *testing.T) {
	for file, name := range map[string]string{
		"pylontech-x10": "pylontech-can", "jk-pylon": "pylontech-can", "discover-aes": "pylontech-can", "seplos-sma": "victron-can",
		"byd-lvs-victron-gx": "victron-can", "seplos-victron-gx": "victron-can", "jk-victron": "victron-can", "rec-q-24v": "victron-can",
	} {
		compared := 0
		for _, c := range capturesOf(t, file) {
			q := inverter.Quirks{CoarseVoltage: file == "discover-aes", ShortFrames: file == "pylontech-x10"}
			q.Name, _ = c.Values["name"].(string)
			frames, id := protocol(name).Frames(c.Values.battery(), q), must(strconv.ParseUint(c.ID, 16, 32))
			i := slices.IndexFunc(frames, func(f can.Frame) bool { return f.ID == uint32(id) })
			if c.Sender != "battery" || i < 0 {
				continue
			}
			got, want := frames[i].Data[:frames[i].Length], must(hex.DecodeString(c.Data))
			if file == "pylontech-x10" && !bytes.Equal(got, want) {
				t.Errorf("%s: got %X, want the genuine %X", c.ID, got, want)
			}
			// Makers differ in which conditions they support. Seplos's frame is the one with all of them.
			if id == 0x35A && !strings.HasPrefix(file, "seplos") {
				continue
			}
			for key := range c.Values {
				if at, implemented := canFields[key]; implemented {
					if compared++; !bytes.Equal(got[at[0]:at[1]], want[at[0]:at[1]]) {
						t.Errorf("%s %s %s: got %X, want %X", file, c.ID, key, got, want)
					}
				}
			}
		}
		if compared < 9 {
			t.Errorf("%s: only %d fields were compared", file, compared)
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// exchanges returns a serial capture's lines, each with the decoded values of its frame.
func exchanges(t testing.TB, file string) (lines []captured) {
	var decoded struct {
		Frames []struct {
			Line   int
			Values values
		}
	}
	if err := json.Unmarshal(reference.Read(t, "captures/can/"+file+".json"), &decoded); err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(reference.Read(t, "captures/can/"+file+".rs485"))) {
		fields := strings.Fields(line)
		lines = append(lines, captured{Sender: fields[1], Data: fields[2]})
	}
	for _, f := range decoded.Frames {
		lines[f.Line-1].Values = f.Values
	}
	return lines
}

var pylontechFields = map[string][2]int{
	"voltage_v": {0, 2}, "current_a": {2, 4}, "soc_pct": {4, 5}, "cycles_avg": {5, 7}, "soh_avg_pct": {9, 10}, "cell_max_mv": {11, 13},
	"cell_min_mv": {15, 17}, "cell_temp_avg_c": {19, 21}, "cell_temp_max_c": {21, 23}, "cell_temp_min_c": {25, 27}, "mos_temp_avg_c": {29, 31},
}

func TestPylontechRS485CapturesGiveTheSameBytes(t *testing.T) {
	for _, file := range []string{"anenji-jk-pylon", "anenji-seplos-pylon", "pylontech-0x92"} {
		compared := 0
		for _, c := range exchanges(t, file) {
			command, answers := c.Values["answers"].(string)
			if !answers {
				continue
			}
			frames, _ := new(ydt.Splitter).Feed(must(hex.DecodeString(c.Data)))
			want := frames[0]
			request := ydt.Frame{Start: '~', Address: want.Address, CID1: 0x46, CID2: must(hex.DecodeString(command))[0]}
			q := inverter.Quirks{NegativeDischargeLimit: c.Values.number("dcl_a") < 0}
			replies, _ := protocol("pylontech-rs485").NewResponder(q).Feed(request.Encode(), c.Values.battery())
			got, _ := new(ydt.Splitter).Feed(replies[0])
			if compared++; command != "61" && fmt.Sprintf("%X", replies[0]) != c.Data {
				t.Errorf("%s: got %s, want %s", file, replies[0], want.Encode())
			}
			for key := range c.Values {
				if at, has := pylontechFields[key]; has && (len(got[0].Info) != len(want.Info) || !bytes.Equal(got[0].Info[at[0]:at[1]], want.Info[at[0]:at[1]])) {
					t.Errorf("%s %s: got %X, want %X", file, key, got[0].Info, want.Info)
				}
			}
		}
		if compared < 2 {
			t.Errorf("%s: only %d replies were compared", file, compared)
		}
	}
}

func TestGrowattCapturesGiveTheSameBytes(t *testing.T) {
	for _, file := range []string{"growatt-seplos-modbus", "growatt-jk-modbus"} {
		t.Run(file, func(t *testing.T) { compareGrowatt(t, file) })
	}
}

func compareGrowatt(t *testing.T, file string) {
	registers := map[string]int{
		"protection_bits": 0x14, "soc_pct": 0x15, "voltage_v": 0x16, "current_a": 0x17, "temp_c": 0x18, "ccl_a": 0x19, "full_ah": 0x1B, "cycles": 0x1E,
		"soh_pct": 0x20, "cvl_v": 0x21, "dcl_a": 0x23, "cell_max_mv": 0x25, "cell_min_mv": 0x26,
	}
	compared, lines := 0, exchanges(t, file)
	for i, c := range lines {
		first := int(c.Values.number("start"))
		if c.Sender != "battery" || len(c.Values) < 2 || first == 0x70 { // JK puts its cells one register early
			continue
		}
		b, want := c.Values.battery(), must(hex.DecodeString(c.Data))
		if remainingAh := c.Values.number("remaining_ah"); remainingAh > 0 {
			b.SOCPct, registers["remaining_ah"] = 100*remainingAh/b.CapacityAh, 0x1A
		}
		replies, _ := protocol("growatt-rs485").NewResponder(inverter.Quirks{}).Feed(must(hex.DecodeString(lines[i-1].Data)), b)
		got := replies[0]
		if first == 0x71 && !bytes.Equal(got, want) {
			t.Errorf("cells: got %X, want %X", got, want)
		}
		// JK also sets a bit about its parallel box.
		if c.Values["status"] != nil && got[3+2*(0x13-first)+1] != want[3+2*(0x13-first)+1] {
			t.Errorf("status: got %X, want %X", got, want)
		}
		for key := range c.Values {
			if registers[key] == 0 {
				continue
			}
			compared++
			if at := 3 + 2*(registers[key]-first); len(got) != len(want) || !bytes.Equal(got[at:at+2], want[at:at+2]) {
				t.Errorf("%s: got %X, want %X", key, got, want)
			}
		}
	}
	if compared < 9 {
		t.Errorf("only %d fields were compared", compared)
	}
}
