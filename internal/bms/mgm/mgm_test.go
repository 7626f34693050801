package mgm

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// The frames here are synthetic, written from the manual: no capture of this board is known.
var cycle = []string{
	"010#1C00004BA00F1815",  // running, both allowed; 75 %; 400 A discharging; 540 V
	"011#68108086100700FF",  // lowest 4.200 V at cell 128, highest 4.230 V at cell 7
	"012#FB0000800000 2D00", // cells -5 °C, external -128 °C, board 45 °C
}

type stack struct {
	bms.Listener
	now time.Time
}

func newStack(o bms.Options) *stack {
	o.Address, o.Cells = 0x10, 128
	return &stack{New(o), time.Unix(1000, 0).UTC()}
}

// hear plays frames 10 ms apart, and returns the readings that they give.
func (s *stack) hear(t *testing.T, frames ...string) (readings []*battery.Reading) {
	t.Helper()
	for _, text := range frames {
		var f can.Frame
		if err := f.UnmarshalString(strings.ReplaceAll(text, " ", "")); err != nil {
			t.Fatal(err)
		}
		s.now = s.now.Add(10 * time.Millisecond)
		r, err := s.Hear(f, s.now)
		if err != nil {
			t.Fatal(err)
		}
		if r != nil {
			readings = append(readings, r)
		}
	}
	return readings
}

func TestWholeCycle(t *testing.T) {
	s := newStack(bms.Options{OwnsCharger: true})
	s.hear(t,
		"01C#15180064 0000 0401", // charger at 540 V and 10 A, big-endian; full
		"01D#1C000000 0000 0000",
		"01E#01020304 00000000",
		"1806E5F4#152200C8 01 000000", // told 541 V, 20 A, stop
		"18FF50E5#15178063 12 000000", // gives 539.9 V, 9.9 A; too hot, command time-out
	)
	got := s.hear(t, cycle...)
	known := battery.Known[float64]
	want := &battery.Reading{
		Time: s.now, VoltageV: 540, CurrentA: -400, SOCPct: known(75),
		CellMinMV: 4200, CellMinNumber: 128, CellMaxMV: 4230, CellMaxNumber: 7,
		CellTempsC: []float64{-5}, AmbientTempC: known(-128), BoardTempC: known(45),
		ChargeAllowed: true, DischargeAllowed: true, Balancing: battery.Known(false), Full: true,
		SelfTestCell: battery.Known(0), LifetimeS: known(0x01020304),
		Alarms: battery.Alarms{{Name: battery.ChargerFault, Level: battery.Warning}},
		Charger: battery.Charger{
			State: "full", VoltageV: known(539.9), CurrentA: known(9.9), SetVoltageV: known(541), SetCurrentA: known(20),
			Enabled: battery.Known(false), Faults: []string{"overtemperature", "command_timeout"},
		},
	}
	if len(got) != 1 || !reflect.DeepEqual(got[0], want) {
		t.Errorf("got  %+v\nwant %+v", got[len(got)-1], want)
	}
}

func TestCurrentAtBothEndsOfItsField(t *testing.T) {
	for raw, want := range map[string]float64{"0080": 3276.8, "FF7F": -3276.7, "FFFF": 0.1, "0000": 0} {
		r := newStack(bms.Options{}).hear(t, "010#1C0000FF"+raw+"1815", cycle[1], cycle[2])[0]
		if fmt.Sprint(r.CurrentA) != fmt.Sprint(want) || !r.SOCPct.IsZero() {
			t.Errorf("%s: got %v A, SOC %v", raw, r.CurrentA, r.SOCPct)
		}
	}
}

func TestOnlyItsOwnIDs(t *testing.T) {
	ids := func(format string, first int) (frames []string) {
		for i, f := range cycle {
			frames = append(frames, fmt.Sprintf(format, first+i)+f[3:])
		}
		return frames
	}
	for _, c := range []struct {
		extended bool
		frames   []string
		readings int
	}{
		{true, ids("%08X", 0x14A20111), 1}, {false, ids("%08X", 0x14A20111), 0}, {true, cycle, 0},
		{false, ids("%08X", 0x10), 0}, {false, ids("%03X", 0x20), 0}, {true, ids("%08X", 0x14A20121), 0},
	} {
		if got := newStack(bms.Options{ExtendedIDs: c.extended}).hear(t, c.frames...); len(got) != c.readings {
			t.Errorf("%+v: %d readings", c, len(got))
		}
	}
	r := newStack(bms.Options{}).hear(t, append([]string{"18FF50E5#1517006301000000"}, cycle...)...)[0]
	if !r.Charger.VoltageV.IsZero() {
		t.Errorf("a charger on a shared bus was credited to the stack: %+v", r.Charger)
	}
}

