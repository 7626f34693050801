package pack_test

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

// refuse makes the board forbid a direction, while it shows a current in it and the others carry othersC.
func (r *rig) refuse(d battery.Direction, currentA, othersC float64) *rig {
	r.board.ChargeAllowed, r.board.DischargeAllowed = d != in, d != out
	r.others.RateC = known(d.Along(othersC))
	return r.amps(d.Along(currentA))
}

func TestAnOpenSwitchDropsOutAndARequestBinds(t *testing.T) {
	for _, d := range pack.Directions {
		r := running(t).refuse(d, 0, 0.3).readFor(80).allows(d, 0).allows(1-d, 100).because(d, battery.ReasonSwitchOpen).quiet()
		r.holds("it carries only the other way", !r.Carries(d) && r.Carries(1-d))
		r = running(t, withoutSwitch).refuse(d, 30, 0.3).readFor(40).allows(d, 0).because(d, battery.ReasonBoardRequest).quiet()
		r.holds("it still carries", r.Carries(d))
	}
}

func TestCurrentThroughAnOpenSwitchIsBelievedAndRemembered(t *testing.T) {
	for d, fault := range [2]battery.AlarmName{battery.ChargeSwitchFault, battery.DischargeSwitchFault} {
		d := battery.Direction(d)
		r := running(t).refuse(d, 30, 0.3).read()
		r.holds("the first current may be from before", r.Limits[d].Open)
		r.read().holds("one reading stops the charge, and is checked for the discharge", r.Limits[d].Open == (d == out) && r.Suspect == (d == out))
		r.read().holds("two stop either", !r.Limits[d].Open).allows(d, 0).read().quiet()
		r.read().alarm(fault, battery.Fault).refuse(d, 0, 0).readFor(40).alarm(fault, battery.Fault).holds("it binds", !r.Limits[d].Open)
		r.refuse(1-d, 0, 0).read().allows(d, 100).quiet()
		// Late in a refusal, one reading is still not enough.
		running(t).refuse(d, 0, 0.3).readFor(40).refuse(d, 30, 0.3).read().lacks(fault)
	}
}

func TestASensorsOffsetIsNotTakenForAStuckSwitch(t *testing.T) {
	for _, c := range []struct {
		currentA, othersC float64
		stuck             bool
	}{{1.5, 0.3, false}, {2.9, 0.03, false}, {5, 0.13, false}, {5, 0.12, true}, {5, 0.011, true}, {5, 0.009, false}, {9, 0, false}, {11, 0, true}} {
		r := running(t).refuse(out, c.currentA, c.othersC).readFor(12).quiet().readFor(12)
		if c.stuck {
			r.alarm(battery.DischargeSwitchFault, battery.Fault).lacks(battery.CurrentSensorOffset)
		} else {
			r.alarm(battery.CurrentSensorOffset, battery.Warning).holds("the switch is open", r.Limits[out].Open)
		}
	}
	r := running(t).refuse(out, 5, 0.3).readFor(24).refuse(out, 5.5, 0.05).readFor(24).lacks(battery.DischargeSwitchFault)
	r.refuse(out, 8, 0.08).readFor(8).alarm(battery.DischargeSwitchFault, battery.Fault)
	running(t).refuse(out, 1, 0.3).readFor(24).quiet()
}

func TestAChargeLimiterIsAPackThatTakes10A(t *testing.T) {
	r := running(t).refuse(in, 10, 0.5).reports(battery.ChargeOvercurrent, battery.Protection)
	r.board.ChargeLimiterOn = true
	r.readFor(40).limits(100, 100).holds("it limits itself", r.Limits[in].SelfLimited && !r.Carries(in) && r.Carries(out))
	r.reports(battery.CellOvervoltage, battery.Protection).read().allows(in, 0).holds("it binds when 10 A is too much", r.Carries(in))
	r.reports(battery.ChargeOvercurrent, battery.Protection).read().cells(2200, 3300).read().allows(in, 0)
	r.cells(3300, 3300).amps(13).readFor(8).allows(in, 0).holds("13 A is no limiter", !r.Limits[in].SelfLimited)
}

func TestOurTripEndsWhenTheBoardClosesItsSwitchAgain(t *testing.T) {
	tripped := func() *rig { return newRig(t).load(-115).readFor(8).allows(out, 0).load(0) }
	tripped().readFor(56).allows(out, 0).read().allows(out, 100)
	tripped().refuse(out, 0, 0).readFor(20).alarm(battery.DischargeOvercurrent, battery.Protection).refuse(in, 0, 0).read().allows(out, 100)
}

// swing steps the load, while the sensor shows what it makes of it.
func (r *rig) swing(steps, stepA int, shown func(amps float64) float64) *rig {
	for i := range steps {
		r.load(-20 - stepA*(i%2)).amps(shown(r.board.CurrentA)).read()
	}
	return r
}

