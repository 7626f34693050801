package ydtpack_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

type capture struct {
	Command  string         `json:"command"`
	Reply    string         `json:"reply"`
	ReplyHex string         `json:"reply_hex"`
	Expect   map[string]any `json:"expect"`
}

func (c capture) frames() []ydt.Frame {
	frames, _ := new(ydt.Splitter).Feed(append([]byte(c.Reply), unhex(c.ReplyHex)...))
	return frames
}

func captures(t *testing.T, name string) []capture {
	var all []capture
	for line := range bytes.Lines(reference.Read(t, "captures/packs/"+name+".jsonl")) {
		var c capture
		if err := json.Unmarshal(line, &c); err != nil {
			t.Fatal(err)
		}
		all = append(all, c)
	}
	return all
}

// neverSent are the captured commands that no reading uses: controls, clock, records, a master's own polls.
var neverSent = strings.Fields("4F 5A 90 9A 9B 9C A0 A1 A6 AF B1 B6 E3 E5 ED")

func TestRealCaptures(t *testing.T) {
	for file, driver := range map[string]string{"seplos-v2": "seplos", "pace-v25": "pace", "xdzn": "xdzn", "pylontech-lv": "pylontech"} {
		for i, c := range captures(t, file) {
			if slices.Contains(neverSent, c.Command) || c.Expect["rtn"] == 4.0 {
				continue
			}
			t.Run(fmt.Sprintf("%s/line %d", file, i+1), func(t *testing.T) {
				address, command := byte(c.Expect["adr"].(float64)), unhex(c.Command)[0]
				for _, part := range perPack(driver, command, c.frames()[0], c.Expect) {
					board := healthy(driver, address)
					board[command] = part.frame
					r, err := board.read(driver, bms.Options{Address: int(address)})
					if err != nil {
						t.Fatal(err)
					}
					compare(t, driver, command, r, part.expect)
				}
			})
		}
	}
}

type part struct {
	frame  ydt.Frame
	expect map[string]any
}

// perPack cuts a reply for several packs into the replies that each pack would give alone.
func perPack(driver string, command byte, f ydt.Frame, expect map[string]any) []part {
	packs, several := expect["packs"].([]any)
	if !several {
		return []part{{f, expect}}
	}
	var parts []part
	rest := f.Info[2:]
	for i, pack := range packs {
		size := len(rest) / (len(packs) - i)
		if driver == "pylontech" && command == 0x42 {
			p := 1 + 2*int(rest[0])
			p += 1 + 2*int(rest[p]) + 6
			size = p + map[byte]int{2: 5, 4: 11}[rest[p]]
		}
		one := f
		one.Info, rest = append([]byte{0, 1}, rest[:size]...), rest[size:]
		parts = append(parts, part{one, pack.(map[string]any)})
	}
	return parts
}

func compare(t *testing.T, driver string, command byte, r battery.Reading, expect map[string]any) {
	got := observed(driver, command, r)
	checked := 0
	for key, want := range expect {
		if value, kept := got[key]; kept {
			checked++
			if !same(value, want) {
				t.Errorf("%s: got %v, want %v", key, value, want)
			}
		} else if command == 0x42 && key != "adr" && key != "rtn" {
			t.Errorf("%s is not decoded", key)
		}
	}
	if command == 0x44 || command == 0x92 {
		checked++
		compareFlags(t, command, r, expect)
	}
	if _, onWire := expect["soc_pct"]; command == 0x42 && onWire == r.SOCPct.IsZero() {
		t.Errorf("soc_pct: got %v", r.SOCPct)
	}
	if checked == 0 && !compareTripPoints(t, command, r, expect) {
		t.Errorf("nothing was compared: %v", expect)
	}
}

// observed puts a reading into the captures' terms.
func observed(driver string, command byte, r battery.Reading) map[string]any {
	ambient, board, trip := []float64{r.AmbientTempC.Or(0)}, []float64{r.BoardTempC.Or(0)}, r.TripPoints
	switch command {
	case 0x42:
		return map[string]any{
			"cell_mv": r.CellMV, "current_a": r.CurrentA, "voltage_v": r.VoltageV, "port_v": r.TerminalVoltageV,
			"remaining_ah": r.RemainingAh, "full_ah": r.FullAh, "design_ah": r.DesignAh, "cycles": r.Cycles,
			"soc_pct": r.SOCPct, "soh_pct": r.SOHPct, "balancing": append([]int{}, r.BalancingCells...),
			"temps_c": map[string][]float64{
				"seplos": slices.Concat(r.CellTempsC, ambient, board), "pace": slices.Concat(r.CellTempsC, board, ambient),
				"xdzn": slices.Concat(ambient, board, r.CellTempsC), "pylontech": slices.Concat(board, r.CellTempsC),
			}[driver],
		}
	case 0x44:
		return map[string]any{"balancing": append([]int{}, r.BalancingCells...)}
	case 0x47:
		return map[string]any{
			"cell_high_prot_mv": trip[battery.CellOvervoltage] * 1000, "cell_high_mv": trip[battery.CellOvervoltage] * 1000,
			"cell_low_prot_mv": trip[battery.CellUndervoltage] * 1000, "pack_low_prot_v": trip[battery.PackUndervoltage],
			"pack_high_prot_v": trip[battery.PackOvervoltage], "pack_high_v": trip[battery.PackOvervoltage],
			"charge_hot_prot_c": trip[battery.ChargeOvertemperature], "charge_hot_c": trip[battery.ChargeOvertemperature],
			"charge_cold_prot_c": trip[battery.ChargeUndertemperature], "charge_cold_c": trip[battery.ChargeUndertemperature],
			"discharge_hot_c": trip[battery.DischargeOvertemperature], "discharge_cold_c": trip[battery.DischargeUndertemperature],
			"charge_oc_prot_a": trip[battery.ChargeOvercurrent], "charge_a": trip[battery.ChargeOvercurrent],
			"discharge_oc_prot_a": -trip[battery.DischargeOvercurrent], "discharge_a": trip[battery.DischargeOvercurrent],
		}
	case 0x51, 0x96:
		got := map[string]any{"name": r.Identity.Model, "version": numbersIn(r.Identity.Firmware)}
		if driver == "pylontech" {
			got["maker"] = r.Identity.Maker
		}
		return got
	case 0x92:
		return map[string]any{"charge_v": r.ChargeVoltageV, "discharge_v": r.DischargeVoltageV, "charge_a": r.ChargeLimitA, "discharge_a": r.DischargeLimitA}
	case 0x93, 0xC1, 0xC2:
		return map[string]any{"version": r.Identity.Firmware, "serial": r.Identity.Serial, "board_serial": r.Identity.Serial}
	}
	return nil
}

