package bank_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
)

func TestBankAddsUpItsPacks(t *testing.T) {
	b := newBench(t, 2, "capacity_ah:")
	big, small := b.packs[0], b.packs[1]
	big.FullAh, big.CurrentA, big.CellTempsC = battery.Known(300.0), -30.5, []float64{20, 18}
	small.FullAh, small.CurrentA, small.CellTempsC = battery.Known(100.0), -10, []float64{30, 22}
	small.SOCPct, small.RemainingAh = battery.Optional[float64]{}, battery.Known(25.0)
	setCells(big, 3250, 3300)
	setCells(small, 3350, 3300)
	small.Alarms = battery.Alarms{{Name: battery.ClockFault, Level: battery.Warning}}
	s := b.run(1)
	want(t, "SOC is remaining over total", s.SOCPct.Or(0), 43.75)
	want(t, "voltage", s.VoltageV.Or(0), 52.8)
	want(t, "current", s.CurrentA.Or(0), -40.5)
	want(t, "extremes", fmt.Sprint(s.CellMinV, s.CellMaxV, s.TempMinC, s.TempMaxC),
		"{{3.25 rack-1 1} true} {{3.35 rack-2 1} true} {{18 rack-1 2} true} {{30 rack-2 1} true}")
	want(t, "alarms", fmt.Sprint(s.Alarms), "[{clock_fault warning rack-2}]")
}

func TestDefaultMaximaFollowCapacityAndRating(t *testing.T) {
	b := newBench(t, 1, "capacity_ah:", "max_charge_a:", "max_discharge_a:")
	want(t, "without a capacity", b.run(1).ChargeLimitedBy.Reason, battery.ReasonCapacityUnknown)
	want(t, "limit", b.state.ChargeLimitA, 0)
	b.packs[0].FullAh, b.packs[0].DesignAh = battery.Known(163.0), battery.Known(160.0)
	want(t, "half C", b.run(120).ChargeLimitA, 80)
	want(t, "the rating", b.state.DischargeLimitA, 100)
	want(t, "cause", b.state.DischargeLimitedBy.Reason, battery.ReasonBoardRating)
}

func TestStaleDataIsNeverServedAsLive(t *testing.T) {
	b := newBench(t, 1)
	b.packs[0].CurrentA = 20
	b.run(5)
	b.packs[0] = nil
	want(t, "online at the time-out", b.run(20).Packs[0].Online, true)
	s := b.run(1)
	want(t, "online after it", s.Packs[0].Online, false)
	want(t, "age", s.Packs[0].AgeS.Or(0), 21)
	want(t, "values", s.CurrentA.IsZero() && s.SOCPct.IsZero() && s.VoltageV.IsZero(), true)
	want(t, "limits", fmt.Sprint(s.ChargeAllowed, s.DischargeAllowed, s.ChargeLimitA, s.DischargeLimitA, s.ChargeVoltageV), "false false 0 0 54")
	want(t, "cause", s.ChargeLimitedBy.Reason, battery.ReasonNoLivePack)
}

func TestLostPackLowersTheLimitsAndRejoins(t *testing.T) {
	s := newSite(t, 3, 0.8)
	s.run(120, -all)
	s.Packs[1].Silent, s.Packs[1].Unplugged = true, true
	s.run(120, -all)
	between(t, "limit", s.state.DischargeLimitA, 150, 200)
	want(t, "alarms", fmt.Sprint(s.state.Packs[1].Alarms), "[{communication_lost warning }]")
	want(t, "voltage is held at float", s.state.ChargeVoltageV, 54)
	s.Packs[1].Silent, s.Packs[1].Unplugged = false, false
	s.run(180, -all)
	between(t, "limit once it is back", s.state.DischargeLimitA, 250, 300)
	want(t, "trips", s.Trips(), 0)
}

func TestSilentPackKeepsItsLastWord(t *testing.T) {
	cold, shutDown := newBench(t, 2), newBench(t, 2)
	cold.packs[0].CellTempsC = []float64{-2}
	setCells(shutDown.packs[0], 2650, 3100)
	shutDown.packs[0].DischargeAllowed = false
	for _, b := range []*bench{cold, shutDown} {
		b.run(5)
		b.packs[0] = nil
		b.run(600)
	}
	want(t, "a cold one forbids charge", cold.state.ChargeLimitedBy, battery.Cause{Reason: battery.ReasonPackSilent, Pack: "rack-1"})
	want(t, "charge limit", cold.state.ChargeLimitA, 0)
	want(t, "one that opened and shut down does not stop the house", shutDown.state.DischargeLimitA, 100)
}

