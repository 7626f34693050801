package pack_test

import (
	"math"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

func TestAPackIsAwaitedThenLiveThenSilent(t *testing.T) {
	r := newRig(t).assess(0).is(pack.Awaited).quiet()
	r.holds("nothing is shown", r.Reading == nil && r.AgeS.IsZero() && !r.HoldsFloat && !r.Carries(out))
	r.nowS = staleS + 1
	r.assess(1).is(pack.Silent)
	newRig(t).silent(1).is(pack.Silent).limits(100, 100).alarm(battery.CommunicationLost, battery.Warning)
	newRig(t).cells(0, 0).read().is(pack.Awaited)

	r = running(t).silent(4)
	r.holds("one lost reply is common", r.Carries(out)).silent(4).holds("after two it may be gone", !r.Carries(out) && r.CurrentShown)
	r.silent(staleS-8).is(pack.Live).silent(1).is(pack.Silent).limits(100, 100).lacks(battery.RestrictionLapsed)
	r.read().is(pack.Live).quiet().holds("it is back", r.Carries(out))
}

func TestASilentPacksStopOfDischargeLapsesOnlyIfItsBoardProtectsIt(t *testing.T) {
	empty := func(options ...option) *rig { return newRig(t, options...).after(500).cells(2900, 3200).read().read() }
	empty().silent(179).allows(out, 0).lacks(battery.RestrictionLapsed).silent(1).allows(out, 100).alarm(battery.RestrictionLapsed, battery.Warning)
	empty(withoutSwitch).silent(1e6).allows(out, 0).lacks(battery.RestrictionLapsed)
	running(t).reports(battery.FireSuppression, battery.Protection).read().silent(1e6).limits(0, 0)
	empty().reports(battery.FireSuppression, battery.Warning).read().silent(180).allows(out, 100)
	newRig(t).cells(3050, 3200).read().silent(180).allows(out, 100).lacks(battery.RestrictionLapsed)

	r := empty()
	r.stopOnSilence = true
	r.silent(180).alarm(battery.CommunicationLost, battery.Protection).lacks(battery.RestrictionLapsed)
}

func TestASilentPackWithAnOpenSwitchHoldsNothingBack(t *testing.T) {
	r := newRig(t).cells(2900, 3200)
	r.board.DischargeAllowed = false
	r.read().allows(out, 0).silent(40).allows(out, 100).holds("it is still open", r.Limits[out].Open)
}

func TestASilentPackHoldsTheBankAtFloatForHalfAnHour(t *testing.T) {
	r := running(t).silent(1799)
	r.holds("it holds", r.HoldsFloat).silent(1).holds("it has let go", !r.HoldsFloat)
	r = running(t, withoutSwitch).silent(1e6)
	r.holds("without a switch it holds for good", r.HoldsFloat)
}

func TestASilentPacksTemperatureFollowsItsNeighbours(t *testing.T) {
	gone := func(tempC, othersC, laterC float64, options ...option) *rig {
		r := newRig(t, options...).probes(tempC)
		r.others.TempC = known(othersC)
		r.read().others.TempC = known(laterC)
		return r
	}
	gone(-1, 2, 2).silent(3600).allows(in, 0).because(in, battery.ReasonCellTemperatureLow)
	gone(-1, 2, 22).silent(179).allows(in, 0).silent(1).allows(in, 100)
	gone(-1, 2, 22, withoutSwitch).silent(1e6).allows(in, 0)
	gone(20, 20, 10, withoutSwitch).silent(40).allows(in, 40).because(in, battery.ReasonCellTemperatureLow)
	gone(20, 20, -1).silent(40).allows(in, 0)
	// The gap of 10 K closes with a time constant of a day; the curve has 5 A for each K there.
	gone(-1, 9, 9).silent(24*3600).allows(in, 15+5*(4-10/math.E))
	gone(56, 56, 53).silent(7*3600).allows(in, 0)
	gone(56, 56, 50).silent(7*3600).allows(in, 30)
	gone(50, 50, 52).silent(200).allows(in, 20)
	gone(5, 5, 5).alone().silent(1e6).allows(in, 15)
}

func TestASilentPacksHighCellFollowsItsNeighbours(t *testing.T) {
	r := newRig(t).cells(3550, 3400)
	r.others.CellV = known(3.4)
	r.read().silent(40).allows(in, 0).holds("it is no knee that can be watched", !r.Limits[in].Steep)
	r.others.CellV = known(3.3)
	r.silent(140).allows(in, 15.25)
}

func TestASilentBoardsStopOfChargeEndsWithADischargeOrAfterSixHours(t *testing.T) {
	for _, stop := range []func(*rig){
		func(r *rig) { r.reports(battery.CellOvervoltage, battery.Protection) },
		func(r *rig) { r.board.ChargeLimitA = known(0) },
	} {
		stopped := func(othersC float64) *rig {
			r := running(t)
			stop(r)
			r.read().others.RateC = known(othersC)
			return r
		}
		stopped(0.5).silent(6*3600-1).allows(in, 0).silent(1).allows(in, 100)
		stopped(-0.5).silent(400).silent(310).allows(in, 0).silent(20).allows(in, 100)
	}
}

func TestNeighboursAreTheOtherLivePacks(t *testing.T) {
	packs := []pack.Assessment{
		newRig(t).load(-10).probes(20).read().Assessment, newRig(t).load(-20).probes(30).read().Assessment,
		newRig(t, func(s *pack.Settings) { s.CapacityAh = known(200) }).load(-60).probes(21).read().Assessment,
		newRig(t).load(-90).probes(22).read().silent(1).silent(1).Assessment, newRig(t).load(50).read().silent(40).Assessment,
	}
	var rack pack.Rack
	rack.Reset(packs)
	r := newRig(t)
	for i, want := range []struct{ tempC, cellV, rateC float64 }{{22, 3.24, -80.0 / 300}, {21, 3.24, -70.0 / 300}, {22, 3.28, -0.15}, {21, 3.28, -0.225}, {21, 3.24, -0.225}} {
		n := rack.Beside(i)
		r.near("their temperature", n.TempC.Or(0), want.tempC, 0).near("their rate", n.RateC.Or(0), want.rateC, 1e-9)
		r.near("their cells", n.CellV.Or(0), want.cellV, 1e-9).near("their voltage", n.VoltageV.Or(0), 16*want.cellV, 1e-9)
	}
	rack.Reset(packs[:1])
	r.holds("a lone pack has none", rack.Beside(0) == pack.Neighbours{})
	rack.Reset(packs[4:])
	r.holds("nor has a silent one", rack.Beside(0) == pack.Neighbours{})

	packs[0].Repeating, packs[2].Confirmed.CurrentA = true, -3
	for _, c := range []struct {
		packs  []pack.Assessment
		frozen bool
	}{{[]pack.Assessment{packs[0], packs[2], packs[3]}, true}, {packs[:2], false}, {packs[1:3], false}} {
		rack.Reset(c.packs)
		r.holds("only a lone worker that repeats itself may be frozen", rack.Beside(1).MayBeFrozen == c.frozen)
	}
}

func TestASilentBoardsVoltagesHoldAsLongAsItsOtherRestrictions(t *testing.T) {
	asking := func(options ...option) *rig {
		r := newRig(t, options...)
		r.board.ChargeVoltageV, r.board.DischargeVoltageV = known(52), known(48)
		return r.read()
	}
	both, r := pack.Request{ChargeVoltageV: known(52), DischargeVoltageV: known(48)}, asking().silent(179)
	r.holds("both hold", r.Request == both).silent(1).holds("that for the charge holds", r.Request == pack.Request{ChargeVoltageV: known(52)})
	r.silent(6*3600).holds("neither holds", r.Request == pack.Request{})
	r = asking(withoutSwitch).silent(1e6)
	r.holds("without a switch both hold for good", r.Request == both)
}

func TestASilentColdPackBindsUnlessItsBoardOpenedForTheCold(t *testing.T) {
	open := func(tempC float64) *rig { return newRig(t).alone().probes(tempC).refuse(in, 0, 0) }
	open(-2).read().silent(400).limits(0, 100)
	open(-2).reports(battery.ChargeUndertemperature, battery.Protection).read().silent(400).allows(in, 100)
	open(20).read().silent(400).allows(in, 100)
}

func TestASilentBoardsStopOfChargeEndsWhenTheOthersAreNearlyEmpty(t *testing.T) {
	r := running(t).reports(battery.CellOvervoltage, battery.Protection).read()
	r.others.CellV = known(3.19)
	r.silent(179).allows(in, 0).silent(1).allows(in, 100).alarm(battery.RestrictionLapsed, battery.Warning)
}

func TestASilentPacksLowCellIsChargedGentlyForHalfAnHour(t *testing.T) {
	r := newRig(t).cells(2950, 3300).read().silent(1799)
	r.holds("the charge is still gentle", r.Limits[in].LimitA < 65).silent(1).allows(in, 100)
}