func reversed(amps float64) float64 { return -amps }
func truly(amps float64) float64    { return amps }

func TestAReversedSensorIsFoundByItsVoltage(t *testing.T) {
	r := newRig(t).swing(8, 20, reversed).quiet().swing(1, 20, reversed).alarm(battery.CurrentSensorReversed, battery.Warning, "invert_current")
	r.near("the current", r.Confirmed.CurrentA, -20, 0).swing(20, 20, reversed).near("the current", r.Confirmed.CurrentA, -40, 0)
	r.swing(12, 20, truly).quiet().near("the current once it is rewired", r.Confirmed.CurrentA, -40, 0)
	newRig(t).swing(20, 20, truly).quiet()
	newRig(t).swing(20, 2, reversed).quiet()
	newRig(t).swing(7, 20, reversed).swing(3, 20, truly).swing(6, 20, reversed).quiet()
	for _, c := range []struct {
		cellMV int
		afterS float64
	}{{3420, 4}, {3050, 4}, {3300, 36}} {
		r = newRig(t)
		for i := range 20 {
			r.cells(c.cellMV+20*(i%2), c.cellMV+20*(i%2)).amps(float64(-20 * (i % 2))).after(c.afterS).lacks(battery.CurrentSensorReversed)
		}
	}
}

func TestAReversedSensorIsFoundByTheBoardsSOC(t *testing.T) {
	for _, c := range []struct {
		currentA, ratio float64
		readings        int
		found           bool
	}{{40, -1, 22, true}, {40, -1, 17, false}, {-40, -1, 22, true}, {40, 1, 40, false}, {40, -0.4, 40, false}, {40, -1.7, 40, false}, {5, -1, 200, false}} {
		r := newRig(t).amps(c.currentA)
		r.others.RateC = known(0.4)
		for range c.readings {
			r.board.SOCPct = known(60 + c.ratio*c.currentA*r.nowS/3600)
			r.after(20)
		}
		r.holds("4 % counted against the SOC show it", (r.Alarms.Level(battery.CurrentSensorReversed) != 0) == c.found)
	}
}

func TestAStuckSensorIsSetAside(t *testing.T) {
	stuck := func(float64) float64 { return -7 }
	r := newRig(t).swing(4, 20, stuck).quiet().swing(1, 20, stuck).alarm(battery.CurrentSensorFault, battery.Warning, "-7 A").swing(2, 20, stuck).limits(100, 100)
	r.holds("its current is not used", !r.CurrentShown && !r.Carries(out)).near("a current like its neighbours'", r.Latest.CurrentA, -40, 1e-9)
	r.swing(1, 20, truly).quiet()
	newRig(t).swing(12, 3, stuck).quiet()
	newRig(t).swing(12, 85, stuck).lacks(battery.CurrentSensorFault)
	r = newRig(t)
	for i := range 12 {
		r.cells(3300+20*(i%2), 3300+20*(i%2)).read().quiet()
	}
}

func TestAWildCurrentThatNothingBearsOutIsSetAside(t *testing.T) {
	r := running(t).amps(-327).readFor(40).limits(100, 100).alarm(battery.CurrentSensorFault, battery.Warning)
	r.amps(0).read().quiet()
	busy := running(t)
	busy.others.RateC = known(-0.9)
	for _, r := range []*rig{
		running(t).amps(-190), running(t).alone().amps(-327), busy.amps(-327), running(t, withoutSwitch).amps(-327), running(t).amps(-210).cells(3090, 3090),
	} {
		r.readFor(16).allows(out, 0).lacks(battery.CurrentSensorFault)
	}
}

func TestACurrentWhileTheOthersRestIsNamedAsAnOffset(t *testing.T) {
	halfHour := func(r *rig) *rig {
		for range 61 {
			r.lacks(battery.CurrentSensorOffset).after(30)
		}
		return r
	}
	r := halfHour(newRig(t).amps(2.5)).alarm(battery.CurrentSensorOffset, battery.Warning)
	r.amps(1.1).read().alarm(battery.CurrentSensorOffset, battery.Warning)
	r.load(-20).read().amps(0.5).read().alarm(battery.CurrentSensorOffset, battery.Warning).load(0).amps(0.9).read().quiet()
	for _, r := range []*rig{newRig(t).amps(1.9), newRig(t).load(3), newRig(t).alone().amps(2.5), newRig(t).cells(3420, 3420).amps(2.5)} {
		halfHour(r).lacks(battery.CurrentSensorOffset)
	}
}