func TestOneImpossibleSampleChangesNothingAndALastingOneFaults(t *testing.T) {
	for name, spoil := range map[string]func(*battery.Reading){
		"cells at 0 V": func(r *battery.Reading) { setCells(r, 0, 0) },
		"cells at 7 V": func(r *battery.Reading) { setCells(r, 7000, 3300) },
		"pack at 0 V":  func(r *battery.Reading) { r.VoltageV = 0 },
		"3000 A":       func(r *battery.Reading) { r.CurrentA = 3000 },
	} {
		b := newBench(t, 2)
		before := *b.run(5)
		spoil(b.packs[1])
		s := b.run(1)
		want(t, name+": limits", s.Limits, before.Limits)
		want(t, name+": values", fmt.Sprint(s.CellMinV, s.CellMaxV, s.SOCPct, s.CurrentA, s.Alarms), fmt.Sprint(before.CellMinV, before.CellMaxV, before.SOCPct, before.CurrentA, before.Alarms))
		s = b.run(60)
		want(t, name+": named", s.Packs[1].Alarms.Level(battery.ImplausibleReading) != 0 && s.Packs[1].Advice[battery.ImplausibleReading] != "", true)
		want(t, name+": charge", s.ChargeLimitA, 0)
		between(t, name+": discharge, which its own board guards", s.DischargeLimitA, 100, 200)
		b.packs[1] = healthy()
		want(t, name+": afterwards", b.run(120).Limits, before.Limits)

		stack := newBench(t, 2, "isolates_itself: no")
		stack.run(5)
		spoil(stack.packs[1])
		want(t, name+": a stack without a switch", stack.run(5).ChargeAllowed || stack.state.DischargeAllowed, false)
	}
}

func TestWrongCellCountStopsTheBank(t *testing.T) {
	b := newBench(t, 1)
	b.packs[0].SetCells(b.packs[0].CellMV[:15])
	b.packs[0].VoltageV = 49.5
	want(t, "cause", b.run(1).ChargeLimitedBy.Alarm, battery.CellCountMismatch)
}

func TestBrokenProbesRaiseAFaultAndFeedNoCurve(t *testing.T) {
	for _, brokenC := range []float64{-40, -39, -273.1, 200} {
		b := newBench(t, 1)
		b.packs[0].CellTempsC, b.packs[0].BoardTempC = []float64{22, brokenC, 23}, battery.Known(70.0)
		want(t, "limit", b.run(10).ChargeLimitA, 100)
		want(t, "coldest", b.state.TempMinC.Or(battery.Extreme{}).Value, 22)
		want(t, "alarms", fmt.Sprint(b.state.Alarms), "[{temperature_sensor_fault warning rack-1}]")
		b.packs[0].CellTempsC = []float64{brokenC}
		want(t, "one blind sample", b.run(1).ChargeLimitA, 100)
		want(t, "no probe, no charge", b.run(5).ChargeLimitA, 0)
		want(t, "discharge goes on", b.state.DischargeLimitA, 100)
	}
}

func TestColdStopsChargeWithoutToggling(t *testing.T) {
	b := newBench(t, 1)
	flips := 0
	watch := changes(&flips, func() bool { return b.state.ChargeAllowed })
	for _, c := range []struct {
		meanC   float64
		allowed bool
	}{{3, true}, {0, false}, {1.4, false}, {2.5, true}, {1, true}} {
		for i := range 120 {
			b.packs[0].CellTempsC = []float64{20, c.meanC + float64(i%3-1)/2}
			b.run(1)
			watch()
		}
		want(t, fmt.Sprint("allowed at ", c.meanC), b.state.ChargeAllowed, c.allowed)
	}
	want(t, "changes", flips, 2)
}

func TestHeaterIsFedOnlyWhileTheChargeSwitchIsOpen(t *testing.T) {
	b := newBench(t, 1, "heater_a: 3")
	b.packs[0].CellTempsC = []float64{-12}
	want(t, "closed", b.run(30).ChargeLimitA, 0)
	b.packs[0].ChargeAllowed = false
	want(t, "open", b.run(30).ChargeLimitA, 3)
	b.packs[0].ChargeAllowed = true
	want(t, "closed again", b.run(1).ChargeLimitA, 0)
}

func TestEmptyStopsOnceAndRecoversWithNobodyOnSite(t *testing.T) {
	for _, lagS := range []float64{2, 45} {
		s := newSite(t, 1, 0.2)
		s.Inverter.LagS = lagS
		s.edit = func(_ int, r *battery.Reading) { r.SOCPct = battery.Known(100.0) } // a board whose count is stuck
		flips, alarms := 0, 0
		watchers := []func(){
			changes(&flips, func() bool { return s.state.DischargeAllowed }),
			changes(&alarms, func() bool { return s.state.Alarms.Level(battery.Empty) != 0 }),
		}
		s.run(3*3600, -all, watchers...)
		want(t, "SOC", s.state.SOCPct.Or(1), 0)
		want(t, "asks for charge", s.state.ChargeRequested && s.state.ChargeAllowed, true)
		between(t, "true SOC", s.Packs[0].SOC(), 0.015, 0.03)
		s.run(120, 10, watchers...)
		want(t, "a little charge", s.state.DischargeAllowed, false)
		s.run(3600, 10, watchers...)
		want(t, "changes and trips", fmt.Sprint(flips, alarms, s.Trips(), s.state.ChargeRequested), "2 2 0 false")
	}
}