func numbersIn(text string) []int {
	var numbers []int
	for _, field := range strings.FieldsFunc(text, func(r rune) bool { return r < '0' || r > '9' }) {
		var n int
		_, _ = fmt.Sscanf(field, "%d", &n)
		numbers = append(numbers, n)
	}
	return numbers
}

func same(got, want any) bool {
	data, _ := json.Marshal(got)
	_ = json.Unmarshal(data, &got)
	switch want := want.(type) {
	case float64:
		number, ok := got.(float64)
		return ok && math.Abs(number-want) < 0.001
	case []any:
		list, ok := got.([]any)
		return ok && slices.EqualFunc(list, want, same)
	default:
		return got == strings.TrimRight(want.(string), "-")
	}
}

func compareTripPoints(t *testing.T, command byte, r battery.Reading, expect map[string]any) bool {
	var want []float64
	if limits, ok := expect["limits_c"].([]any); ok {
		for i := 1; i < len(limits); i += 3 {
			want = append(want, limits[i].(float64))
		}
	} else if mv, ok := expect["prot_mv"].(float64); ok {
		want = []float64{mv / 1000}
	} else if amps, ok := expect["prot_a"].(float64); ok {
		want = []float64{math.Abs(amps)}
	}
	names := map[byte]string{
		0xD1: "cell_overvoltage", 0xD3: "cell_undervoltage", 0xD5: "pack_overvoltage", 0xD7: "pack_undervoltage",
		0xD9: "charge_overcurrent", 0xDB: "discharge_overcurrent", 0xE1: "board_overtemperature",
		0xDD: "charge_overtemperature discharge_overtemperature", 0xDF: "charge_undertemperature discharge_undertemperature",
		0xE7: "ambient_undertemperature ambient_overtemperature",
	}[command]
	for i, name := range strings.Fields(names) {
		if got := r.TripPoints[battery.AlarmName(name)]; !same(got, want[i]) {
			t.Errorf("%s: got %v, want %v", name, got, want[i])
		}
	}
	return names != ""
}

func compareFlags(t *testing.T, command byte, r battery.Reading, expect map[string]any) {
	flags := expect["flags"].([]any)
	has := func(flag string) bool { return slices.Contains(flags, any(flag)) }
	if command == 0x92 {
		if (r.ChargeLimitA.Or(0) > 0) != has("charge_enable") || (r.DischargeLimitA.Or(0) > 0) != has("discharge_enable") {
			t.Errorf("limits %v and %v do not match %v", r.ChargeLimitA, r.DischargeLimitA, flags)
		}
		return
	}
	if r.ChargeAllowed != has("charge_fet_on") || r.DischargeAllowed != has("discharge_fet_on") {
		t.Errorf("switches %v and %v do not match %v", r.ChargeAllowed, r.DischargeAllowed, flags)
	}
	var want []string
	for _, flag := range flags {
		alarm, known := map[any]string{
			"cell_low_prot": "cell_undervoltage:p", "cell_spread_fault": "cell_imbalance:f", "pack_low_warn": "pack_undervoltage:w",
			"discharge_cold_prot": "discharge_undertemperature:p", "low_cell_no_charge": "cell_too_low_to_charge:p",
			"temp_sensor_fault": "temperature_sensor_fault:f",
		}[flag]
		if known {
			want = append(want, alarm)
		} else if !slices.Contains([]any{"charge_fet_on", "discharge_fet_on", "charging", "discharging", "standby", "pack_powered"}, flag) {
			t.Errorf("flag %v is not compared", flag)
		}
	}
	if slices.Contains(expect["temp_codes"].([]any), any(1.0)) {
		want = append(want, "charge_undertemperature:w")
	}
	got := strings.FieldsFunc(describe(r), func(r rune) bool { return r == '+' || r == '-' })
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("alarms: got %v, want %v", got, want)
	}
}

func TestForeignFramesGiveNoReading(t *testing.T) {
	for _, file := range []string{"other", "bus"} {
		for i, c := range captures(t, file) {
			frames := c.frames()
			if damaged := c.Expect["reject"] == "length"; damaged != (len(frames) == 0) {
				t.Errorf("%s line %d gave %d frames", file, i+1, len(frames))
			}
			for _, frame := range frames {
				for _, driver := range dialects {
					for _, command := range []byte{0x42, 0x44} {
						board := healthy(driver, frame.Address)
						board[command] = frame
						if r, err := board.read(driver, bms.Options{Address: int(frame.Address)}); err == nil || (r.CellMV != nil && len(r.Missing) != 2) {
							t.Errorf("%s line %d gave %s a reading: %+v", file, i+1, driver, r)
						}
					}
				}
			}
		}
	}
}
