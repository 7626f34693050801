package pack_test

import (
	"math"
	"slices"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

func TestAKindThatStopsComingIsNamedAndStopsTheCharge(t *testing.T) {
	for fact, c := range map[battery.Fact]struct {
		alarm  battery.AlarmName
		afterS int
	}{
		battery.FactTotals: {battery.TotalsMissing, 32}, battery.FactCells: {battery.CellsMissing, 32},
		battery.FactTemperatures: {battery.TemperaturesMissing, 32},
		battery.FactAlarms:       {battery.AlarmsMissing, 64}, battery.FactSwitches: {battery.AlarmsMissing, 64},
	} {
		r := running(t).missing(fact).readFor(c.afterS-everyS).limits(100, 100).quiet()
		r.read().limits(0, 100).alarm(c.alarm, battery.Protection, "check the cable")
		r.holds("only what arrives is shown", r.CellsShown == (fact != battery.FactCells) && r.CurrentKnown == (fact != battery.FactTotals))
		r.holds("nothing is learned without a current", r.Measured == (fact != battery.FactTotals))
		r.missing().read().limits(100, 100).quiet()
		newRig(t).missing(fact).read().limits(0, 100).alarm(c.alarm, battery.Protection).lacks(probeFault)

		r = newRig(t)
		r.board.AgesS = map[battery.Fact]float64{fact: float64(c.afterS)}
		r.read().limits(0, 100).holds("an old frame is not shown", r.CellsShown == (fact != battery.FactCells))
	}
}

func TestALostFrameLiftsNoRestriction(t *testing.T) {
	newRig(t).probes(55).read().probes().missing(battery.FactTemperatures).readFor(400).limits(0, 30)

	r := running(t).reports(battery.FireSuppression, battery.Protection).read()
	r.missing(battery.FactAlarms).reports(battery.CellOvervoltage, battery.Protection).readFor(400).limits(0, 0)
	r.alarm(battery.CellOvervoltage, battery.Protection)

	r = running(t, withoutSwitch)
	r.board.DischargeAllowed = false
	r.read().board.DischargeAllowed = true
	r.missing(battery.FactSwitches).readFor(400).allows(out, 0)

	r = running(t)
	r.board.ChargeLimitA, r.board.DischargeLimitA = known(0), known(10)
	r.read().board.DischargeLimitA = unknown
	r.readFor(400).limits(0, 10).alarm(battery.LimitsMissing, battery.Warning)

	r = running(t)
	r.board.ChargeVoltageV = known(54)
	r.read().board.ChargeVoltageV = unknown
	r.readFor(40).limits(100, 100).alarm(battery.LimitsMissing, battery.Warning).near("the request", r.Request.ChargeVoltageV.Or(0), 54, 0)
}

func TestCellsThatCannotBeReadFollowTheVoltageOnlyForTheWorse(t *testing.T) {
	lost := func(lastMV, restMV int, changeV float64) *rig {
		r := newRig(t).cells(lastMV, restMV).read()
		voltageV := r.board.VoltageV
		return r.cells(0, 0).volts(voltageV + 16*changeV).missing(battery.FactCells).readFor(12)
	}
	lost(3000, 3200, 0.05).allows(out, 35)
	r := lost(3000, 3200, -0.05).allows(out, 22.5)
	r.near("the lowest", r.Latest.CellMinV, 2.95, 1e-9).near("the mean", r.Latest.MeanV, 3.1375, 1e-9).near("the highest", r.Latest.CellMaxV, 3.2, 1e-9)
	lost(3420, 3350, -0.05).allows(in, 40)
	r = lost(3420, 3350, 0.03).allows(in, 15)
	r.near("the highest", r.Latest.CellMaxV, 3.45, 1e-9)
}

func TestCellsStandInForAMissingVoltage(t *testing.T) {
	for _, r := range []*rig{running(t).cells(3280, 3280), running(t).cells(3260, 3300).extremesOnly()} {
		r.others.RateC = known(-0.2)
		r.volts(0).amps(0).missing(battery.FactTotals).readFor(40).allows(out, 100)
		r.near("the voltage", r.Confirmed.VoltageV, 52.48, 1e-9).near("a current like its neighbours'", r.Confirmed.CurrentA, -20, 1e-9)
	}
}

func TestASourceWithoutCellsGoesByItsVoltage(t *testing.T) {
	for voltageV, want := range map[float64][2]float64{52.8: {100, 100}, 55.2: {15, 100}, 48: {73.3, 35}} {
		r := newRig(t, withoutCells).voltageOnly(voltageV)
		r.readFor(40).limits(want[in], want[out]).quiet().holds("no cells are shown", !r.CellsShown)
		r.near("the highest", r.Latest.CellMaxV, voltageV/16, 1e-9).volts(5.28).readFor(12).is(pack.Implausible)
	}
}

func TestImpossibleValuesAreIgnoredTwiceAndThenSetAside(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(*rig)
		lost  battery.AlarmName
	}{
		"a cell at 0 V":      {func(r *rig) { r.cells(999, 3300).volts(52.8) }, battery.CellsMissing},
		"a cell at 5 V":      {func(r *rig) { r.cells(5001, 3300).volts(52.8) }, battery.CellsMissing},
		"swapped extremes":   {func(r *rig) { r.board.CellMinMV = 3400 }, battery.CellsMissing},
		"a voltage too low":  {func(r *rig) { r.volts(39.5) }, battery.TotalsMissing},
		"a voltage too high": {func(r *rig) { r.volts(66.1) }, battery.TotalsMissing},
		"an absurd current":  {func(r *rig) { r.amps(-1501) }, battery.TotalsMissing},
		"not a number":       {func(r *rig) { r.amps(math.NaN()) }, battery.TotalsMissing},
	} {
		t.Run(name, func(t *testing.T) {
			r, stack := running(t), running(t, withoutSwitch)
			c.spoil(r)
			c.spoil(stack)
			r.readFor(8).allows(out, 100).holds("it is asked again", r.Suspect && !r.Fresh)
			r.read().limits(0, 100).is(pack.Live).alarm(battery.ImplausibleReading, battery.Warning, "sense wires").alarm(c.lost, battery.Protection)
			r.near("the voltage", r.Latest.VoltageV, 52.8, 1e-9).holds("it is settled", !r.Suspect)
			r.cells(3300, 3300).amps(0).read().limits(100, 100).quiet()
			stack.readFor(12).limits(0, 0).alarm(battery.ImplausibleReading, battery.Fault)
		})
	}
	for _, d := range pack.Directions {
		newRig(t, func(s *pack.Settings) { s.MaxA[d] = known(600) }).amps(-1800).read().is(pack.Live)
	}
	for _, r := range []*rig{newRig(t).volts(39.7), newRig(t).volts(65.9), newRig(t).cells(1000, 3300), newRig(t).cells(5000, 3300)} {
		r.read().is(pack.Live)
	}
}

