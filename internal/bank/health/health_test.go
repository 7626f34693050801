package health_test

import (
	"encoding/json"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/health"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

// fourCells is stored state as it was first written. It must keep its meaning.
const fourCells = `{"r":{"typical":70,"excess":[0,90,0,-5],"a2":9000,"sd_uohm":20,"base":[0,10,0,-5],"base_typical":70,"reviews":500,"rising":[2]},
"cable":{"packs":1,"drop":100,"share":900,"a2":4000,"r":420,"excess":400,"base":10,"rising":true,"switch":200,"switch_a2":9000},
"places":{"top":[0,0,-120,10],"top_error":[0,0,1],"top_s":3600,"sized":true,"bottom":[0,0,-15,-100],"capacity":[0,null,-3,-120],"strikes":[0,0,0,2]},
"leaks":{"since_s":3600,"at":1780000000,"last":[0,0,120],"start":[0,0,10],"start_error":[2,2,2],"lost":[0,0,110],"hours":[0,0,96],"rate":[0,null,28,0],"strikes":[0,0,4]}}`

func restored(t *testing.T, cells int, text string) *health.Watch {
	t.Helper()
	var stored health.Stored
	if err := json.Unmarshal([]byte(text), &stored); err != nil {
		t.Fatal(err)
	}
	w := health.New([]health.Settings{{Cells: cells}})
	w.Restore(0, stored)
	return w
}

func described(w *health.Watch) (s battery.PackState) {
	w.Describe(0, &s)
	return s
}

func TestStoredTrendsAndWarningsComeBack(t *testing.T) {
	w := restored(t, 4, fourCells)
	if text, _ := json.Marshal(w.Store(0)); string(text) != strings.ReplaceAll(fourCells, "\n", "") {
		t.Errorf("stored again as %s", text)
	}
	s := described(w)
	for name, want := range map[battery.AlarmName]string{
		battery.CellResistanceRising: "cell 2: 0.9 mΩ above", battery.CellSelfDischarge: "cell 3: loses about 0.3 %",
		battery.CellCapacityLow: "cell 4: holds about 12 % less", battery.CableResistanceRising: "its cable has 4.0 mΩ more",
	} {
		if s.Alarms.Level(name) != battery.Warning || !strings.HasPrefix(s.Advice[name], want) {
			t.Errorf("%s: %q", name, s.Advice[name])
		}
	}
	const want = `{"resistance_mohm":1.6,"resistance_rise_mohm":0.8,"top_offset_pct":0,"bottom_offset_pct":0,"warnings":["cell_resistance_rising"]}`
	if text, _ := json.Marshal(s.Cells[1]); string(text) != want {
		t.Errorf("cell 2 is %s", text)
	}
}

func TestAnotherPackInheritsNothing(t *testing.T) {
	if cells := described(restored(t, 5, fourCells)).Cells; cells != nil {
		t.Errorf("a pack of five cells has %v", cells)
	}
	w := restored(t, 4, fourCells)
	w.Step(1, []health.Input{{Fresh: true, Measurement: &pack.Measurement{Reading: new(battery.Reading), Replaced: true}}})
	if s := described(w); !reflect.DeepEqual(s, battery.PackState{}) || !reflect.DeepEqual(w.Store(0), health.Stored{}) {
		t.Errorf("a replaced pack has %+v", s)
	}
}

// One NaN would make the whole state unfit for JSON.
func TestNoStoredFigureSpoilsTheState(t *testing.T) {
	for _, span := range regexp.MustCompile(`[:,\[]-?\d+`).FindAllStringIndex(fourCells, -1) {
		for _, figure := range []string{"0", "-2000000000", "2000000000"} {
			text := fourCells[:span[0]+1] + figure + fourCells[span[1]:]
			w := restored(t, 4, text)
			// Two charges with a deep discharge between them, all under a wavering load.
			for step := range 160 {
				mv, amps := []int{3300, 3450, 3300, 3150}[step/20%4], float64(step%2*3)
				if mv < 3200 {
					amps = -amps
				}
				r := new(battery.Reading)
				r.SetCells([]int{mv + 2*int(amps), mv + 3*int(amps), mv - 20 + 2*int(amps), mv + 2*int(amps)})
				w.Step(60, []health.Input{{Fresh: true, Measurement: &pack.Measurement{
					Reading: r, AtS: 60 * float64(step), CurrentA: amps, Window: window,
					LowV: float64(r.CellMinMV) / 1000, MeanV: float64(mv) / 1000, HighV: float64(r.CellMaxMV) / 1000,
				}}})
			}
			if _, err := json.Marshal(described(w)); err != nil {
				t.Fatalf("%v from %s", err, text)
			}
		}
	}
}

func TestAnOutlierIsNamedByABoardThatGivesOnlyExtremes(t *testing.T) {
	w := health.New([]health.Settings{{Cells: 96}})
	m := &pack.Measurement{Reading: &battery.Reading{CellMinNumber: 41, CellMaxNumber: 2}, LowV: 3.23, MeanV: 3.3, HighV: 3.305, Window: window}
	for range 700 {
		w.Step(1, []health.Input{{Fresh: true, Measurement: m}})
	}
	if s := described(w); !strings.HasPrefix(s.Advice[battery.CellOutlier], "cell 41: 70 mV") || s.Cells != nil {
		t.Errorf("got %q, and cells %v", s.Advice, s.Cells)
	}
}

func TestCellsThatAreNotOfTheCurrentsMomentTeachNothing(t *testing.T) {
	for name, spoil := range map[string]func(*pack.Measurement){
		"":             func(*pack.Measurement) {},
		"old cells":    func(m *pack.Measurement) { m.Reading.AgesS = map[battery.Fact]float64{battery.FactCells: 8} },
		"an open wire": func(m *pack.Measurement) { m.Reading.Alarms.Raise(battery.SenseWireOpen, battery.Fault) },
		"a wild cell":  func(m *pack.Measurement) { m.Reading.CellMV[0] = 0 },
		"frozen cells": func(m *pack.Measurement) { m.Reading.CellMV = []int{3300, 3300, 3300, 3300} },
	} {
		w := health.New([]health.Settings{{Cells: 4}})
		for step := range 200 {
			on := step % 2
			m := &pack.Measurement{
				Reading: &battery.Reading{CellMV: []int{3300 + 20*on, 3300 + 30*on, 3300 + 20*on, 3300 + 20*on}},
				AtS:     10 * float64(step), CurrentA: 20 * float64(on), LowV: 3.3, MeanV: 3.31, HighV: 3.33, Window: window,
			}
			spoil(m)
			w.Step(10, []health.Input{{Fresh: true, Measurement: m}})
		}
		if cells := described(w).Cells; name == "" {
			near(t, "cell 2", cells[1].ResistanceMOhm, 1.5, 0.01)
		} else if cells != nil {
			t.Errorf("%s: learned %v", name, cells)
		}
	}
}
