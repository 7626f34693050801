package bank_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
)

var glitches = map[string]func(*battery.Reading){
	"a cell at 2.70 V":   oneCell(2700),
	"a cell at 3.05 V":   oneCell(3050),
	"a cell at 3.90 V":   oneCell(3900),
	"a probe at 100 °C":  oneProbe(100),
	"a probe at -25 °C":  oneProbe(-25),
	"all probes at 70":   func(r *battery.Reading) { r.CellTempsC = []float64{70, 70, 70, 70} },
	"the board at 120":   func(r *battery.Reading) { r.BoardTempC = battery.Known(120.0) },
	"the ambient at -30": func(r *battery.Reading) { r.AmbientTempC = battery.Known(-30.0) },
	"the pack at 40 V":   func(r *battery.Reading) { r.VoltageV = 40 },
	"fifteen cells":      func(r *battery.Reading) { r.SetCells(r.CellMV[:15]); r.VoltageV *= 15.0 / 16 },
	"no isolation":       func(r *battery.Reading) { r.IsolationKOhm = battery.Known(0.0) },
	"a capacity of 2 Ah": func(r *battery.Reading) { r.FullAh, r.DesignAh = battery.Known(2.0), battery.Known(2.0) },
	"an SOC of 0":        func(r *battery.Reading) { r.SOCPct = battery.Known(0.0) },
	"all zeros":          func(r *battery.Reading) { *r = battery.Reading{CellTempsC: []float64{0, 0, 0, 0}} },
}

func TestOneBadValueNeverStopsTheDischarge(t *testing.T) {
	for name, glitch := range glitches {
		t.Run(name, func(t *testing.T) {
			h := newHouse(t, 8, "capacity_ah:", "max_discharge_a:")
			isolated := func(r *battery.Reading) { r.IsolationKOhm = battery.Known(900.0) }
			h.spoil(2, -1, isolated)
			before := h.settle(180, 120).state
			h.spoil(2, 1, glitch)
			h.draw(12, 120, func() {
				between(t, "SOC", h.state.SOCPct.Or(0)-before.SOCPct.Or(0), -0.5, 0)
				want(t, "forced charge", h.state.ChargeRequested, false)
			})
			between(t, "lowest limit", h.lowest.least/before.DischargeLimitA, 0.98, 1)
			between(t, "the charge limit is back at once", h.state.ChargeLimitA/before.ChargeLimitA, 0.95, 1.05)
		})
	}
}

func TestChargeStopsOnTheFirstBadReadingAndThePackIsAskedAgain(t *testing.T) {
	for _, name := range []string{"a cell at 3.90 V", "a probe at 100 °C", "all probes at 70", "the board at 120", "a probe at -25 °C"} {
		h := newHouse(t, 4).settle(60, -100)
		h.spoil(0, 1, glitches[name])
		h.settle(h.stepS, -100)
		want(t, name, h.state.ChargeLimitA, 0)
		want(t, name+": asked again", h.state.Packs[0].Suspect, name != "a probe at -25 °C")
		want(t, name+": after the next reading", h.settle(4, -100).state.Packs[0].Suspect, false)
	}
}

func TestConfirmedJumpStopsTheDischargeAndTheLimitReturnsWhenItGoesBack(t *testing.T) {
	for _, name := range []string{"a cell at 2.70 V", "all probes at 70"} {
		h := newHouse(t, 4).settle(180, 120)
		beforeA := h.state.DischargeLimitA
		h.spoil(0, 3, glitches[name])
		want(t, name+": at the second reading", h.settle(4+h.stepS, 120).state.DischargeLimitA, 0)
		between(t, name+": at the first good one", h.settle(8, 120).state.DischargeLimitA/beforeA, 0.85, 1.05)
	}
}

func TestGradualValuesAndTheBoardsOwnWordActAtOnce(t *testing.T) {
	b := newBench(t, 2)
	for mv := 3300; mv >= 2900; mv -= 40 {
		setCells(b.packs[0], mv, 3300)
		want(t, fmt.Sprint("allowed at ", mv), b.run(1).DischargeAllowed, mv > 2900)
	}
	for name, say := range map[string]func(*battery.Reading){
		"alarm":   func(r *battery.Reading) { r.Alarms.Raise(battery.ShortCircuit, battery.Protection) },
		"request": func(r *battery.Reading) { r.DischargeLimitA = battery.Known(0.0) },
	} {
		b = newBench(t, 2)
		b.run(5)
		say(b.packs[0])
		want(t, name, b.run(1).DischargeLimitA, 0)
	}
}

