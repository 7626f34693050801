package bank_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

// outcome is the limits and the rest of what a key can change, as text.
func outcome(s *battery.BankState) string {
	text, _ := json.Marshal([]any{s.Limits, s.Stage, s.Alarms, s.FullChargeRequested})
	return string(text)
}

type scene func(*bench)

func cells(firstMV, restMV, seconds int) scene {
	return func(b *bench) { setCells(b.packs[0], firstMV, restMV); b.run(seconds) }
}

func amps(currentA float64, seconds int) scene {
	return func(b *bench) { b.packs[0].CurrentA = currentA; b.run(seconds) }
}

func warmth(tempC float64, seconds int) scene {
	return func(b *bench) { b.packs[0].CellTempsC = []float64{tempC}; b.run(seconds) }
}

func silence(seconds int) scene { return func(b *bench) { b.packs[0] = nil; b.run(seconds) } }

// Each key is shown by what it puts into an outcome that lacks it by default.
func TestEveryControlKeyHasItsEffect(t *testing.T) {
	rest, charged := amps(0, 1), cells(3450, 3450, 700)
	overvoltage, overcurrent := cells(3660, 3400, 1), amps(-130, 12)
	const protected = `"level":"protection"`
	for _, c := range []struct {
		key, shows string
		scenes     []scene
	}{
		{"bank.total_charge_a: 70", `"charge_limit_a":70,`, []scene{rest}},
		{"bank.total_discharge_a: 70", `"discharge_limit_a":70,`, []scene{rest}},
		{"bank.ramp_pct_per_s: 50", `"discharge_limit_a":100,`, []scene{amps(0, 1), func(b *bench) {
			b.packs[0].DischargeLimitA = battery.Known(10.0)
			b.run(1)
			b.packs[0].DischargeLimitA = battery.Known(100.0)
			b.run(13)
		}}},
		{"bank.mode: storage", `"charge_voltage_v":52.8,`, []scene{rest}},
		{"bank.max_soc_pct: 50", `soc_maximum`, []scene{rest}},
		{"bank.absorption_min: 1m", `"float"`, []scene{cells(3450, 3450, 70)}},
		{"bank.absorption_max: 5m", `"float"`, []scene{amps(20, 0), cells(3450, 3450, 310)}},
		{"bank.tail_current_c_rate: 0.1", `"float"`, []scene{amps(8, 0), charged}},
		{"bank.full_charge_every: 1h", `true]`, []scene{amps(0, 3601)}},
		{"max_charge_a: 33", `"charge_limit_a":33,`, []scene{rest}},
		{"max_discharge_a: 33", `"discharge_limit_a":33,`, []scene{rest}},
		{"rated_charge_a: 60", `"charge_limit_a":60,`, []scene{rest}},
		{"rated_discharge_a: 60", `"discharge_limit_a":60,`, []scene{rest}},
		{"stale_after: 3s", `no_live_pack`, []scene{rest, silence(4)}},
		{"profile: mgm-li-ion", `"charge_voltage_v":66.4,`, []scene{cells(3800, 3800, 1)}},
		{"cells: 15", `cell_count_mismatch`, []scene{rest}},
		{"min_charge_temp_c: 5", `"charge_limit_a":0,`, []scene{warmth(5, 1)}},
		{"charge_by_temp_c: [[0, 0], [20, 100]]", `"charge_limit_a":50,`, []scene{warmth(10, 1)}},
		{"discharge_by_temp_c: [[20, 100], [40, 0]]", `"discharge_limit_a":50,`, []scene{warmth(30, 1)}},
		{"long_links: [{cell: 1, resistance_mohm: 1}]", `"discharge_limit_a":100,`, []scene{amps(-100, 0), cells(3000, 3200, 1)}},
		{"absorption_cell_v: 3.55", `"charge_voltage_v":56.8,`, []scene{rest}},
		{"float_cell_v: 3.35", `"charge_voltage_v":53.6,`, []scene{charged, cells(3320, 3320, 1)}},
		{"rebulk_cell_v: 3.34", `"bulk"`, []scene{charged, cells(3330, 3330, 70)}},
		{"storage_cell_v: 3.32|bank.mode: storage", `"charge_voltage_v":53.12,`, []scene{rest}},
		{"charge_taper_cell_v: 3.35", `"reason":"cell_voltage_high"`, []scene{cells(3380, 3380, 1)}},
		{"hold_cell_v: 3.47", `"charge_limit_a":3,`, []scene{cells(3470, 3400, 1)}},
		{"stop_cell_v: 3.52", `"charge_limit_a":0,`, []scene{cells(3520, 3400, 1)}},
		{"balanced_spread_v: 0.06", `"float"`, []scene{cells(3400, 3455, 700)}},
		{"empty_cell_v: 3", `"discharge_voltage_v":48,`, []scene{rest}},
		{"discharge_taper_cell_v: 3.2", `"discharge_limited_by":{"reason":"cell_voltage_low"`, []scene{cells(3150, 3300, 1)}},
		{"resume_cell_v: 3.1", `"discharge_allowed":true`, []scene{cells(2900, 3200, 1), cells(3150, 3200, 200)}},
		{"cutoff_cell_v: 2.88|long_links: [{cell: 1, resistance_mohm: 1}]", `"empty"`, []scene{amps(-100, 0), cells(2870, 3200, 1)}},
		{"protections: {cell_overvoltage: {warning_v: 3.42}}", `"warning"`, []scene{cells(3420, 3400, 1)}},
		{"protections: {cell_overvoltage: {warning_release_v: 3.3}}", `"warning"`, []scene{cells(3500, 3400, 1), cells(3350, 3350, 1)}},
		{"protections: {cell_overvoltage: {trip_v: 3.58}}", protected, []scene{cells(3580, 3400, 1)}},
		{"protections: {cell_overvoltage: {release_v: 3.3}}", protected, []scene{overvoltage, cells(3350, 3350, 1)}},
		{"protections: {cell_overvoltage: {release_below_soc_pct: 40}}", protected, []scene{overvoltage, cells(3350, 3350, 1)}},
		{"protections: {cell_overvoltage: {release_reverse_a: 20}}", protected, []scene{overvoltage, amps(-10, 0), cells(3450, 3400, 1)}},
		{"protections: {discharge_overcurrent: {delay: 1s}}", protected, []scene{amps(-130, 2)}},
		{"protections: {discharge_overcurrent: {retry_after: 5m}}", protected, []scene{overcurrent, amps(0, 100)}},
		{"protections: {discharge_overcurrent: {lockout_after: 1}}", `"fault"`, []scene{overcurrent}},
		{"protections: {soc_low: {trip_pct: 50, release_pct: 55}}", `"discharge_allowed":false`, []scene{rest}},
	} {
		lines := strings.Split(c.key, "|")
		with, without := newBench(t, 1, lines...), newBench(t, 1, lines[1:]...)
		for _, play := range c.scenes {
			play(with)
			play(without)
		}
		if got, plain := outcome(with.state), outcome(without.state); !strings.Contains(got, c.shows) || strings.Contains(plain, c.shows) {
			t.Errorf("%s should show %s\nwith:    %s\nwithout: %s", c.key, c.shows, got, plain)
		}
	}
}

func TestSettingStopsTheBankForOneSilentPack(t *testing.T) {
	for setting, wantA := range map[string]float64{"continue": 100, "stop": 0} {
		b := newBench(t, 2, "bank.on_silent_pack: "+setting)
		b.run(1)
		silence(60)(b)
		want(t, setting, b.state.DischargeLimitA, wantA)
	}
}
