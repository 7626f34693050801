package canbattery

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/testkit/invertertest"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

// Both are at 53.00 V, -12.5 A, 21.5 °C and 60 %, and ask for 56.8 V, 50 A, 100 A and 46.0 V.
const (
	shared    = "351#3802F401E803CC01 355#3C006300 356#B41483FFD700 "
	pylontech = shared + "359#0000000001504E 35C#C000 "
	victron   = shared + "35A#AAAAAA02AAAAAA02 "
)

type bus struct {
	bms.Listener
	now  time.Time
	last *battery.Reading
	err  error
}

func newBus(o bms.Options) *bus { return &bus{Listener: New(o), now: time.Unix(1e9, 0)} }

// play takes frames as candump writes them.
func (b *bus) play(t *testing.T, frames string) *battery.Reading {
	t.Helper()
	for text := range strings.FieldsSeq(frames) {
		var f can.Frame
		if err := f.UnmarshalString(text); err != nil {
			t.Fatal(err)
		}
		b.now = b.now.Add(20 * time.Millisecond)
		r, err := b.Hear(f, b.now)
		b.last, b.err = cmp.Or(r, b.last), cmp.Or(err, b.err)
	}
	return b.last
}

func read(t *testing.T, frames string) *battery.Reading {
	t.Helper()
	b := newBus(bms.Options{Cells: 16})
	if b.play(t, frames) == nil {
		t.Fatalf("%s gives no reading: %v", frames, b.err)
	}
	return b.held()
}

// held is the reading that the next totals would give, if they were the same.
func (b *bus) held() *battery.Reading { return b.Listener.(*driver).reading(b.now) }

func TestOnlyARestrictionDoesNotWaitForTheTotals(t *testing.T) {
	for frame, atOnce := range map[string]bool{
		"351#3802F301E803": true, "351#3802F401E703": true, "351#3702F401E803": true, "35C#80": true, "35C#40": true, "359#00010000": true,
		"351#3902F501E903": false, "35C#C8": false, "359#00000001": false, "355#3D006300": false,
	} {
		b := newBus(bms.Options{})
		if before := b.play(t, pylontech); (b.play(t, frame) != before) != atOnce {
			t.Errorf("%s should give a reading: %v", frame, atOnce)
		}
	}
}

func TestValues(t *testing.T) {
	for frames, wanted := range map[string]string{
		pylontech: `"voltage_v":53 "current_a":-12.5 "cell_temps_c":[21.5] "soc_pct":60 "soh_pct":99 "charge_allowed":true "discharge_allowed":true
			"charge_limit_a":50 "discharge_limit_a":100 "charge_voltage_v":56.8 "discharge_voltage_v":46 "alarms":[] "missing":["cells"]`,
		pylontech + "356#FF7FFF7F9CFF":                          `"voltage_v":327.67 "current_a":3276.7 "cell_temps_c":[-10]`,
		pylontech + "356#00000180":                              `"voltage_v":0 "current_a":-3276.7`,
		pylontech + "351#3802F40118FC":                          `"discharge_limit_a":100 !discharge_voltage_v`,
		pylontech + "351#FFFF008000800000":                      `!charge_voltage_v !charge_limit_a !discharge_limit_a !discharge_voltage_v`,
		pylontech + "355#FFFF0000 356#B41483FF":                 `!soc_pct !soh_pct`,
		pylontech + "355#3C0063008417 356#B41483FF":             `"soc_pct":60`,
		pylontech + "35C#40":                                    `"charge_allowed":false "discharge_allowed":true`,
		pylontech + "35C#A0":                                    `"charge_allowed":true "discharge_allowed":false "charge_requested":true !full_charge_requested`,
		pylontech + "35C#D8":                                    `"charge_requested":true "full_charge_requested":true`,
		pylontech + "370#F000C800160DE40C":                      `"cell_min_mv":3300 "cell_max_mv":3350 "cell_temps_c":[21.5,20,24] !missing`,
		pylontech + "370#1800FEFF160DE40C":                      `"cell_temps_c":[21.5,-2,24]`,
		pylontech + "370#4D79426174746572":                      `"missing":["cells"] "cell_temps_c":[21.5]`,
		pylontech + "355#3C006300160DE40C 356#B41483FFD700F6FF": `"missing":["cells"] "cell_temps_c":[21.5]`,
		// Luxpower's dialect.
		pylontech + "359#00000000016400 355#3C006300160DE40C 356#B41483FFD700F6FF": `"cell_min_mv":3300 "cell_max_mv":3350 "cell_temps_c":[21.5,-1]`,

		victron + "355#3C0063008417 356#B41483FF":             `"soc_pct":60.2`,
		victron + "355#3C0063000000 356#B41483FF":             `"soc_pct":60`,
		victron + "351#38020000E803":                          `"charge_allowed":false "discharge_allowed":true`,
		victron + "351#3802F4010000":                          `"charge_allowed":true "discharge_allowed":false`,
		victron + "372#0200010000000000":                      `"charge_allowed":false "discharge_allowed":true`,
		victron + "372#0200000001000000":                      `"charge_allowed":true "discharge_allowed":false`,
		victron + "372#00000002 356#B41483FF":                 `"charge_allowed":true`,
		victron + "360#FF":                                    `"charge_requested":true`,
		victron + "373#E40C160D0C012801":                      `"cell_min_mv":3300 "cell_max_mv":3350 "cell_temps_c":[21.5,-5,23] !missing`,
		victron + "373#0000000000000000":                      `"missing":["cells"] "cell_temps_c":[21.5]`,
		victron + "373#FFFFFFFF0C012801":                      `"missing":["cells"] "cell_temps_c":[21.5,-5,23]`,
		victron + "373#E40C160D":                              `"missing":["cells"]`,
		victron + "380#4142434445464748":                      `!serial`,
		victron + "380#4142434445464748 381#3100":             `"serial":"ABCDEFGH1"`,
		victron + "35E#3C621B3E 35F#00001004 379#1801":        `!maker "firmware":"16.04" "design_ah":280`,
		"351#3802F401E803 355#3C00 356#B4140000 356#B4140000": `"soc_pct":60 "missing":["cells","temperatures"]`,
	} {
		text, _ := json.Marshal(read(t, frames))
		for field := range strings.FieldsSeq(wanted) {
			key, absent := strings.CutPrefix(field, "!")
			if absent && strings.Contains(string(text), `"`+key+`"`) || !absent && !strings.Contains(strings.ReplaceAll(string(text), "}", ","), field+",") {
				t.Errorf("%s: want %s in %s", frames, field, text)
			}
		}
	}
	if r := newBus(bms.Options{InvertCurrent: true}).play(t, victron); r.CurrentA != 12.5 {
		t.Errorf("inverted: %v A", r.CurrentA)
	}
}