func TestHotProbeWhoseBoardOpensLeavesTheOthersRunning(t *testing.T) {
	h := newHouse(t, 8)
	h.inTurn(0.8).run(120, -120)
	h.spoil(2, -1, oneProbe(100))
	h.draw(2, 120)
	h.Packs[2].Open = [2]bool{true, true}
	h.draw(60, 120)
	h.neverShort()
	h.Packs[2].Open = [2]bool{}
	want(t, "if it stays connected", h.settle(2, 120).state.DischargeLimitA, 0)
}

func TestSickSensorIsNamedAndTheDischargeGoesOn(t *testing.T) {
	for name, c := range map[string]struct {
		spoil   func(*battery.Reading)
		alarm   battery.AlarmName
		charges bool
	}{
		"a probe at -30 °C":   {oneProbe(-30), battery.TemperatureSensorFault, true},
		"a probe at -2 °C":    {oneProbe(-2), battery.TemperatureSensorFault, false},
		"a probe at 200 °C":   {oneProbe(200), battery.TemperatureSensorFault, true},
		"all probes at -30":   {func(r *battery.Reading) { r.CellTempsC = []float64{-30, -30, -30, -30} }, battery.TemperatureSensorFault, false},
		"two probes at zero":  {func(r *battery.Reading) { r.CellTempsC[2], r.CellTempsC[3] = 0, 0 }, battery.TemperatureSensorFault, true},
		"all probes at zero":  {func(r *battery.Reading) { r.CellTempsC = []float64{0, 0, 0, 0} }, battery.TemperatureSensorFault, false},
		"the ambient at -30":  {glitches["the ambient at -30"], battery.TemperatureSensorFault, true},
		"a cell at 0 V":       {func(r *battery.Reading) { r.CellMV[3] = 0; r.SetCells(r.CellMV) }, battery.ImplausibleReading, false},
		"all zeros":           {func(r *battery.Reading) { *r = battery.Reading{ChargeAllowed: true, DischargeAllowed: true} }, battery.ImplausibleReading, false},
		"fifteen cells":       {glitches["fifteen cells"], battery.CellCountMismatch, false},
		"the pack at 40 V":    {glitches["the pack at 40 V"], battery.VoltageSensorFault, true},
		"a current of -327 A": {func(r *battery.Reading) { r.CurrentA = -327 }, battery.CurrentSensorFault, true},
		"a stuck current":     {func(r *battery.Reading) { r.CurrentA = -15 }, battery.CurrentSensorFault, true},
		"a capacity of 2 Ah":  {func(r *battery.Reading) { r.FullAh = battery.Known(2.0) }, battery.ParameterImplausible, true},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHouse(t, 8, "capacity_ah:", "max_discharge_a:").settle(120, 120)
			h.spoil(2, -1, c.spoil)
			for range 3 {
				h.draw(60, 120)
				h.draw(60, 235)
			}
			h.neverShort()
			h.named(2, c.alarm)
			want(t, "charge", h.state.ChargeAllowed, c.charges)
			h.edit = nil
			want(t, "alarms once it is mended", fmt.Sprint(h.settle(300, 60).state.Alarms), "[]")
		})
	}
}

func TestSensorThatKeepsGlitchingIsNamed(t *testing.T) {
	h := newHouse(t, 4).settle(60, 120)
	for range 6 {
		h.spoil(1, 1, oneCell(2700))
		h.draw(30, 120)
	}
	h.neverShort()
	h.named(1, battery.ReadingsErratic)
}

func TestOffsetOfASwitchedOffPackIsNoStuckSwitch(t *testing.T) {
	for _, offsetA := range []float64{-1.5, 1.5, -4, 6} {
		h := newHouse(t, 4)
		h.Packs[1].OffsetA = offsetA
		loadA := -math.Copysign(120, offsetA)
		h.settle(120, loadA).Packs[1].Open = [2]bool{true, true}
		for _, part := range []float64{1, 0, 0.1, 1} {
			h.draw(120, part*loadA, func() { want(t, fmt.Sprint("charge with ", offsetA), h.state.ChargeAllowed, true) })
		}
		h.neverShort()
		h.named(1, battery.CurrentSensorOffset)
	}
}

func TestSwitchThatCarriesItsShareIsStuck(t *testing.T) {
	for _, loadA := range []float64{20, 120} {
		h := newHouse(t, 4).settle(60, loadA)
		h.spoil(1, -1, func(r *battery.Reading) { r.DischargeAllowed = false })
		h.Inverter.LagS = 30
		want(t, "limit", h.settle(120, loadA).state.DischargeLimitA, 0)
		h.named(1, battery.DischargeSwitchFault)
	}
}

