package ydtpack_test

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

var dialects = []string{"seplos", "pace", "xdzn", "pylontech"}

func TestMain(m *testing.M) {
	reference.Seed()
	m.Run()
}

func TestEveryDialectGivesTheSameReading(t *testing.T) {
	known := battery.Known[float64]
	for driver, extra := range map[string]func(*battery.Reading){
		"seplos": func(r *battery.Reading) {
			r.SOCPct, r.SOHPct, r.TerminalVoltageV, r.Balancing = known(15.9), known(99), known(13.2), battery.Known(false)
		},
		"pace": func(r *battery.Reading) { r.SOCPct, r.SOHPct, r.Balancing = known(16), known(99), battery.Known(false) },
		"xdzn": func(r *battery.Reading) {
			r.SOCPct, r.TerminalVoltageV, r.Balancing, r.BalancingCells = known(16), known(13.2), battery.Known(true), []int{1, 3}
		},
		"pylontech": func(r *battery.Reading) {
			r.DesignAh, r.AmbientTempC = battery.Optional[float64]{}, battery.Optional[float64]{}
		},
	} {
		want := battery.Reading{
			VoltageV: 13.23, CurrentA: -123.4, CellMV: []int{3300, 3290, 3330, 3310},
			CellMinMV: 3290, CellMinNumber: 2, CellMaxMV: 3330, CellMaxNumber: 3,
			CellTempsC: []float64{-5, -4, 0, 1}, AmbientTempC: known(-10), BoardTempC: known(30),
			RemainingAh: known(50), FullAh: known(314), DesignAh: known(280), Cycles: battery.Known(7),
			ChargeAllowed: true, DischargeAllowed: true,
		}
		extra(&want)
		if got := healthy(driver, 1).mustRead(t, driver); !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\ngot  %+v\nwant %+v", driver, got, want)
		}
	}
}

// describe lists what a status byte can change: alarms as name:w, name:p or name:f, then states.
func describe(r battery.Reading) string {
	var parts []string
	for _, a := range r.Alarms {
		parts = append(parts, fmt.Sprintf("%s:%c", a.Name, a.Level.String()[0]))
	}
	for name, on := range map[string]bool{"full": r.Full, "limiter": r.ChargeLimiterOn, "heater": r.HeaterOn} {
		if on {
			parts = append(parts, name)
		}
	}
	if len(parts) == 0 {
		return "-"
	}
	return strings.Join(parts, "+")
}