func TestAPackThatTalksOnlyNonsenseIsTreatedAsUnread(t *testing.T) {
	nonsense := func(r *rig) *rig {
		return r.cells(0, 0).readFor(12).is(pack.Implausible).alarm(battery.ImplausibleReading, battery.Fault).lacks(battery.CommunicationLost)
	}
	r := nonsense(running(t)).limits(0, 100)
	r.board.DischargeAllowed = false
	r.read().holds("its switches still count", r.Limits[out].Open && !r.Limits[in].Open)
	r = nonsense(running(t, withoutSwitch)).limits(0, 0)
	r.silent(staleS+120).limits(0, 0).silent(1).limits(100, 100).lacks(battery.ImplausibleReading)
	nonsense(running(t).missing(battery.FactTotals))
}

func TestAWrongCountStopsTheBankUnlessItIsTheBoardsList(t *testing.T) {
	fifteen := func(s *pack.Settings) { s.Cells = 15 }
	newRig(t, fifteen).read().limits(0, 0).alarm(battery.CellCountMismatch, battery.Fault, "cells: 16")
	newRig(t, func(s *pack.Settings) { s.Cells = 8 }).read().is(pack.Live).alarm(battery.CellCountMismatch, battery.Fault)
	short := func(r *rig, voltageV float64) *rig {
		r.board.SetCells(r.board.CellMV[:15])
		return r.volts(voltageV).read()
	}
	for _, r := range []*rig{short(running(t).alone(), 49.5), short(newRig(t).alone(), 52.8), short(newRig(t), 49.5)} {
		r.read().limits(0, 100).alarm(battery.CellCountMismatch, battery.Warning).near("the voltage", r.Latest.VoltageV, 52.8, 1e-9)
	}
	short(newRig(t).alone(), 49.5).read().limits(0, 0)
	short(running(t, withoutSwitch), 52.8).limits(0, 0)
}