func TestOffsetIsNamedAtRest(t *testing.T) {
	h := newHouse(t, 4)
	h.Packs[2].OffsetA = -3
	h.settle(2000, 0).named(2, battery.CurrentSensorOffset)
}

func TestReversedCurrentSensorIsNamedAndCountedRightly(t *testing.T) {
	for _, packs := range []int{2, 4} {
		for name, lowA := range map[string]float64{"steps": 20, "a steady load": 30} {
			h := newHouse(t, packs)
			h.spoil(1, -1, func(r *battery.Reading) { r.CurrentA = -r.CurrentA })
			for range 7 {
				h.settle(60, lowA*float64(packs)).settle(60, 30*float64(packs))
			}
			h.named(1, battery.CurrentSensorReversed)
			between(t, name+": the bank's current", h.state.CurrentA.Or(0)/h.CurrentA, 0.99, 1.01)
			between(t, name+": the limit", h.state.DischargeLimitA/float64(packs), 78, 100)
			h.restart(30, false)
			between(t, name+": after a restart", h.firstLive(30 * float64(packs)).Packs[1].Reading.CurrentA, 0, 40)
			h.settle(8, 30*float64(packs)).named(1, battery.CurrentSensorReversed)
		}
	}
}

func TestProbeThatClimbsOffItsScaleStillStopsTheBank(t *testing.T) {
	for name, tempsC := range map[string][]float64{
		"hot":                {58, 70, 95, 120, 149, 151, 400},
		"hot, and then open": {50, 54, 58, 62, -273},
		"cold":               {21, 17, 13, 9, 5, 1, -3, -7, -11, -15, -19, -23, -27, -31, -35, -39},
	} {
		h := newHouse(t, 2).settle(10, 0)
		for _, tempC := range tempsC {
			h.spoil(0, -1, oneProbe(tempC))
			h.settle(60, 0)
		}
		// One probe alone cannot be that cold, but it leaves a doubt for the charge.
		allowed := fmt.Sprint(false, name == "cold")
		want(t, name, fmt.Sprint(h.state.ChargeAllowed, h.state.DischargeAllowed), allowed)
		h.restart(30, false)
		want(t, name+", after a restart", fmt.Sprint(h.settle(30, 0).state.ChargeAllowed, h.state.DischargeAllowed), allowed)
	}
}

func TestFrozenBoardIsTreatedAsSilent(t *testing.T) {
	h := newHouse(t, 4).settle(60, -160)
	frozen := h.Packs[0].Reading()
	h.spoil(0, -1, func(r *battery.Reading) { *r = frozen })
	want(t, "after a steady few minutes", h.settle(240, 0).state.Packs[0].Online, true)
	want(t, "and nobody else is blamed", fmt.Sprint(h.state.Alarms), "[]")
	want(t, "after an hour", h.settle(3600, 0).state.Packs[0].Online, false)
	between(t, "charge counted", h.state.Packs[0].Total.Or(battery.Throughput{}).ChargedAh, 4, 6.5)
	between(t, "the bank's current", h.state.CurrentA.Or(99), -1, 1)
	if alarms := h.state.Packs[0].Alarms; alarms.Level(battery.ReadingFrozen) == 0 {
		t.Errorf("alarms %v", h.state.Alarms)
	}
	h.edit = nil
	want(t, "once it moves again", h.settle(5, 0).state.Packs[0].Online, true)
	want(t, "packs at rest are not frozen", fmt.Sprint(h.settle(3*3600, 0).state.Alarms), "[]")
}

func TestImpossibleTripPointIsIgnoredWithAWarning(t *testing.T) {
	for name, trip := range map[battery.AlarmName]float64{
		battery.PackUndervoltage: 65.535, battery.CellUndervoltage: 65.535, battery.CellOvervoltage: 0.001, battery.PackOvervoltage: 5.84,
		battery.DischargeOvercurrent: 0.01, battery.ChargeOvercurrent: -1, battery.DischargeOvertemperature: -273, battery.DischargeUndertemperature: 6280.5,
	} {
		h := newHouse(t, 4)
		before := h.settle(120, 120).state
		h.spoil(1, -1, func(r *battery.Reading) { r.TripPoints = map[battery.AlarmName]float64{name: trip} })
		h.settle(10, 120).named(1, battery.ParameterImplausible)
		want(t, string(name), h.state.Limits, before.Limits)
	}
}

