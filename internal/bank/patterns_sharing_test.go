package bank_test

import (
	"fmt"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

func TestUnequalPacksSettleWithinTheirOwnLimits(t *testing.T) {
	for _, cableMOhm := range []float64{15.6, 42.8} { // 1:2 and 1:4
		for _, wantA := range []float64{-all, all} {
			s := newSite(t, 2, 0.5, "max_charge_a: 43", "max_discharge_a: 43").cables(2, cableMOhm)
			s.run(300, wantA)
			between(t, fmt.Sprint("peak at ", cableMOhm, wantA), s.peakA, 39, 43)
		}
	}
}

func TestLimitFollowsTheSplitAsItShifts(t *testing.T) {
	b := newBench(t, 2)
	for _, c := range []struct{ firstA, secondA, leastA, mostA float64 }{
		{40, 40, 180, 200}, {60, 20, 120, 133.4}, {24, 56, 128, 143}, {80, 0, 100, 100}, {45, 45, 150, 200},
	} {
		b.packs[0].CurrentA, b.packs[1].CurrentA = c.firstA, c.secondA
		between(t, fmt.Sprint("limit after four readings of ", c), b.run(4).ChargeLimitA, 100, c.mostA)
		between(t, fmt.Sprint("settled limit for ", c), b.run(50).ChargeLimitA, c.leastA, c.mostA)
	}
}

func TestSmallLimitsNearFullAreSharedToo(t *testing.T) {
	b := newBench(t, 2)
	for i, amps := range []float64{4, 10.3} {
		b.packs[i].CurrentA, b.packs[i].ChargeLimitA = amps, battery.Known(7.2)
	}
	between(t, "limit", b.run(60).ChargeLimitA, 9, 10)
}

func TestSplitIsNotLearnedFromIdlePacksAndServesBothDirections(t *testing.T) {
	b := newBench(t, 4)
	for _, r := range b.packs {
		r.CurrentA = 0.6
	}
	want(t, "charge limit", b.run(3600).ChargeLimitA, 200)
	want(t, "cause", b.state.ChargeLimitedBy.Reason, battery.ReasonSharingUnknown)
	for _, r := range b.packs {
		r.CurrentA = -50
	}
	between(t, "discharge limit", b.run(120).DischargeLimitA, 360, 400)
	between(t, "charge limit", b.state.ChargeLimitA, 320, 400)
}

func TestLearnedSplitOutlastsANightAndIsRelearned(t *testing.T) {
	s := newSite(t, 4, 0.9, "driver: xdzn").cables(2, 20)
	s.run(600, -all)
	s.run(8*3600, -2)
	between(t, "limit after the night", s.state.DischargeLimitA, 200, 290)
	s.run(120, -all)
	between(t, "peak", s.peakA, 95, 105)
	s.run(60, -60)
	s.cables(20, 2) // the rack is rewired
	s.run(120, -120)
	s.run(300, -all)
	between(t, "peak", s.peakA, 95, 105)
	between(t, "the new hardest", -s.Packs[3].CurrentA, 90, 100)
}

func TestFirstLimitAfterAPackOpensFitsTheRest(t *testing.T) {
	s := newSite(t, 2, 0.3, "max_charge_a: 50")
	s.run(120, all)
	between(t, "both", s.state.ChargeLimitA, 90, 100)
	s.Packs[0].Open[battery.Charge] = true
	s.run(1, all)
	between(t, "at once", s.state.ChargeLimitA, 45, 50)
	s.run(120, all)
	want(t, "the other at its own limit", s.state.ChargeLimitA, 50)
	s.Packs[0].Open[battery.Charge] = false
	s.peakA = 0
	s.run(5, all)
	between(t, "just after the return", s.state.ChargeLimitA, 45, 55)
	s.run(120, all)
	between(t, "both again", s.state.ChargeLimitA, 85, 100)
	between(t, "peak", s.peakA, 45, 51)
}

func TestTrippedPackReturnsWithoutStoppingTheBank(t *testing.T) {
	s := newSite(t, 3, 0.7, "driver: xdzn").inTurn(3)
	s.run(120, -200)
	s.Packs[0].CableOhm = -0.009 // a fault that makes one pack take far too much, for a moment
	s.until(t, 10, -200, func() bool { return s.Trips() == 1 })
	s.Packs[0].CableOhm = 0.002
	var limit gauge
	s.run(10, -200)
	s.run(300, -200, limit.of(func() float64 { return s.state.DischargeLimitA }))
	between(t, "lowest limit", limit.least, 100, 200)
	want(t, "trips", s.Trips(), 1)
}

func TestOpenPackDropsOutAndAskingPackBinds(t *testing.T) {
	for name, c := range map[string]struct {
		extra  string
		change func(*battery.Reading)
		wantA  float64
	}{
		"open switch":             {"isolates_itself: yes", func(r *battery.Reading) { r.ChargeAllowed = false }, 100},
		"closed, asking for 0 A":  {"isolates_itself: yes", func(r *battery.Reading) { r.ChargeLimitA = battery.Known(0.0) }, 0},
		"a stack that only asks":  {"isolates_itself: no", func(r *battery.Reading) { r.ChargeAllowed = false }, 0},
		"open, but current flows": {"isolates_itself: yes", func(r *battery.Reading) { r.ChargeAllowed, r.CurrentA = false, 20 }, 0},
	} {
		b := newBench(t, 2, c.extra)
		c.change(b.packs[0])
		want(t, name, b.run(30).ChargeLimitA, c.wantA)
		between(t, name+": discharge", b.state.DischargeLimitA, 90, 100)
	}
}

func TestStuckSwitchKeepsBindingOnceTheCurrentHasStopped(t *testing.T) {
	b := newBench(t, 2)
	b.packs[0].ChargeAllowed, b.packs[0].CurrentA = false, 20
	b.run(20)
	b.packs[0].CurrentA = 0
	want(t, "cause", b.run(300).ChargeLimitedBy, battery.Cause{Reason: battery.ReasonProtection, Pack: "rack-1", Alarm: battery.ChargeSwitchFault})
	b.packs[0].ChargeAllowed = true
	want(t, "limit", b.run(60).ChargeLimitA, 100)
}

func TestChargeLimiterIsAPackThatTakesTenAmperes(t *testing.T) {
	limited := func(r *battery.Reading) { r.ChargeAllowed, r.ChargeLimiterOn, r.CurrentA = false, true, 10 }
	alone, pair := newBench(t, 1), newBench(t, 2)
	limited(alone.packs[0])
	limited(pair.packs[0])
	pair.packs[1].CurrentA = 60
	want(t, "alone", alone.run(60).ChargeLimitA, 10)
	want(t, "beside another", pair.run(60).ChargeLimitA, 110)
	want(t, "alarms", len(pair.state.Alarms), 0)
	pair.packs[0].CellTempsC = []float64{-1}
	want(t, "when it is cold", pair.run(1).ChargeLimitA, 0)
}

func TestSleepingPackRaisesAnAlarmAndAddsNothing(t *testing.T) {
	s := newSite(t, 3, 0.3)
	s.Packs[2].Unplugged = true
	s.run(300, all)
	want(t, "alarms", fmt.Sprint(s.state.Alarms), "[{pack_idle warning rack-3}]")
	between(t, "limit", s.state.ChargeLimitA, 180, 200)
	s.Packs[2].Unplugged = false
	s.run(120, 100)
	want(t, "alarms once it is back", len(s.state.Alarms), 0)
}

func TestPackOffTheBusVoltageRaisesAnAlarm(t *testing.T) {
	b := newBench(t, 3)
	setCells(b.packs[1], 3200, 3200)
	want(t, "alarms", fmt.Sprint(b.run(90).Alarms), "[{pack_idle warning rack-2}]")
	want(t, "bank voltage", b.state.VoltageV.Or(0), 52.8)
}
