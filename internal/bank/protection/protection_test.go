package protection

import (
	"math"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

var none = math.NaN()

// manualRow is a row as its manual prints it, typed again here so that a slip in the profile shows.
type manualRow struct {
	alarm                                  battery.AlarmName
	warning, warningRelease, trip, release float64
	delayS, retryS, reverseA, belowSOC     float64
}

var manuals = map[string][]manualRow{
	"xdzn-16s100a": {
		{"cell_overvoltage", 3.6, none, 3.65, 3.35, 1, 0, 5, 96},
		{"cell_undervoltage", 2.8, none, 2.5, 2.95, 1, 0, 1, 0},
		{"pack_overvoltage", 57.6, none, 58.4, 53.6, 1, 0, 5, 96},
		{"pack_undervoltage", 44.8, none, 40, 47.2, 1, 0, 1, 0},
		{"charge_overcurrent", 105, none, 110, none, 1, 60, 2, 0},
		{"discharge_overcurrent", 105, none, 110, none, 1, 60, 2, 0},
		{"discharge_surge", none, none, 150, none, 0.1, 60, 2, 0},
		{"short_circuit", none, none, 1100, 1, 0, 0, 0, 0},
		{"board_overtemperature", 90, none, 95, 85, 0, 0, 0, 0},
		{"charge_undertemperature", 0, none, -5, 0, 0, 0, 0, 0},
		{"charge_overtemperature", 50, none, 55, 50, 0, 0, 0, 0},
		{"discharge_undertemperature", -15, none, -20, -15, 0, 0, 0, 0},
		{"discharge_overtemperature", 55, none, 60, 55, 0, 0, 0, 0},
		{"ambient_undertemperature", -15, none, -20, -15, 0, 0, 0, 0},
		{"ambient_overtemperature", 65, none, 70, 65, 0, 0, 0, 0},
		{"cell_imbalance", none, none, 1, 0.9, 0, 0, 0, 0},
		{"isolation_low", 27.6, none, 5.52, 13.8, 0, 0, 0, 0},
	},
	"shenergy-48100": {
		{"cell_overvoltage", 3.5, 3.4, 3.65, 3.4, 0, 0, 3, 96},
		{"cell_undervoltage", 2.9, 3.1, 2.7, 3.1, 0, 0, 1, 0},
		{"pack_overvoltage", 56, 54, 57.6, 54, 0, 0, 3, 96},
		{"pack_undervoltage", 46.4, 48, 41.6, 46.4, 0, 0, 1, 0},
		{"charge_overtemperature", 50, 47, 55, 50, 0, 0, 0, 0},
		{"charge_undertemperature", 2, 5, -10, 0, 0, 0, 0, 0},
		{"discharge_overtemperature", 52, 47, 55, 50, 0, 0, 0, 0},
		{"discharge_undertemperature", -10, 3, -15, 0, 0, 0, 0, 0},
		{"ambient_overtemperature", 50, 47, 60, 55, 0, 0, 0, 0},
		{"ambient_undertemperature", 0, 3, -10, 0, 0, 0, 0, 0},
		{"board_overtemperature", 90, 85, 100, 85, 0, 0, 0, 0},
		{"charge_overcurrent", 110, 90, 120, none, 10, 60, 1, 0},
		{"discharge_overcurrent", 110, 90, 120, none, 10, 60, 1, 0},
		{"cell_imbalance", 0.5, 0.3, none, none, 0, 0, 0, 0},
		{"soc_low", 10, none, none, none, 0, 0, 0, 0},
		{"isolation_low", 27.6, none, 5.52, 13.8, 0, 0, 0, 0},
	},
	"mgm-li-ion": { // with P21 and P22 set to 100 A
		{"cell_undervoltage", 3.3, none, 3, 3.3, 0, 0, 1, 0},
		{"cell_overvoltage", 4.21, none, 4.25, 4.1, 0, 0, 3, 0},
		{"charge_overcurrent", none, none, 110, none, 0, 60, 1, 0},
		{"discharge_overcurrent", none, none, 100, none, 0, 60, 1, 0},
		{"charge_overtemperature", 43, none, 45, 40, 0, 0, 0, 0},
		{"charge_undertemperature", 2, none, 0, 2.5, 0, 0, 0, 0},
		{"discharge_overtemperature", 55, none, 60, 55, 0, 0, 0, 0},
		{"discharge_undertemperature", -15, none, -20, -15, 0, 0, 0, 0},
		{"cell_imbalance", 0.3, 0.2, none, none, 0, 0, 0, 0},
		{"isolation_low", 33.2, none, 6.64, 16.6, 0, 0, 0, 0},
	},
}

// probe drives one rule.
type probe struct {
	table            Table
	alarm            battery.AlarmName
	atS              float64
	socPct, reverseA float64
}

func newProbe(name string, alarm battery.AlarmName) *probe {
	p, _ := profile.For(name, 16, [2]float64{100, 100})
	return &probe{table: New([]profile.Rule{p.Rule(alarm)}), alarm: alarm, socPct: 50}
}

// see gives the rule's quantity a value after some time, and returns the alarm's level.
func (p *probe) see(afterS, value float64) battery.Level {
	p.atS += afterS
	known, volts := battery.Known(value), math.Round(value*1000)/1000
	s := Sample{
		VoltageV: value, CellMinV: volts, CellMaxV: volts, SOCPct: battery.Known(p.socPct), IsolationKOhm: known,
		AtS: p.atS, CellMinC: known, CellMaxC: known, AmbientC: known, BoardC: known,
	}
	sign := map[bool]float64{true: 1, false: -1}[p.alarm.Concerns(battery.Charge)]
	s.CurrentA = -sign * p.reverseA
	switch {
	case p.alarm == battery.CellImbalance:
		s.CellMinV = 0
	case p.alarm == battery.SOCLow:
		s.SOCPct = known
	case profile.Quantities[p.alarm].Unit == "a" && p.reverseA == 0:
		s.CurrentA = sign * value
	}
	p.table.Update(&s)
	var alarms battery.Alarms
	p.table.Raise(&alarms)
	return alarms.Level(p.alarm)
}

func TestEveryRowOfEveryManual(t *testing.T) {
	for name, rows := range manuals {
		if p, _ := profile.For(name, 16, [2]float64{100, 100}); len(p.Rules) != len(rows) {
			t.Errorf("%s has %d rules, of which %d are tested", name, len(p.Rules), len(rows))
		}
		for _, row := range rows {
			t.Run(name+"/"+string(row.alarm), func(t *testing.T) {
				worse := map[bool]float64{true: -0.001, false: 0.001}[profile.Quantities[row.alarm].Low]
				if !math.IsNaN(row.warning) {
					checkWarning(t, newProbe(name, row.alarm), row, worse)
				}
				if !math.IsNaN(row.trip) {
					checkTrip(t, func() *probe { return newProbe(name, row.alarm) }, row, worse)
				}
			})
		}
	}
}

func expect(t *testing.T, what string, holds bool) {
	t.Helper()
	if !holds {
		t.Errorf("does not hold: %s", what)
	}
}

func checkWarning(t *testing.T, p *probe, row manualRow, worse float64) {
	expect(t, "quiet just short of the warning", p.see(1, row.warning-worse) == 0)
	expect(t, "warns", p.see(1, row.warning) == battery.Warning)
	if math.IsNaN(row.warningRelease) {
		expect(t, "the warning does not flicker", p.see(1, row.warning-worse) == battery.Warning)
		expect(t, "the warning ends", p.see(1, row.warning-2100*worse) == 0)
		return
	}
	expect(t, "warns until its release", p.see(1, row.warningRelease+worse) == battery.Warning)
	expect(t, "the warning ends", p.see(1, row.warningRelease) == 0)
}

func checkTrip(t *testing.T, fresh func() *probe, row manualRow, worse float64) {
	near := row.trip - worse
	tripped := func() *probe {
		p := fresh()
		p.see(1, near)
		expect(t, "no trip just short of it", p.see(100, near) < battery.Protection)
		if row.delayS > 0 {
			p.see(1, row.trip)
			p.see(row.delayS/2, near) // starts the delay again
			p.see(row.delayS/2, row.trip)
			expect(t, "waits for its delay", p.see(0.99*row.delayS, row.trip) < battery.Protection)
		}
		expect(t, "trips", p.see(0.01*row.delayS, row.trip) == battery.Protection)
		return p
	}
	if p := tripped(); !math.IsNaN(row.release) {
		expect(t, "holds until its release", p.see(1000, row.release+worse) == battery.Protection)
		if row.belowSOC > 0 {
			p.socPct = row.belowSOC
			expect(t, "holds while the pack is full", p.see(1, row.release) == battery.Protection)
			p.socPct -= 0.1
		}
		expect(t, "releases", p.see(1, row.release) < battery.Protection)
	}
	if p := tripped(); row.retryS > 0 {
		expect(t, "holds until the retry", p.see(row.retryS-0.1, 0) == battery.Protection)
		expect(t, "retries", p.see(0.2, 0) == 0)
	}
	if p := tripped(); row.reverseA > 0 {
		p.reverseA = row.reverseA - 0.1
		expect(t, "holds against a small reverse current", p.see(1, near) == battery.Protection)
		p.reverseA = row.reverseA
		expect(t, "reverse current releases", p.see(1, near) < battery.Protection)
	}
}

func TestTenTripsInARowLockOut(t *testing.T) {
	p := newProbe("xdzn-16s100a", battery.DischargeOvercurrent)
	trip := func(pauseS float64) battery.Level {
		p.see(61, 0)
		p.see(pauseS, 120)
		return p.see(1, 120)
	}
	for range 30 {
		expect(t, "trips far apart never lock out", trip(700) == battery.Protection)
	}
	for range 8 {
		expect(t, "not yet", trip(1) == battery.Protection)
	}
	expect(t, "the tenth locks out", trip(1) == battery.Fault)
	p.table.BoardRetried(battery.Discharge, p.atS)
	expect(t, "time does not release", p.see(1e6, 0) == battery.Fault)
	p.reverseA = 2
	expect(t, "charging does", p.see(1, 0) == 0)
}

func TestTablesScaleWithCellsAndRating(t *testing.T) {
	p, _ := profile.For("shenergy-48100", 15, [2]float64{200, 0})
	for alarm, want := range map[battery.AlarmName]float64{
		battery.PackOvervoltage: 54, battery.CellOvervoltage: 3.65, battery.ChargeOvercurrent: 240, battery.DischargeOvercurrent: 120,
	} {
		expect(t, string(alarm), p.Rule(alarm).Trip.Or(0) == want)
	}
	p, _ = profile.For("mgm-li-ion", 128, [2]float64{})
	expect(t, "no rating, no current rule", p.Rule(battery.ChargeOvercurrent).Trip.IsZero())
	expect(t, "P17 to P20", [4]float64{p.BalanceV, p.AbsorptionV, p.StorageBalanceV, p.StorageV} == [4]float64{3.8, 4.15, 3.5, 3.6})
}