func TestAVoltageThatCellsAndNeighboursContradictIsSetAside(t *testing.T) {
	r := running(t).volts(60).readFor(12).limits(100, 100).alarm(battery.VoltageSensorFault, battery.Warning, "52.80 V")
	r.volts(55.4).readFor(12).lacks(battery.VoltageSensorFault)
	running(t).alone().volts(60).readFor(12).limits(100, 100).alarm(battery.VoltageSensorFault, battery.Warning)
	newRig(t).alone().volts(60).readFor(12).limits(0, 100).lacks(battery.VoltageSensorFault)
	running(t).extremesOnly().volts(60).readFor(12).limits(0, 100).lacks(battery.VoltageSensorFault)
	for othersV, chargeA := range map[float64]float64{55: 100, 55.4: 0} {
		r = running(t)
		r.others.VoltageV = known(othersV)
		r.volts(60).readFor(12).allows(in, chargeA)
	}
}

func TestABoardThatRepeatsItselfUnderLoadIsTreatedAsSilent(t *testing.T) {
	repeating := func(currentA float64) *rig { r := newRig(t).amps(currentA).read(); r.frozen = true; return r }
	for _, currentA := range []float64{80, -80} {
		// 5 Ah take 225 s.
		r := repeating(currentA).readFor(224).is(pack.Live)
		r.holds("it is seen to repeat", r.Repeating).read().is(pack.Silent).alarm(battery.ReadingFrozen, battery.Warning).lacks(battery.CommunicationLost)
		r.probes(25, 25, 25, 25.1).read().is(pack.Live).quiet()
		repeating(currentA).readFor(240).silent(40).alarm(battery.CommunicationLost, battery.Warning)
	}
	open := repeating(8)
	open.board.ChargeAllowed = false
	for _, r := range []*rig{repeating(1.9), repeating(-1.9), open} {
		r.readFor(8).holds("what may be an offset moves nothing", !r.Repeating)
	}
	for _, change := range []func(*battery.Reading){
		func(b *battery.Reading) { b.VoltageV += 0.01 }, func(b *battery.Reading) { b.CurrentA += 0.1 },
		func(b *battery.Reading) { b.SOCPct = known(61) }, func(b *battery.Reading) { b.BoardTempC = known(25) },
		func(b *battery.Reading) { b.AmbientTempC = known(25) }, func(b *battery.Reading) { b.DischargeAllowed = false },
		func(b *battery.Reading) { b.CellMinMV-- }, func(b *battery.Reading) { b.CellMaxMV++ }, func(b *battery.Reading) { b.CellMV = nil },
	} {
		r := repeating(80).readFor(8)
		change(&r.board)
		r.read().holds("any change is a sign of life", !r.Repeating)
	}
}

func TestCellsThatStandStillWhileTheVoltageMovesStopTheCharge(t *testing.T) {
	r := newRig(t).amps(80).read().volts(53.4).readFor(224).quiet()
	r.read().limits(0, 100).alarm(battery.ReadingFrozen, battery.Warning, "cell voltages").holds("they are not shown", !r.CellsShown)
	r.volts(52.8).read().limits(0, 100).cells(3301, 3300).read().limits(100, 100).quiet()
	newRig(t).amps(80).read().volts(53.2).readFor(400).quiet()
}

func TestACountThatIsWrongDoesNotExcuseAnImpossibleVoltage(t *testing.T) {
	r := running(t).volts(5.28)
	r.board.SetCells(r.board.CellMV[:15])
	r.readFor(12).alarm(battery.ImplausibleReading, battery.Warning)
}

