package bank_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"pgregory.net/rapid"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

func TestMain(m *testing.M) {
	reference.Seed()
	m.Run()
}

var faults = []func(*battery.Reading){
	func(*battery.Reading) {},
	func(r *battery.Reading) { setCells(r, 0, 0) },
	func(r *battery.Reading) { setCells(r, 3700, 3300) },
	func(r *battery.Reading) { setCells(r, 2400, 3000) },
	func(r *battery.Reading) { r.CellTempsC = nil },
	func(r *battery.Reading) { r.ChargeLimiterOn = true },
	func(r *battery.Reading) { r.ChargeAllowed, r.DischargeAllowed = false, false },
	func(r *battery.Reading) { r.CurrentA *= -3 },
	func(r *battery.Reading) {
		r.ChargeLimitA, r.ChargeVoltageV, r.DischargeVoltageV = battery.Known(-5.0), battery.Known(1.0), battery.Known(900.0)
	},
	func(r *battery.Reading) {
		r.TripPoints = map[battery.AlarmName]float64{battery.CellOvervoltage: 0.1, battery.PackUndervoltage: 600}
	},
	func(r *battery.Reading) { r.Alarms.Raise(battery.ChargerOvervoltage, battery.Protection) },
	func(r *battery.Reading) { r.Alarms.Raise(battery.ShortCircuit, battery.Fault) },
}

func TestLimitsAreAlwaysSane(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		maxA, totalA := rapid.IntRange(1, 100).Draw(r, "max"), rapid.IntRange(1, 600).Draw(r, "total")
		s := newSite(t, rapid.IntRange(1, 6).Draw(r, "packs"), rapid.Float64Range(0.02, 0.995).Draw(r, "soc"),
			fmt.Sprint("max_charge_a: ", maxA), fmt.Sprint("max_discharge_a: ", maxA),
			fmt.Sprint("bank.total_charge_a: ", totalA), fmt.Sprint("bank.total_discharge_a: ", totalA))
		if rapid.Bool().Draw(r, "in turn") {
			s.inTurn(7)
		}
		s.Inverter.LagS, s.Inverter.IgnoresChargeLimit = rapid.Float64Range(0, 45).Draw(r, "lag"), rapid.Bool().Draw(r, "ignores")
		active := make([]int, len(s.Packs))
		s.edit = func(pack int, reading *battery.Reading) { faults[active[pack]](reading) }
		for range 8 {
			i := rapid.IntRange(0, len(s.Packs)-1).Draw(r, "pack")
			p := s.Packs[i]
			active[i] = max(rapid.IntRange(-6, len(faults)-1).Draw(r, "fault"), 0)
			p.CableOhm, p.TempC = rapid.Float64Range(0.001, 0.05).Draw(r, "cable"), rapid.SampledFrom([]float64{25, 25, 8, -5, -25, 58}).Draw(r, "temp")
			p.Silent, p.Unplugged = rapid.IntRange(0, 5).Draw(r, "silent") == 5, rapid.IntRange(0, 5).Draw(r, "unplugged") == 5
			s.run(rapid.Float64Range(1, 120).Draw(r, "seconds"), rapid.Float64Range(-800, 800).Draw(r, "want"), func() {
				checkSane(r, s.state, float64(min(totalA, maxA*len(s.Packs))))
			})
			if _, err := json.Marshal(s.state); err != nil {
				r.Fatal(err)
			}
		}
	})
}

func checkSane(t *rapid.T, s *battery.BankState, mostA float64) {
	if !(s.ChargeVoltageV > 46.4 && s.ChargeVoltageV <= 55.2 && s.DischargeVoltageV >= 46.4 && s.DischargeVoltageV < s.ChargeVoltageV) {
		t.Fatalf("voltages %+v", s.Limits)
	}
	for d, limitA := range []float64{s.ChargeLimitA, s.DischargeLimitA} {
		if !(limitA >= 0 && limitA <= mostA) {
			t.Fatalf("limits %+v, at most %v", s.Limits, mostA)
		}
		for _, p := range s.Packs {
			for _, a := range p.Alarms {
				limiterAtWork := a.Name == battery.ChargeOvercurrent && p.Reading.ChargeLimiterOn
				// A board with its own switch guards the discharge of a pack that cannot be read.
				guarded := !p.Online && d == int(battery.Discharge)
				lapsed := p.Alarms.Level(battery.RestrictionLapsed) != 0
				if !guarded && !lapsed && []bool{p.ChargeConnected, p.DischargeConnected}[d] && a.Blocks(battery.Direction(d)) && !limiterAtWork && limitA > 0 {
					t.Fatalf("%v of %s does not bind: %+v", a, p.Name, s.Limits)
				}
			}
		}
	}
}

func TestProtectionLeavesTheOtherDirectionAlone(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		packs, soc := rapid.IntRange(1, 5).Draw(r, "packs"), rapid.Float64Range(0.3, 0.8).Draw(r, "soc")
		alarmed, plain := newSite(t, packs, soc), newSite(t, packs, soc)
		wantA, name := rapid.Float64Range(1, 400).Draw(r, "want"), battery.CellUndervoltage
		if rapid.Bool().Draw(r, "discharging") {
			wantA, name = -wantA, battery.CellOvervoltage
		}
		victim := rapid.IntRange(0, packs-1).Draw(r, "victim")
		alarmed.edit = func(pack int, reading *battery.Reading) {
			if pack == victim {
				reading.Alarms.Raise(name, battery.Protection)
			}
		}
		alarmed.run(60, wantA)
		plain.run(60, wantA)
		got, wanted := [2]float64{alarmed.state.ChargeLimitA, alarmed.state.DischargeLimitA}, [2]float64{plain.state.ChargeLimitA, 0}
		if wantA < 0 {
			wanted = [2]float64{0, plain.state.DischargeLimitA}
		}
		if got != wanted {
			r.Fatalf("got %v, want %v", got, wanted)
		}
	})
}