func alarmText(r *battery.Reading) (text string) {
	for _, a := range r.Alarms {
		text += fmt.Sprintf("%s:%s ", a.Name, a.Level)
	}
	return strings.TrimSpace(text)
}

func TestEveryAlarmBit(t *testing.T) {
	const hot, cold = "charge_overtemperature:L discharge_overtemperature:L", "charge_undertemperature:L discharge_undertemperature:L"
	flags := map[int]string{1: "pack_overvoltage:L", 2: "pack_undervoltage:L", 3: hot, 4: cold, 7: "discharge_overcurrent:L", 8: "charge_overcurrent:L", 11: "board_other:L"}
	pairs := [16]string{
		"board_other:L", "pack_overvoltage:L", "pack_undervoltage:L", hot, cold, "charge_overtemperature:L", "charge_undertemperature:L",
		"discharge_overcurrent:L", "charge_overcurrent:L", "output_fault:L", "short_circuit:L", "board_other:L", "cell_imbalance:L",
	}
	check := func(frames, wanted string) {
		if got := alarmText(read(t, frames)); got != wanted {
			t.Errorf("%s: %q, want %q", frames, got, wanted)
		}
	}
	for half, level := range []string{"protection", "warning"} {
		for i := range 16 {
			var data [8]byte
			data[2*half+i/8] = 1 << (i % 8)
			check(fmt.Sprintf("%s359#%X", pylontech, data[:4]), strings.ReplaceAll(cmp.Or(flags[i], "board_other:warning"), "L", level))
			for pair, wanted := range []string{"", strings.ReplaceAll(pairs[i], "L", level), "", ""} {
				data = [8]byte{}
				data[4*half+i/4] = byte(pair << (i % 4 * 2))
				check(fmt.Sprintf("%s35A#%X", victron, data), wanted)
			}
		}
	}
	check(victron+"35A#A5AAAA02", "pack_overvoltage:protection")
	check(pylontech+"359#02000000 35A#9AAAAA02", "pack_overvoltage:protection pack_undervoltage:protection")
}

func TestFrameThatCannotBeReadLiftsNothing(t *testing.T) {
	for _, bad := range []string{"351#3802", "359#00", "35C#", "356#B414", "356#00800080", "00000351#3802F401E803", "351#R8"} {
		b := newBus(bms.Options{})
		r := b.play(t, pylontech+"351#380200000000 359#02000000 35C#00 "+bad+" 356#B41483FF")
		if r.ChargeLimitA.Or(1) != 0 || r.DischargeAllowed || len(r.Alarms) != 1 {
			t.Errorf("after %s: %+v", bad, r)
		}
	}
}

func TestCellsThatStopKeepTheirLastValueWithItsAge(t *testing.T) {
	b := newBus(bms.Options{})
	b.play(t, victron+"373#E40CFC0D0C012801")
	b.now = b.now.Add(time.Minute)
	r := b.play(t, "373#FFFFFFFFFFFFFFFF "+victron)
	if r.CellMaxMV != 3580 || r.AgesS[battery.FactCells] < 60 || r.AgesS[battery.FactTotals] != 0 {
		t.Errorf("%+v", r)
	}
}

