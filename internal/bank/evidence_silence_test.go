package bank_test

import (
	"fmt"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

func TestMissingFactKeepsItsRestrictionAndIsNamed(t *testing.T) {
	for name, c := range map[string]struct {
		restrict, lose func(*battery.Reading)
		fact           battery.Fact
		alarm          battery.AlarmName
	}{
		"temperatures": {func(r *battery.Reading) { r.CellTempsC = []float64{53} }, func(r *battery.Reading) { r.CellTempsC = nil }, battery.FactTemperatures, battery.TemperaturesMissing},
		"cells":        {func(r *battery.Reading) { setCells(r, 3000, 3300) }, func(r *battery.Reading) { r.CellMV, r.CellMinMV, r.CellMaxMV = nil, 0, 0 }, battery.FactCells, battery.CellsMissing},
		"alarms":       {func(r *battery.Reading) { r.Alarms.Raise(battery.FireSuppression, battery.Fault) }, func(r *battery.Reading) { r.Alarms = nil }, battery.FactAlarms, battery.AlarmsMissing},
		"switches":     {func(r *battery.Reading) { r.DischargeAllowed = false }, func(r *battery.Reading) { r.DischargeAllowed = true }, battery.FactSwitches, battery.AlarmsMissing},
		"limits":       {func(r *battery.Reading) { r.DischargeLimitA = battery.Known(10.0) }, func(r *battery.Reading) { r.DischargeLimitA = battery.Optional[float64]{} }, battery.FactLimits, battery.LimitsMissing},
	} {
		for _, how := range []string{"listed as missing", "passed on with its age"} {
			b := newBench(t, 1, "isolates_itself: no")
			r := b.packs[0]
			c.restrict(r)
			beforeA := b.run(10).DischargeLimitA
			between(t, name+": the restriction", beforeA, 0, 60)
			if how == "listed as missing" {
				c.lose(r)
				r.Missing = []battery.Fact{c.fact}
			}
			for ageS := range 600 {
				r.AgesS = map[battery.Fact]float64{c.fact: float64(ageS + 1)}
				between(t, name+", "+how, b.run(1).DischargeLimitA, beforeA, beforeA)
			}
			want(t, name+": named", b.state.Packs[0].Advice[c.alarm] != "", true)
			want(t, name+": charge", b.state.ChargeAllowed, name == "limits")
			r.Alarms.Raise(battery.ShortCircuit, battery.Protection)
			want(t, name+": what still arrives counts", b.run(1).DischargeLimitA, 0)
		}
	}
}

func TestPackWhoseAlarmsCannotBeReadGivesButTakesNothing(t *testing.T) {
	b := newBench(t, 1)
	b.packs[0].ChargeAllowed, b.packs[0].DischargeAllowed, b.packs[0].Missing = false, false, []battery.Fact{battery.FactAlarms, battery.FactSwitches}
	want(t, "limits", fmt.Sprint(b.run(1).ChargeLimitA, b.state.DischargeLimitA, b.state.Alarms), "0 100 [{alarms_missing protection rack-1}]")
}

func TestRepeatedFrameConfirmsNoJump(t *testing.T) {
	b := newBench(t, 1)
	b.run(5)
	b.packs[0].CellMV, b.packs[0].CellMinMV = nil, 2700
	b.run(1)
	for ageS := 1; ageS <= 22; ageS++ {
		b.packs[0].AgesS = map[battery.Fact]float64{battery.FactCells: float64(ageS)}
		want(t, fmt.Sprint("allowed after ", ageS, " s"), b.run(1).DischargeAllowed, ageS <= 20)
	}
}

func TestPackTakenOutWhileEmptyDoesNotKeepTheHouseDark(t *testing.T) {
	for _, cellMV := range []int{2750, 2930} {
		for extra, servedAgain := range map[string]bool{"": true, "bank.on_silent_pack: stop": false, "isolates_itself: no": false} {
			h := newHouse(t, 8, extra).settle(60, 120)
			h.spoil(5, -1, oneCell(cellMV))
			h.settle(120, 120).Packs[5].Silent, h.Packs[5].Unplugged = true, true
			between(t, "at first", h.settle(120, 120).state.DischargeLimitA, 0, 119)
			want(t, fmt.Sprint("served with ", cellMV, extra), h.settle(90, 120).state.DischargeLimitA >= 235, servedAgain)
			if servedAgain {
				h.named(5, battery.RestrictionLapsed)
			}
		}
	}
}

func TestFireAlarmOutlastsSilence(t *testing.T) {
	b := newBench(t, 2)
	b.packs[0].Alarms.Raise(battery.FireSuppression, battery.Fault)
	b.run(2)
	silence(7 * 3600)(b)
	want(t, "allowed", b.state.ChargeAllowed || b.state.DischargeAllowed, false)
}

func TestColdSilentPackFadesAsItsNeighboursWarm(t *testing.T) {
	h := newHouse(t, 3)
	h.inTurn(15)
	warm := func(tempC float64) {
		for _, p := range h.Packs {
			p.TempC = tempC
		}
	}
	warm(-1)
	h.settle(60, 0).Packs[0].Silent = true
	want(t, "while they are cold", h.settle(3*3600, -50).state.ChargeLimitA, 0)
	for tempC := 0.0; tempC <= 22; tempC++ {
		warm(tempC)
		h.settle(120, -50)
		want(t, fmt.Sprint("charge at ", tempC), h.state.ChargeAllowed, tempC > 2)
	}
	h.until(t, 5*3600, 60, h.inStage(battery.Float))
	between(t, "true SOC at the end of the charge", h.Packs[0].SOC(), 0.99, 1)
}

func TestSilentPackCoolsWithItsNeighbours(t *testing.T) {
	b := newBench(t, 2)
	b.packs[0].CellTempsC, b.packs[1].CellTempsC = []float64{3.5}, []float64{8}
	b.run(5)
	silence(60)(b)
	b.packs[1].CellTempsC = []float64{3.5}
	want(t, "cause", b.run(5).ChargeLimitedBy, battery.Cause{Reason: battery.ReasonPackSilent, Pack: "rack-1"})
	want(t, "limit", b.state.ChargeLimitA, 0)
}

func TestSilentPacksRequestForNoChargeEndsOnceTheBankHasBeenUsed(t *testing.T) {
	h := newHouse(t, 3)
	h.spoil(0, -1, func(r *battery.Reading) { r.ChargeLimitA = battery.Known(0.0) })
	h.settle(20, 0).Packs[0].Silent = true
	want(t, "at rest", h.settle(3600, 0).state.ChargeLimitA, 0)
	between(t, "after 15 %", h.settle(1800, 90).state.ChargeLimitA, 100, 200)
}

func TestLatchesBelongToThePackThatEarnedThem(t *testing.T) {
	const locking = "protections: {discharge_overcurrent: {lockout_after: 1}}"
	for name, identify := range map[string]func(r *battery.Reading, isNew bool){
		"serial number": func(r *battery.Reading, isNew bool) { r.Identity.Serial = fmt.Sprint(isNew) },
		"cycle count": func(r *battery.Reading, isNew bool) {
			r.Cycles = battery.Known(map[bool]int{false: 800, true: 2}[isNew])
		},
	} {
		for _, restarted := range []bool{false, true} {
			b := newBench(t, 2, locking)
			identify(b.packs[0], false)
			amps(-130, 12)(b)
			b.packs[0].DischargeAllowed = false
			amps(0, 10)(b)
			if silence(60)(b); restarted {
				b = b.restarted(t, 0, locking)
			}
			b.packs[0] = healthy()
			identify(b.packs[0], true)
			for range 30 {
				between(t, name+": limit", b.run(1).DischargeLimitA, 100, 200)
			}
			p := b.state.Packs[0]
			want(t, name, fmt.Sprint(p.Alarms, p.Replacements, p.Total.Or(battery.Throughput{}).DischargedAh), "[] 1 0")
		}
	}
}

func TestFullPackThatWasTakenOutStopsTheChargeOnlyUntilTheOthersAreUsed(t *testing.T) {
	h := newHouse(t, 4)
	h.spoil(0, -1, oneCell(3590))
	h.settle(30, 0).Packs[0].Silent, h.Packs[0].Unplugged = true, true
	want(t, "at first", h.settle(600, 0).state.ChargeLimitA, 0)
	between(t, "after 15 %", h.settle(1800, 90).state.ChargeLimitA, 150, 300)
}

func TestColdPackThatFellSilentWithItsSwitchOpenMayHaveClosedIt(t *testing.T) {
	for guarded, allowed := range map[bool]bool{false: false, true: true} {
		b := newBench(t, 2)
		if b.packs[0].CellTempsC, b.packs[0].ChargeAllowed = []float64{-3}, false; guarded {
			b.packs[0].Alarms.Raise(battery.ChargeUndertemperature, battery.Protection)
		}
		b.run(5)
		silence(60)(b)
		want(t, fmt.Sprint("charge, when its board opened for the cold: ", guarded), b.state.ChargeAllowed, allowed)
	}
}

func TestPackThatSendsOnlyItsAlarmsIsNotLiveButIsHeard(t *testing.T) {
	b := newBench(t, 2)
	r := b.packs[0]
	r.CurrentA = -10
	b.run(5)
	for ageS := 1.0; ageS <= 400; ageS++ {
		r.AgesS = map[battery.Fact]float64{battery.FactTotals: ageS, battery.FactCells: ageS}
		p := b.run(1).Packs[0]
		want(t, "online and age", fmt.Sprint(p.Online, p.AgeS.Or(0)), fmt.Sprint(ageS <= 20, ageS))
	}
	want(t, "the bank's current and limit", fmt.Sprint(b.state.CurrentA.Or(1), b.state.DischargeLimitA), "0 100")
	r.Alarms.Raise(battery.ShortCircuit, battery.Protection)
	want(t, "limit", b.run(1).DischargeLimitA, 0)
}