func TestLargerBoardsOwnRatingIsUsedUnlessTheInstallerGaveOne(t *testing.T) {
	for fromBoard, wantA := range map[bool]float64{true: 199.5, false: 100} {
		s := settings(t, 1, "driver: pace", "capacity_ah: 280", "max_discharge_a:")
		s.Packs[0].RatingFromBoard = [2]bool{fromBoard, fromBoard}
		b := &bench{control: bank.New(s), packs: []*battery.Reading{healthy()}}
		b.packs[0].TripPoints = map[battery.AlarmName]float64{battery.DischargeOvercurrent: 210}
		b.packs[0].CurrentA = -0.95 * wantA
		want(t, "limit", b.run(60).DischargeLimitA, wantA)
		want(t, "alarms", len(b.state.Alarms), 0)
	}
}

func TestNoPackOfTheFieldSiteIsCalledIdleOrSick(t *testing.T) {
	for _, log := range []string{"field/pylontech_pack", "field/pylontech_2021_pack"} {
		var logs [6][]row
		for i := range logs {
			logs[i] = readTrace(t, fmt.Sprint(log, i+1))
		}
		control := bank.New(settings(t, 6, "driver: pylontech", "cells: 15", "capacity_ah: 50", "stale_after: 100s"))
		for n := range logs[0] {
			var samples []bank.Sample
			for i, rows := range logs {
				r := extremesOnly(15, rows[n].volts/15, rows[n].currentA, rows[n].tempC)
				r.SOCPct = battery.Known(100 * rows[n].extra)
				samples = append(samples, bank.Sample{Pack: i, Reading: r})
			}
			state := control.Step(seconds(logs[0][n].atS-logs[0][max(n-1, 0)].atS), samples...)
			if slices.ContainsFunc(state.Alarms, func(a battery.Alarm) bool { return a.Name != battery.Empty }) {
				t.Fatalf("%s at %v s: %v", log, logs[0][n].atS, state.Alarms)
			}
		}
	}
}

func TestNearlyFullPackMayRest(t *testing.T) {
	b := newBench(t, 3)
	for i, r := range b.packs {
		setCells(r, 3392, 3392)
		r.CurrentA = 6 * float64(i)
	}
	want(t, "alarms", fmt.Sprint(b.run(300).Alarms), "[]")
}

func TestCurrentThatSticksAboveTheTripPointDoesNotStopTheHouseForEver(t *testing.T) {
	for _, packs := range []int{1, 4} {
		h := newHouse(t, packs).settle(60, 60)
		h.spoil(0, -1, func(r *battery.Reading) { r.CurrentA = -150 })
		h.settle(50, 60).draw(600, 60)
		h.neverShort()
		h.named(0, battery.CurrentSensorFault)
	}
}

func TestLonePackWithAWrongTotalVoltageGoesByItsCells(t *testing.T) {
	h := newHouse(t, 1).settle(60, 40)
	h.spoil(0, -1, glitches["the pack at 40 V"])
	h.draw(120, 40)
	h.neverShort()
	h.named(0, battery.VoltageSensorFault)
}

func TestOffsetThatLookedLikeAStuckSwitchIsForgiven(t *testing.T) {
	for _, offsetA := range []float64{-4, -12} {
		h := newHouse(t, 4)
		h.inTurn(8).Packs[1].OffsetA = offsetA
		h.settle(60, 4).Packs[1].Open = [2]bool{true, true}
		h.settle(90, 20).draw(300, 100)
		h.neverShort()
		h.named(1, battery.CurrentSensorOffset)
	}
}

func TestOneGoodReadingLetsNoChargeIntoAFullPack(t *testing.T) {
	h := newHouse(t, 4)
	h.spoil(0, -1, oneCell(3590))
	h.settle(200, -100).spoil(0, 0, nil)
	h.settle(4, -100).spoil(0, -1, oneCell(3590))
	h.peakA = 0
	h.settle(20, -100)
	between(t, "peak", h.peakA, 0, 1)
}

func TestWrongCapacityIsDroppedWhenTheDesignCapacityComesLater(t *testing.T) {
	b := newBench(t, 1, "capacity_ah:", "max_discharge_a:")
	b.packs[0].FullAh = battery.Known(2.0)
	b.run(5)
	b.packs[0].DesignAh = battery.Known(314.0)
	want(t, "limit", b.run(90).DischargeLimitA, 100)
}

func TestPackThatComesBackFrozenIsBelieved(t *testing.T) {
	b := newBench(t, 1)
	b.run(5)
	silence(600)(b)
	b.packs[0] = healthy()
	warmth(-25, 5)(b)
	want(t, "limit", b.state.DischargeLimitA, 0)
}