func TestOnlyAVoltageThatArrivesAndCanBeCheckedIsBlamed(t *testing.T) {
	r := running(t).volts(0).amps(-90).missing(battery.FactTotals).read().quiet()
	r.near("the voltage", r.Latest.VoltageV, 52.8, 1e-9).near("the current", r.Latest.CurrentA, 0, 0)
	running(t).cells(2900, 2900).volts(52.8).missing(battery.FactCells).read().quiet()
	running(t).cells(2000, 2000).volts(52.8).readFor(12).lacks(battery.VoltageSensorFault)
}

func TestACurrentThatIsSetAsideCannotFreezeAPack(t *testing.T) {
	for _, currentA := range []float64{-327, -2000} {
		r := running(t).amps(currentA)
		r.frozen = true
		r.readFor(200).is(pack.Live)
	}
}

func withoutCells(s *pack.Settings) { s.WithoutCells = true }

func (r *rig) voltageOnly(voltageV float64) *rig {
	r.board.CellMinNumber, r.board.CellMaxNumber = 0, 0
	r.board.CellMV, r.board.CellMinMV, r.board.CellMaxMV = nil, 0, 0
	return r.volts(voltageV)
}

func TestCellsThatASourceOnceToldHoldForTenMinutes(t *testing.T) {
	r := newRig(t, withoutCells).alone().cells(3000, 3200).read().allows(out, 35).voltageOnly(51).missing(battery.FactCells)
	r.readFor(596).limits(0, 35).alarm(battery.CellsMissing, battery.Protection).readFor(300).limits(100, 100).quiet()
	running(t, withoutCells).cells(900, 3300).readFor(12).limits(0, 100)
}

func TestOnlyANewVoltageConfirmsAJumpOfASourceWithoutCells(t *testing.T) {
	r := newRig(t, withoutCells).voltageOnly(52.8).readFor(8).volts(44).read().allows(out, 100)
	r.board.AgesS = map[battery.Fact]float64{battery.FactTotals: everyS}
	r.read().allows(out, 100).board.AgesS = nil
	r.read().allows(out, 0)
	newRig(t, withoutCells).voltageOnly(5).readFor(12).alarm(battery.ImplausibleReading, battery.Fault, "no cells")
}

func TestASourceThatAsksForNoVoltageIsNotCharged(t *testing.T) {
	for askedV, wantA := range map[float64]float64{0: 0, 46.3: 0, 46.5: 100} {
		r := newRig(t, withoutCells).voltageOnly(52.8)
		r.board.ChargeVoltageV = known(askedV)
		r.read().limits(wantA, 100)
	}
}

func TestACellThatIsNoLongerListedKeepsItsRestriction(t *testing.T) {
	r := newRig(t).alone().cells(2950, 3200).read()
	// The listed cells are 15.6 mV above the old mean, which may be no more than a change of load.
	r.board.SetCells(r.board.CellMV[:15])
	r.readFor(120).limits(0, 22.5)
	r.board.SetCells(slices.Repeat([]int{3300}, 15))
	r.readFor(400).near("the lowest cell, once the pack has risen by 116 mV", r.Latest.LowV, 2.95+0.015625, 1e-6)
}

func TestCellsThatCannotBeReadRecoverWithTheWholePack(t *testing.T) {
	for _, c := range []struct{ voltageV, lowV, highV float64 }{{52.8 + 16*0.15, 3.25, 3.55}, {52.8 - 16*0.15, 3.05, 3.35}} {
		r := newRig(t).alone().cells(3400, 3300)
		r.board.CellMV[0] = 3200
		r.board.SetCells(r.board.CellMV)
		r.volts(52.8).read().volts(c.voltageV).missing(battery.FactCells).readFor(8)
		r.near("the lowest", r.Latest.CellMinV, c.lowV, 1e-9).near("the highest", r.Latest.CellMaxV, c.highV, 1e-9)
		r.near("the lowest without links", r.Latest.LowV, c.lowV, 1e-9).near("the highest without links", r.Latest.HighV, c.highV, 1e-9)
	}
}