func TestEveryStatusBitActsAtOnce(t *testing.T) {
	const hot = "charge_overtemperature:%[1]s,discharge_overtemperature:%[1]s"
	for format, row := range map[string]string{
		"010#1C%02X004B00001815": "self_test_failed:f cell_overvoltage:f cell_count_mismatch:f cell_undervoltage:f " +
			fmt.Sprintf(hot, "f") + " ambient_overtemperature:f board_overtemperature:f balancer_overtemperature:f",
		"01D#1C00%02X0000000000": "soc_low:w cell_undervoltage:p discharge_overcurrent:p charge_overcurrent:p " +
			fmt.Sprintf(hot, "p") + " - board_overtemperature:p cell_overvoltage:p",
		"01D#1C0000%02X00000000": "soc_low:w cell_undervoltage:w fire_suppression:f - " + fmt.Sprintf(hot, "w") + " - board_overtemperature:w -",
		"010#%02X00004B00001815": "- - - - - - board_other:w board_other:f",
	} {
		for bit, want := range strings.Fields(row) {
			s := newStack(bms.Options{})
			s.hear(t, cycle...)
			var names []string
			for _, a := range s.hear(t, fmt.Sprintf(format, 1<<bit))[0].Alarms {
				names = append(names, fmt.Sprintf("%s:%c", a.Name, a.Level.String()[0]))
			}
			if got := strings.Join(names, ","); got != strings.Trim(want, "-") {
				t.Errorf("%s bit %d: got %q, want %s", format, bit, got, want)
			}
		}
	}
}

func TestPermissions(t *testing.T) {
	r := newStack(bms.Options{}).hear(t, "010#2C00004B00001815", cycle[1], cycle[2])[0]
	if r.ChargeAllowed || !r.DischargeAllowed || !r.Balancing.Or(false) {
		t.Errorf("got %+v", r)
	}
}

func TestOldPacketsArePassedOnWithTheirAge(t *testing.T) {
	s := newStack(bms.Options{})
	s.hear(t, cycle...)
	s.now = s.now.Add(4 * time.Second)
	got := s.hear(t, cycle[0], cycle[0])
	want := map[battery.Fact]float64{battery.FactCells: 4.03, battery.FactTemperatures: 4.02}
	if len(got) != 1 || got[0].CellMaxMV != 4230 || got[0].CellTempsC[0] != -5 || !reflect.DeepEqual(got[0].AgesS, want) || got[0].Missing != nil {
		t.Errorf("got %+v", got)
	}
}

func TestStackThatNeverSendsItsCellsIsStillHeard(t *testing.T) {
	forbids := "010#0C02004B00001815" // no charge, for overvoltage
	got := newStack(bms.Options{}).hear(t, forbids, cycle[2], forbids)
	if len(got) != 1 || got[0].ChargeAllowed || len(got[0].Alarms) != 1 || !reflect.DeepEqual(got[0].Missing, []battery.Fact{battery.FactCells}) {
		t.Errorf("got %+v", got)
	}
}

func TestShortFrameIsAnError(t *testing.T) {
	if _, err := newStack(bms.Options{}).Hear(can.Frame{ID: 0x10, Length: 4}, time.Now()); err == nil {
		t.Error("no error")
	}
}

func TestPacketThatLacksAnEarlyByteIsRefused(t *testing.T) {
	for _, text := range []string{"010#00004BA00F1815", "011#108086100700FF", "012#00001400002D00", "01D#00000000000000"} {
		s := newStack(bms.Options{})
		s.hear(t, cycle...)
		var f can.Frame
		_ = f.UnmarshalString(text)
		if r, err := s.Hear(f, s.now); err == nil {
			t.Errorf("%s gave %+v", text, r)
		}
	}
}