func TestEveryAlarmBit(t *testing.T) {
	const (
		paceTrips = "cell_overvoltage:p cell_undervoltage:p pack_overvoltage:p pack_undervoltage:p " +
			"charge_overcurrent:p discharge_overcurrent:p short_circuit:p charger_overvoltage:p"
		paceHeatTrips = "charge_overtemperature:p discharge_overtemperature:p charge_undertemperature:p " +
			"discharge_undertemperature:p board_overtemperature:p ambient_overtemperature:p ambient_undertemperature:p "
		paceSwitches = "limiter - - - reverse_polarity:p - - heater"
		paceFaults   = "charge_switch_fault:f discharge_switch_fault:f temperature_sensor_fault:f - "
		paceWarnings = "cell_overvoltage:w cell_undervoltage:w pack_overvoltage:w pack_undervoltage:w " +
			"charge_overcurrent:w discharge_overcurrent:w - -"
		paceHeatWarnings = "charge_overtemperature:w discharge_overtemperature:w charge_undertemperature:w " +
			"discharge_undertemperature:w ambient_overtemperature:w ambient_undertemperature:w board_overtemperature:w "
	)
	all := func(s string) string { return strings.Repeat(s+" ", 8) }
	for driver, rows := range map[string]map[int]string{
		"seplos": {
			3: "voltage_sensor_fault:f temperature_sensor_fault:f current_sensor_fault:f button_fault:w " +
				"cell_imbalance:f charge_switch_fault:f discharge_switch_fault:f charge_limiter_fault:w",
			4: "cell_overvoltage:w cell_overvoltage:p cell_undervoltage:w cell_undervoltage:p " +
				"pack_overvoltage:w pack_overvoltage:p pack_undervoltage:w pack_undervoltage:p",
			5: "charge_overtemperature:w charge_overtemperature:p charge_undertemperature:w charge_undertemperature:p " +
				"discharge_overtemperature:w discharge_overtemperature:p discharge_undertemperature:w discharge_undertemperature:p",
			6: "ambient_overtemperature:w ambient_overtemperature:p ambient_undertemperature:w ambient_undertemperature:p " +
				"board_overtemperature:p board_overtemperature:w charge_undertemperature:w secondary_trip:f",
			7: "charge_overcurrent:w charge_overcurrent:p discharge_overcurrent:w discharge_overcurrent:p " +
				"discharge_surge:p short_circuit:p discharge_surge:f short_circuit:f",
			8:  "charger_overvoltage:p full soc_low:w soc_low:p cell_too_low_to_charge:p reverse_polarity:p output_fault:f -",
			9:  "- - limiter heater - - - -",
			13: all("sense_wire_open:f"), 14: all("sense_wire_open:f"), 15: all("-"),
			16: "memory_fault:w clock_fault:w uncalibrated:w uncalibrated:w uncalibrated:w clock_fault:w - -",
		},
		"pace": {
			3: paceTrips, 4: paceHeatTrips + "full", 5: paceSwitches, 6: all("-"),
			7: paceFaults + "cell_fault:f voltage_sensor_fault:f - -", 10: paceWarnings, 11: paceHeatWarnings + "soc_low:w",
		},
		"xdzn": {
			3: paceTrips, 4: paceHeatTrips + "full", 5: paceSwitches, 8: all("-"),
			7:  paceFaults + "voltage_sensor_fault:f voltage_sensor_fault:f - -",
			10: paceWarnings, 11: paceHeatWarnings + "soft_start_fault:w",
		},
		"pylontech": {
			3: "pack_overvoltage:p cell_undervoltage:p charge_overcurrent:p - discharge_overcurrent:p " +
				"discharge_overtemperature:p charge_overtemperature:p pack_undervoltage:p",
			5: "- - - full - heater - -", 6: all("cell_fault:f"), 7: all("cell_fault:f"),
		},
	} {
		for offset, row := range rows {
			for bit, want := range strings.Fields(row) {
				if got := describe(withStatus(driver, offset, 1<<bit).mustRead(t, driver)); got != want {
					t.Errorf("%s byte %d bit %d: got %s, want %s", driver, offset, bit, got, want)
				}
			}
		}
	}
}

func TestXDZNSoftStartHasFailedOnlyBehindAnOpenSwitch(t *testing.T) {
	board := withStatus("xdzn", 4, 0x80)
	board[0x44].Info[statusAt["xdzn"]+5] = 0x02
	if got := describe(board.mustRead(t, "xdzn")); got != "soft_start_fault:p" {
		t.Errorf("got %s", got)
	}
}