func TestTheBoardsWordCountsWhenItsFiguresDoNot(t *testing.T) {
	r := running(t).cells(5200, 3300)
	r.board.ChargeAllowed, r.board.DischargeAllowed = false, false
	r.read().limits(0, 100).holds("it may be over soon", r.Limits[in].Transient).board.ChargeAllowed = true
	r.read().allows(in, 0).board.DischargeAllowed = true
	r.cells(3300, 3300).read().limits(100, 100)
	running(t).cells(5200, 3300).reports(battery.CellOvervoltage, battery.Protection).read().limits(0, 100)
	running(t).cells(0, 0).readFor(12).reports(battery.FireSuppression, battery.Protection).readFor(400).limits(0, 0)

	r = newRig(t).amps(80)
	r.frozen = true
	r.readFor(300).is(pack.Silent).board.ChargeLimitA = known(0)
	r.read().allows(in, 0)
}

func TestAFirstReadingWithoutFiguresIsNoEmptyPack(t *testing.T) {
	newRig(t).cells(0, 0).missing(battery.FactTotals, battery.FactCells).read().is(pack.Awaited).cells(3300, 3300).missing().read().limits(100, 100).quiet()
	newRig(t, withoutCells).voltageOnly(0).missing(battery.FactTotals).read().is(pack.Awaited).quiet()
}

func TestALostOrErasedTripPointKeepsItsLastValue(t *testing.T) {
	r := newRig(t)
	for _, points := range []trips{{battery.ChargeOvercurrent: 50}, {battery.CellOvervoltage: 3.6}, {battery.ChargeOvercurrent: 6553}} {
		r.board.TripPoints = points
		r.read().allows(in, 47.5)
	}
	r = newRig(t).alone().cells(3100, 3200)
	r.board.TripPoints = trips{battery.CellUndervoltage: 3.09}
	r.read().allows(out, 0).cells(3190, 3200).readFor(8).board.TripPoints = trips{battery.CellOvervoltage: 3.6}
	r.read().allows(out, 0).board.TripPoints = trips{battery.CellUndervoltage: 2.5}
	r.read().lacks(battery.Empty)
}

func TestASourceWithoutCellsStillNeedsItsOtherFacts(t *testing.T) {
	r := newRig(t, withoutCells).voltageOnly(52.8).read().missing(battery.FactTemperatures).readFor(40)
	r.limits(0, 100).alarm(battery.TemperaturesMissing, battery.Protection)
}

func TestAnAlarmInAnImpossibleReadingMustBeRepeatedToStopTheDischarge(t *testing.T) {
	running(t).cells(65535, 65535).reports(battery.CellFault, battery.Fault).read().limits(0, 100).read().limits(0, 0)
}

func TestParametersThatAreFilledWithZerosChangeNothing(t *testing.T) {
	r := newRig(t).alone().probes(1)
	r.board.TripPoints = trips{battery.DischargeOvercurrent: 50}
	r.read().allows(out, 47.5)
	r.board.TripPoints = trips{battery.DischargeOvercurrent: 0, battery.DischargeUndertemperature: 0, battery.DischargeOvertemperature: 0}
	r.read().allows(out, 47.5)
	r.board.TripPoints = trips{battery.DischargeOvercurrent: 40, battery.DischargeOvertemperature: 0}
	r.read().allows(out, 38)
	r.board.TripPoints = trips{battery.DischargeOvercurrent: 0, battery.DischargeUndertemperature: 0, battery.DischargeOvertemperature: 60}
	r.read().allows(out, 5)
}

func TestASourceWithoutCellsThatStopsWhenNearlyEmptyIsLatched(t *testing.T) {
	for _, stop := range []func(*battery.Reading){
		func(b *battery.Reading) { b.DischargeAllowed = false }, func(b *battery.Reading) { b.DischargeLimitA = known(0) },
	} {
		stopped := func(socPct float64, options ...option) *rig {
			r := newRig(t, append(options, withoutCells)...).alone().voltageOnly(50.4)
			r.board.SOCPct = known(socPct)
			stop(&r.read().lacks(battery.Empty).board)
			return r.read()
		}
		stopped(15, withoutSwitch).alarm(battery.Empty, battery.Protection)
		stopped(16, withoutSwitch).lacks(battery.Empty)
		stopped(15).lacks(battery.Empty)
	}
}
