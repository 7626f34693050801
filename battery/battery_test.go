package battery

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
)

func TestUnknownIsLeftOutAndZeroIsKept(t *testing.T) {
	r := Reading{VoltageV: 53.4, SOCPct: Known(0.0)}
	data, err := json.Marshal(r)
	if err != nil {
		t.Fatal(err)
	}
	want := `{"voltage_v":53.4,"current_a":0,"cell_min_mv":0,"cell_max_mv":0,"soc_pct":0,` +
		`"charge_allowed":false,"discharge_allowed":false,"alarms":[]}`
	if string(data) != want {
		t.Errorf("got  %s\nwant %s", data, want)
	}
}

func TestReadingSurvivesJSON(t *testing.T) {
	want := Reading{BoardTempC: Known(-3.5), Cycles: Known(7), Alarms: Alarms{{Name: ShortCircuit, Level: Fault}}}
	want.SetCells([]int{3301, 3299, 3310})
	data, _ := json.Marshal(want)
	var got Reading
	if err := json.Unmarshal(data, &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if got.CellMinMV != 3299 || got.CellMinNumber != 2 || got.CellMaxMV != 3310 || got.CellMaxNumber != 3 {
		t.Errorf("extremes: %+v", got)
	}
}

func TestNullIsUnknown(t *testing.T) {
	o := Known(5)
	if err := json.Unmarshal([]byte("null"), &o); err != nil || !o.IsZero() {
		t.Errorf("got %v, %v", o, err)
	}
}

func TestUnknownLevelIsRefused(t *testing.T) {
	for _, level := range []string{`"severe"`, `""`} {
		var a Alarm
		err := json.Unmarshal([]byte(`{"name":"x","level":`+level+`}`), &a)
		if err == nil || !strings.Contains(err.Error(), "use warning") {
			t.Errorf("%s: got %v", level, err)
		}
	}
}

func TestRaiseKeepsTheHighestLevel(t *testing.T) {
	var as Alarms
	as.Raise(CellOvervoltage, Protection)
	as.Raise(CellOvervoltage, Warning)
	if len(as) != 1 || as.Level(CellOvervoltage) != Protection {
		t.Errorf("got %v", as)
	}
}

func TestAlarmBlocksOnlyItsDirection(t *testing.T) {
	for _, c := range []struct {
		alarm             Alarm
		charge, discharge bool
	}{
		{Alarm{Name: CellOvervoltage, Level: Protection}, true, false},
		{Alarm{Name: CellUndervoltage, Level: Fault}, false, true},
		{Alarm{Name: BoardOvertemperature, Level: Protection}, true, true},
		{Alarm{Name: BoardOvertemperature, Level: Warning}, false, false},
		{Alarm{Name: "never_heard_of", Level: Fault}, true, true},
	} {
		if c.alarm.Blocks(Charge) != c.charge || c.alarm.Blocks(Discharge) != c.discharge {
			t.Errorf("%v blocks the wrong directions", c.alarm)
		}
	}
}