func TestOnlyTheFirstReadingIsHeldToTheChargeVoltage(t *testing.T) {
	b := newBus(bms.Options{})
	if r := b.play(t, strings.Repeat(strings.Replace(victron, "356#B414", "356#1202", 1), 3)); r != nil || !errors.Is(b.err, bms.ErrLayout) {
		t.Errorf("a voltage in tenths gives %+v, %v", r, b.err)
	}
	if r := read(t, victron+"351#0A000000E803"); r.ChargeVoltageV.Or(0) != 1 || r.ChargeAllowed {
		t.Errorf("a stop by 1 V gives %+v", r)
	}
}

// shown returns what a reading has for each value that the captures name. The rest is not read: labels, counts of modules, and 0x35F's capacity.
func shown(r *battery.Reading) map[string]any {
	all := map[string]any{
		"voltage_v": r.VoltageV, "current_a": r.CurrentA, "temp_c": r.CellTempsC[0], "soc_hires_pct": r.SOCPct.Or(-1), "soc_pct": math.Round(r.SOCPct.Or(-1)),
		"soh_pct": r.SOHPct.Or(-1), "cvl_v": r.ChargeVoltageV.Or(-1), "dvl_v": r.DischargeVoltageV.Or(-1), "ccl_a": r.ChargeLimitA.Or(-1),
		"dcl_a": r.DischargeLimitA.Or(-1), "charge_enable": r.ChargeAllowed, "discharge_enable": r.DischargeAllowed, "name": r.Identity.Maker,
		"force_charge": r.ChargeRequested, "force_charge_1": r.ChargeRequested, "full_charge": r.FullChargeRequested, "installed_ah": r.DesignAh.Or(-1),
		"cell_min_mv": float64(r.CellMinMV), "cell_max_mv": float64(r.CellMaxMV), "charged_kwh": r.Meter.CollectedKWh.Or(-1), "discharged_kwh": r.Meter.ConsumedKWh.Or(-1),
	}
	if len(r.CellTempsC) == 3 {
		all["temp_min_k"], all["temp_max_k"] = r.CellTempsC[1]+273, r.CellTempsC[2]+273
	}
	return all
}

func TestCaptures(t *testing.T) {
	for name, c := range map[string]struct {
		minMV, maxMV int
		identity     battery.Identity
	}{
		"pylontech-x10":      {0, 0, battery.Identity{Maker: "PYLON"}},
		"seplos-sma":         {0, 0, battery.Identity{Maker: "SMA", Firmware: "0.01"}},
		"rec-q-24v":          {0, 0, battery.Identity{Maker: "REC-BMS", Firmware: "2.06", Serial: "TESTSN0"}},
		"jk-pylon":           {3567, 3569, battery.Identity{Maker: "JK-BMS"}},
		"jk-victron":         {3571, 3572, battery.Identity{Maker: "JK-BMS", Model: "JK-BMS", Firmware: "15.38", Serial: "TESTSN0000000001"}},
		"byd-lvs-victron-gx": {3306, 3329, battery.Identity{Maker: "BYD", Firmware: "1.23"}},
		"seplos-victron-gx":  {3257, 3266, battery.Identity{Maker: "SHEnergy", Model: "CAN-SMARTBMS-BAT", Firmware: "16.04"}},
	} {
		b := newBus(bms.Options{Cells: 16})
		r := b.play(t, logged(t, name))
		if r == nil || b.err != nil {
			t.Fatalf("%s: %v, %v", name, r, b.err)
		}
		// The last digit of a cell wavers.
		if max(r.CellMinMV-c.minMV, c.minMV-r.CellMinMV, r.CellMaxMV-c.maxMV, c.maxMV-r.CellMaxMV) > 2 || r.Identity != c.identity || len(r.Alarms) > 0 ||
			slices.Contains(r.Missing, battery.FactCells) != (c.maxMV == 0) {
			t.Errorf("%s: %+v", name, r)
		}
		for _, f := range invertertest.CANCapture(t, name) {
			b.play(t, f.ID+"#"+f.Data)
			got := shown(b.held())
			for key, wanted := range f.Values {
				if value, isRead := got[key]; isRead && value != wanted {
					t.Errorf("%s, %s#%s: %s is %v, want %v", name, f.ID, f.Data, key, value, wanted)
				}
			}
		}
	}
	for _, name := range []string{"discover-aes", "jk-growatt-can"} {
		if r := newBus(bms.Options{}).play(t, strings.Repeat(logged(t, name), 3)); r != nil {
			t.Errorf("%s gives %+v", name, r)
		}
	}
}

func logged(t *testing.T, name string) (frames string) {
	for line := range strings.Lines(string(reference.Read(t, "captures/can/"+name+".log"))) {
		frames += strings.Fields(line)[2] + " "
	}
	return frames
}