func TestUndervoltageLeavesAWayBack(t *testing.T) {
	for _, driver := range []string{"seplos", "xdzn", "pylontech"} {
		b := newBench(t, 1, "driver: "+driver)
		setCells(b.packs[0], 2450, 3100)
		b.packs[0].DischargeAllowed = false
		b.packs[0].Alarms = battery.Alarms{{Name: battery.CellUndervoltage, Level: battery.Protection}}
		s := b.run(60)
		want(t, driver, fmt.Sprint(s.ChargeLimitA, s.DischargeLimitA, s.ChargeRequested, s.SOCPct.Or(1)), "20 0 true 0")
	}
}

func TestSagIsNotTakenForEmptiness(t *testing.T) {
	b := newBench(t, 1)
	r := b.packs[0]
	for range 3 {
		setCells(r, 3200, 3200)
		r.CurrentA = 0
		b.run(5)
		setCells(r, 3020, 3020)
		r.CurrentA = -90
		b.run(5)
	}
	want(t, "resistance", b.state.Packs[0].ResistanceMOhm.Or(0), 32)
	want(t, "limit", b.state.DischargeLimitA, 100)
	setCells(r, 2800, 3020)
	want(t, "a hard limit goes by the measured voltage", b.run(2).DischargeLimitA, 0)
}

func TestBoardsOwnTripPointsAreKeptInsideAndNamed(t *testing.T) {
	b := newBench(t, 1)
	b.packs[0].TripPoints = map[battery.AlarmName]float64{
		battery.CellOvervoltage: 3.5, battery.CellUndervoltage: 2.9, battery.ChargeOvercurrent: 60,
		battery.DischargeOvercurrent: 200, battery.PackOvervoltage: 57.6, battery.DischargeOvertemperature: 28,
	}
	s := b.run(5)
	want(t, "limits", fmt.Sprint(s.ChargeLimitA, s.DischargeLimitA, s.ChargeVoltageV, s.DischargeVoltageV), "57 52.5 54.4 47.52")
	want(t, "named", fmt.Sprint(s.Packs[0].TripPointsDiffer), "[cell_overvoltage cell_undervoltage charge_overcurrent discharge_overcurrent discharge_overtemperature]")
}

func TestNoPlaceholderIsServedAtStart(t *testing.T) {
	for _, order := range [][]int{{0, 1, 2}, {2, 0, 1}, {1, 2, 0}} {
		control := bank.New(settings(t, 3))
		var s *battery.BankState
		for i, pack := range order {
			if s = control.Step(time.Second); !s.Starting || s.ChargeAllowed || s.Alarms.Level(battery.CommunicationLost) > battery.Warning {
				t.Fatalf("before pack %d: %+v", pack, s)
			}
			if text, _ := json.Marshal(s); strings.Contains(strings.Split(string(text), `"packs"`)[0], "soc_pct") {
				t.Fatalf("an SOC from %d of 3 packs: %s", i, text)
			}
			sample := bank.Sample{Pack: pack}
			if pack != 1 { // that one times out
				sample.Reading = healthy()
			}
			s = control.Step(time.Second, sample)
		}
		want(t, "first values", fmt.Sprint(s.Starting, s.SOCPct.Or(0), s.VoltageV.Or(0), s.DischargeLimitA), "false 50 52.8 100")
	}
}

func TestClockJumpsMoveNoTimer(t *testing.T) {
	b := newBench(t, 1)
	setCells(b.packs[0], 3450, 3450)
	b.packs[0].CurrentA = 10
	before := *b.run(30)
	for _, jump := range []time.Duration{time.Hour, -time.Hour, 50 * 365 * 24 * time.Hour} {
		s := b.step(jump)
		want(t, "after a jump", fmt.Sprint(s.Stage, s.SOCPct, s.Live(), s.FullChargeRequested, s.Limits),
			fmt.Sprint(battery.Absorption, before.SOCPct, true, false, before.Limits))
	}
}

func TestSixtiethDayIsLikeTheSecond(t *testing.T) {
	t.Parallel()
	s := newSite(t, 2, 0.6, "soc_source: bms").cables(2, 8) // an estimate is still learning on the second day
	s.stepS = 10
	var days []string
	for range 60 {
		s.run(8*3600, 30)
		noon := s.state
		s.run(16*3600, -7)
		days = append(days, fmt.Sprintf("%s %v %s %.0f %v", noon.Stage, noon.SOCPct, s.state.Stage, s.state.SOCPct.Or(0), s.state.Alarms))
	}
	want(t, "day 60", days[59], days[1])
	want(t, "trips", s.Trips(), 0)
}