func TestAPackThatCarriesNothingWithoutAReasonIsIdle(t *testing.T) {
	for name, c := range map[string]struct {
		currentA         float64
		cellMV           int
		othersC, apartV  float64
		refused, repeats bool
		idle             bool
	}{
		"while the others give":     {0.4, 3300, -0.05, 0, false, false, true},
		"while the others take":     {0, 3340, 0.05, 0, false, false, true},
		"full, while they give":     {0, 3390, -0.05, 0, false, false, true},
		"off their voltage":         {0, 3390, 0, 1.2, false, false, true},
		"near their voltage":        {0, 3300, 0.04, 1, false, false, false},
		"with a little current":     {-0.6, 3300, -0.3, 0, false, false, false},
		"nearly full":               {0, 3360, 0.06, 1.2, false, false, false},
		"nearly empty":              {0, 3190, -0.06, 0, false, false, false},
		"with an open switch":       {0, 3300, -0.3, 1.2, true, false, false},
		"beside a frozen neighbour": {0, 3300, -0.3, 0, false, true, false},
	} {
		r := newRig(t).cells(c.cellMV, c.cellMV).amps(c.currentA)
		r.board.DischargeAllowed = !c.refused
		r.others = pack.Neighbours{VoltageV: known(r.board.VoltageV + c.apartV), RateC: known(c.othersC), MayBeFrozen: c.repeats}
		r.readFor(60).lacks(battery.PackIdle).read().holds(name, r.Idle == c.idle && (r.Alarms.Level(battery.PackIdle) != 0) == c.idle)
	}
	r := running(t).load(-30).amps(0).after(28).after(1000)
	r.holds("a gap in the readings counts for little", !r.Idle).read().holds("it is idle", r.Idle && !r.Carries(out))
	r.load(0).amps(1.9).read().holds("rest and noise prove nothing", r.Idle).amps(-2.1).read().holds("a current does", !r.Idle)
	for _, currentA := range []int{-30, 30} {
		r = running(t).load(currentA).readFor(40).amps(0).readFor(80)
		r.holds("a breaker that opens is found", r.Idle)
	}
}

func TestASmallCurrentThroughALargePacksOpenSwitchIsNoise(t *testing.T) {
	running(t, func(s *pack.Settings) { s.CapacityAh = known(280) }).refuse(out, 2.5, 0.3).readFor(24).quiet()
}

func TestASensorThatLooksReversedIsNotUsedWhileTheOthersContradictIt(t *testing.T) {
	r := newRig(t).swing(2, 20, reversed)
	r.holds("one step is not enough", r.CurrentKnown).swing(1, 20, reversed).holds("two are", !r.CurrentKnown && !r.Misleading)
	r.others.RateC = known(0.2)
	r.read().holds("unless they agree with it", r.CurrentKnown)
}

func TestACurrentThatStandsAboveTheTripPointWithoutATripIsSetAside(t *testing.T) {
	for _, d := range pack.Directions {
		r := running(t).amps(d.Along(150)).readFor(28).allows(d, 0).readFor(12).limits(100, 100).alarm(battery.CurrentSensorFault, battery.Warning)
		r.holds("it is known to mislead", r.Misleading).near("its current", r.Confirmed.CurrentA, 0, 0)
		r = running(t).amps(d.Along(150))
		r.others.RateC = known(d.Along(0.4))
		r.readFor(60).allows(d, 0)
	}
	running(t).amps(-150).reports(battery.DischargeOvercurrent, battery.Warning).readFor(60).allows(out, 0)
	running(t).amps(-105).readFor(60).lacks(battery.CurrentSensorFault)
}

func TestACurrentThatFellAsTheSwitchOpenedOrStandsStillAtRestIsAnOffset(t *testing.T) {
	const fault = battery.DischargeSwitchFault
	opened := func(beforeA int, afterA, othersC float64) *rig {
		return newRig(t).load(-beforeA).read().refuse(out, afterA, othersC).readFor(24)
	}
	opened(18, 12, 0.12).lacks(fault)
	opened(17, 12, 0.12).readFor(80).alarm(fault, battery.Fault)
	opened(40, 16, 0.16).alarm(fault, battery.Fault)
	opened(12, 12, 0.02).alarm(fault, battery.Fault).readFor(32).lacks(fault)
	opened(12, 12, 0.03).readFor(80).alarm(fault, battery.Fault)
	r := opened(12, 12, 0)
	for i := range 20 {
		r.refuse(out, 12+0.8*float64(i%2), 0).read().alarm(fault, battery.Fault)
	}
}

func TestAPackIsClearedWhenTheNeighbourThatAccusedItMisled(t *testing.T) {
	r := running(t).load(-30).amps(0).readFor(80)
	r.others.Misleading = true
	// A neighbour that may be frozen stops the count, so only the flag can hold.
	r.others.MayBeFrozen = true
	r.read().holds("it is idle while the evidence lasts", r.Idle).load(0).read().holds("and no longer", !r.Idle)
}

func TestACurrentThatCreepsThroughAnOpenSwitchIsNoOffset(t *testing.T) {
	r := newRig(t).load(-11).read().refuse(out, 11, 0).readFor(24)
	for i := range 18 {
		r.refuse(out, 11+0.2*float64(i), 0).read().alarm(battery.DischargeSwitchFault, battery.Fault)
	}
}