func TestCodesAreWarnings(t *testing.T) {
	for _, c := range []struct {
		offset int
		code   byte
		want   string
	}{
		{-10, 1, "cell_undervoltage:w"}, {-7, 2, "cell_overvoltage:w"}, {-7, 0xF0, "board_other:w"},
		{-5, 2, "board_overtemperature:w"}, {-1, 1, "charge_undertemperature:w"},
		{0, 2, "charge_overcurrent:w"}, {1, 1, "pack_undervoltage:w"}, {2, 2, "discharge_overcurrent:w"},
	} {
		if got := describe(withStatus("pylontech", c.offset, c.code).mustRead(t, "pylontech")); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestSwitches(t *testing.T) {
	for _, c := range []struct {
		driver            string
		offset            int
		value             byte
		charge, discharge bool
	}{
		{"seplos", 9, 1, false, true}, {"seplos", 9, 2, true, false}, {"seplos", 8, 2, false, true},
		{"pace", 5, 2, true, false}, {"pace", 5, 4, false, true},
		{"xdzn", 5, 2, true, false}, {"xdzn", 5, 4, false, true},
		{"pylontech", 4, 2, true, false}, {"pylontech", 4, 4, false, true},
	} {
		r := withStatus(c.driver, c.offset, c.value).mustRead(t, c.driver)
		if r.ChargeAllowed != c.charge || r.DischargeAllowed != c.discharge {
			t.Errorf("%+v: got %v, %v", c, r.ChargeAllowed, r.DischargeAllowed)
		}
	}
}

func TestBalancing(t *testing.T) {
	if r := withStatus("seplos", 11, 0x81).mustRead(t, "seplos"); !slices.Equal(r.BalancingCells, []int{9, 16}) {
		t.Errorf("seplos: %v", r.BalancingCells)
	}
	if r := withStatus("pace", 9, 1).mustRead(t, "pace"); !r.Balancing.Or(false) || r.BalancingCells != nil {
		t.Errorf("pace must not name a cell: %v, %v", r.Balancing, r.BalancingCells)
	}
}

func TestSwitchThatClosesBetweenRequestsIsAskedAgain(t *testing.T) {
	board, d := withStatus("pace", 5, 0), drivers.Named("pace").Serial.New(bms.Options{Address: 1})
	_, _ = d.Read(board.ask)
	r, err := d.Read(framed(func(f ydt.Frame) (ydt.Frame, bool) {
		if f.CID2 == 0x42 {
			board = healthy("pace", 1)
		}
		return board.answer(f)
	}))
	if err != nil || !r.DischargeAllowed {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestSurplusIsAcceptedAndShortageIsNot(t *testing.T) {
	for driver, needed := range map[string]int{"seplos": 43, "pace": 37, "xdzn": 42, "pylontech": 39} {
		longer := append(slices.Clone(analogInfo[driver]), 9, 9, 9)
		for size := range len(longer) + 1 {
			r, err := healthy(driver, 1).set(driver, 1, 0x42, longer[:size]).read(driver, bms.Options{Address: 1})
			if (err == nil) != (size >= needed) || (err == nil && r.FullAh.Or(0) != 314) {
				t.Errorf("%s with %d bytes: %v", driver, size, err)
			}
		}
	}
}

func TestUnfamiliarProbeCountLabelsNone(t *testing.T) {
	info := unhex(fourCells, "02 0A78 0BD6", "0000 33AE 1388 03 7AA8 0007 6D60")
	r := healthy("pace", 1).set("pace", 1, 0x42, info).mustRead(t, "pace")
	if !slices.Equal(r.CellTempsC, []float64{-5, 30}) || !r.BoardTempC.IsZero() {
		t.Errorf("got %+v", r)
	}
}

func TestReplyToAnotherRequestIsRefused(t *testing.T) {
	for _, driver := range dialects {
		for asked, given := range map[byte]byte{0x42: 0x44, 0x44: 0x42} {
			board := healthy(driver, 1)
			board[asked] = board[given]
			if _, err := board.read(driver, bms.Options{Address: 1}); err == nil {
				t.Errorf("%s took the reply to %X for one to %X", driver, given, asked)
			}
		}
		board := healthy(driver, 1)
		for command := byte(0x45); command != 0; command++ {
			board[command] = board[0x42+command%2*2]
		}
		if r := board.mustRead(t, driver); r.Identity != (battery.Identity{}) || r.TripPoints != nil || !r.ChargeLimitA.IsZero() {
			t.Errorf("%s misread a late reply: %+v", driver, r)
		}
	}
}

func TestWrongAddressNamesBoth(t *testing.T) {
	for _, driver := range dialects {
		_, err := healthy(driver, 0).read(driver, bms.Options{Address: 1})
		if err == nil || !strings.Contains(err.Error(), "address 1 was asked but address 0 answered") {
			t.Errorf("%s: got %v", driver, err)
		}
	}
}

func TestWrongDriverGivesNoReading(t *testing.T) {
	for _, driver := range dialects {
		for _, board := range dialects {
			_, err := healthy(board, 1).read(driver, bms.Options{Address: 1})
			if fits := driver == board || (driver == "xdzn" && board == "pace"); (err == nil) != fits {
				t.Errorf("driver %s on a %s board: %v", driver, board, err)
			}
		}
	}
}

func TestSeplosRetriesWithoutInfo(t *testing.T) {
	_, err := drivers.Named("seplos").Serial.New(bms.Options{Address: 1}).Read(framed(func(f ydt.Frame) (ydt.Frame, bool) {
		if len(f.Info) > 0 {
			return ydt.Frame{Start: '~', Version: 0x20, Address: 1, CID1: 0x46, CID2: 0x03}, true
		}
		return healthy("seplos", 1).answer(f)
	}))
	if err != nil {
		t.Error(err)
	}
}

func TestXDZNFeatureWordSetsTheCurrentUnit(t *testing.T) {
	r := healthy("xdzn", 1).set("xdzn", 1, 0xC1, append([]byte("1001_\xFF20016S\x00\x00\x00\x00\x00\x00\x00\x00"), 0, 1)).mustRead(t, "xdzn")
	if r.CurrentA != -1234 || r.Identity.Firmware != "1001_20016S" {
		t.Errorf("got %v A, %q", r.CurrentA, r.Identity.Firmware)
	}
}

func TestPylontechCapacityUnit(t *testing.T) {
	small := unhex(fourCells, "05 0BD7 0A79 0A83 0AAB 0AB5", "0000 33AE 1388 02 7AA8 0007")
	for _, c := range []struct {
		maker   string
		unitMAh int
		wantAh  float64
	}{{"Pylon-----", 0, 31.4}, {"Other", 0, 314}, {"", 0, 31.4}, {"Pylon", 10, 314}, {"Other", 1, 31.4}} {
		board := healthy("pylontech", 1).set("pylontech", 1, 0x42, small).
			set("pylontech", 1, 0x51, fmt.Appendf(nil, "MODEL     \x01\x02%-20s", c.maker))
		if r, _ := board.read("pylontech", bms.Options{Address: 1, CapacityUnitMAh: c.unitMAh}); r.FullAh.Or(0) != c.wantAh {
			t.Errorf("%+v: got %v", c, r.FullAh)
		}
	}
}

func TestPylontechRequestsBecomeLimits(t *testing.T) {
	board := healthy("pylontech", 1).set("pylontech", 1, 0x92, unhex("01 D002 B798 00FA FE0C 58")) // 25 A, -50 A; no charge
	d := drivers.Named("pylontech").Serial.New(bms.Options{Address: 1})
	r, _ := d.Read(board.ask)
	if r.ChargeLimitA.Or(1) != 0 || r.DischargeLimitA.Or(0) != 50 || r.ChargeVoltageV.Or(0) != 53.25 ||
		!r.ChargeAllowed || !r.ChargeRequested || !r.FullChargeRequested {
		t.Errorf("got %+v", r)
	}
	delete(board, 0x92)
	if r, err := d.Read(board.ask); !errors.Is(err, bms.ErrNoReply) || r.ChargeLimitA.Or(1) != 0 || r.AgesS[battery.FactLimits] == 0 {
		t.Errorf("without the limits' reply: %+v, %v", r, err)
	}
}

func TestTripPoints(t *testing.T) {
	pace := healthy("pace", 1).
		set("pace", 1, 0xD1, unhex("01 0E10 0E42 0D16 0A")).
		set("pace", 1, 0xD3, unhex("00 0AF0 09C4 0B54 0A")). // switched off
		set("pace", 1, 0xDB, unhex("01 FF97 FF92 0A")).
		set("pace", 1, 0xDF, unhex("01 0AAA 0A78 0AAA 0A14 09E2 0A14"))
	want := map[battery.AlarmName]float64{
		battery.CellOvervoltage: 3.65, battery.DischargeOvercurrent: 110,
		battery.ChargeUndertemperature: -5, battery.DischargeUndertemperature: -20,
	}
	if got := pace.mustRead(t, "pace").TripPoints; !reflect.DeepEqual(got, want) {
		t.Errorf("pace: %v", got)
	}
	pylon := healthy("pylontech", 1).set("pylontech", 1, 0x47, unhex("00 0E42 0BEA 0AF0 0D03 0A47 0384 D2F0 B3B0 A9EC 0CD1 0A15 FC18"))
	want = map[battery.AlarmName]float64{
		battery.CellOvervoltage: 3.65, battery.CellUndervoltage: 2.8, battery.PackOvervoltage: 54, battery.PackUndervoltage: 43.5,
		battery.ChargeOvertemperature: 60, battery.ChargeUndertemperature: -10, battery.ChargeOvercurrent: 90,
		battery.DischargeOvertemperature: 55, battery.DischargeUndertemperature: -15, battery.DischargeOvercurrent: 100,
	}
	if got := pylon.mustRead(t, "pylontech").TripPoints; !reflect.DeepEqual(got, want) {
		t.Errorf("pylontech: %v", got)
	}
}

func TestAnyReplyGivesAnErrorOrCells(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		driver := rapid.SampledFrom(dialects).Draw(t, "driver")
		command := rapid.SampledFrom([]byte{0x42, 0x44, 0x47, 0x51, 0x92, 0x93, 0x96, 0xC1, 0xC2, 0xD1, 0xDD}).Draw(t, "command")
		info := rapid.SliceOfN(rapid.ByteMax(4), 0, 200).Draw(t, "info")
		r, err := healthy(driver, 1).set(driver, 1, command, info).read(driver, bms.Options{Address: 1})
		if err == nil && len(r.CellMV) == 0 {
			t.Fatalf("a reading without cells: %+v", r)
		}
	})
}
