package limits_test

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/testkit/stagetest"
)

// serves lets some seconds pass, a step each, and wants a limit at the end.
func (r *rack) serves(seconds int, wantA float64) *rack {
	r.Helper()
	limitA, target := 0.0, r.target()
	for range seconds {
		r.nowS++
		limitA, r.cause = r.governor.Step(target, r.nowS, 1)
	}
	near(r, "the limit", limitA, wantA)
	return r
}

func (r *rack) because(reason battery.Reason) *rack {
	r.Helper()
	stagetest.Equal(r, "the reason", r.cause.Reason, reason)
	return r
}

// four is four packs that are offered 200 A. The bank gets twice the first pack's limit, and ramps at 10 A/s.
func four(t *testing.T, d battery.Direction) *rack { return newRack(t, 4, d).serves(1, 200) }

func TestACutIsImmediateAndARiseWaitsAndRamps(t *testing.T) {
	for _, d := range pack.Directions {
		r := four(t, d).allow(0, 30).serves(1, 60).because(battery.ReasonCellTemperatureLow)
		r.allow(0, 98).serves(10, 60).because(battery.ReasonRamp).serves(1, 70).serves(12, 190).because(battery.ReasonCellTemperatureLow).serves(1, 196)
	}
	// A small cut needs no wait.
	newRack(t, 4, out).allow(0, 50).serves(1, 100).allow(0, 48).serves(1, 96).allow(0, 90).serves(1, 106)
}

func TestALimitDoesNotMoveForNoise(t *testing.T) {
	r := newRack(t, 4, out).allow(0, 50).serves(1, 100)
	for range 20 {
		r.allow(0, 49.1).serves(60, 100).allow(0, 53.9).serves(60, 100).because(battery.ReasonCellTemperatureLow)
	}
	r.allow(0, 54.1).serves(1, 108.2).allow(0, 53).serves(1, 106)
}

func TestAPacksOwnLimitIsKeptExactly(t *testing.T) {
	newRack(t, 1, out).serves(1, 100).allow(0, 99.59).serves(1, 99.5)
	r := newRack(t, 1, out)
	r.packs[0].CurrentKnown = false
	r.serves(1, 100).allow(0, 99.5).serves(1, 99.5)

	// A figure with a margin in it is not.
	r = newRack(t, 8, out).allow(0, 50)
	stagetest.Silence(&r.packs[0])
	r.serves(1, 200).allow(0, 49.1).serves(1, 200).allow(0, 49).serves(1, 196)
	r = newRack(t, 2, in)
	r.limit(0).SelfLimited, r.packs[0].Latest.CurrentA = true, 10
	r.serves(1, 110).packs[0].Latest.CurrentA = 9
	r.serves(1, 110)
}

func TestASmallGainIsTakenWhenItIsNeededOrCertainOrHasLasted(t *testing.T) {
	at100 := func(eachA float64) *rack {
		r := newRack(t, 4, out).allow(0, 50).serves(1, 100)
		for i := range r.packs {
			r.packs[i].Confirmed.CurrentA = -eachA
		}
		return r
	}
	// Under load 2.5 % is enough, if it is more than one millivolt is worth: 0.7 % of the maxima.
	at100(23).allow(0, 51.3).serves(1, 100).allow(0, 51.5).serves(1, 103)
	newRack(t, 4, out).allow(0, 1).serves(1, 2).allow(0, 1.9).serves(1, 2).allow(0, 2.1).serves(1, 4.2)
	at100(22).allow(0, 53).serves(1, 100)
	at100(0).allow(0, 53).serves(400, 100).allow(0, 52).serves(100, 100).allow(0, 53).serves(400, 100).serves(1, 104).serves(900, 104).serves(1, 106)
	at100(0).allow(0, 50.4).serves(2000, 100)

	r := newRack(t, 1, out).allow(0, 98).serves(1, 98).allow(0, 99).serves(20, 98).allow(0, 100)
	r.limit(0).Cause.Reason = battery.ReasonPackMaximum
	r.serves(1, 100)
}

func TestTheEarlierLimitReturnsAtOnceAfterAShortStopOrAGlitch(t *testing.T) {
	four(t, in).allow(0, 0).serves(300, 0).allow(0, 100).serves(1, 200)
	four(t, in).allow(0, 0).serves(301, 0).allow(0, 100).serves(1, 10)
	four(t, in).allow(0, 0).serves(1, 0).allow(0, 60).serves(1, 120).allow(0, 99).serves(1, 200)
	newRack(t, 4, in).allow(0, 50).serves(1, 100).allow(0, 0).serves(1, 0).allow(0, 100).serves(1, 100).serves(10, 110)
	// A real cut in between makes the earlier limit void.
	four(t, in).allow(0, 0).serves(1, 0).allow(0, 60).serves(1, 120).allow(0, 30).serves(1, 60).allow(0, 100).serves(1, 60)

	glitch := func() *rack { r := four(t, in); r.limit(0).Transient = true; return r }
	glitch().allow(0, 50).serves(1, 100).allow(0, 20).serves(1, 40).allow(0, 21).serves(1, 40).allow(0, 100).serves(1, 200)
	glitch().allow(0, 96).serves(1, 192).allow(0, 100).serves(1, 200)
	glitch().allow(0, 50).serves(400, 100).allow(0, 20).serves(1, 40).allow(0, 100).serves(1, 100)
	glitch().allow(1, 50).serves(1, 100).allow(1, 100).serves(1, 100)
}

func TestADarkHouseGetsItsWholeLimitAtOnce(t *testing.T) {
	four(t, out).allow(0, 0).serves(1000, 0).allow(0, 100).serves(1, 200)
}

func TestAPackThatJoinsRaisesTheLimitOnlyAfterARest(t *testing.T) {
	r := newRack(t, 4, out).open(0).serves(1, 150)
	*r.limit(0) = *r.limit(1)
	r.serves(11, 150).serves(1, 160)
}

func TestInAKneeALimitOnlyCreepsAfterACut(t *testing.T) {
	knee := func(d battery.Direction) *rack {
		r := four(t, d)
		r.limit(1).Steep = true
		return r.allow(0, 50).serves(1, 100).allow(0, 90)
	}
	// 2.5 % in each 25 s, for 180 s.
	for _, d := range pack.Directions {
		knee(d).serves(24, 100).serves(1, 102.5).serves(24, 102.5).serves(130, 118.8).serves(1, 128.8)
	}
	r := knee(out)
	r.limit(1).Steep = false
	r.serves(11, 110)
	// What one pack could take alone is safe at any split.
	for _, d := range pack.Directions {
		knee(d).allow(0, 10).serves(1, 20).allow(0, 90).serves(17, 90)
	}
	// A cut of under 2 % does not count.
	r = four(t, out)
	r.limit(1).Steep = true
	target := r.allow(0, 50).target()
	r.governor.Resume(80, 4)
	target.Lower(79, battery.Cause{Reason: battery.ReasonBankTotal})
	r.governor.Step(target, r.nowS, 1)
	r.serves(1, 89)
	r = four(t, out).allow(0, 50).serves(1, 100).allow(0, 90)
	r.limit(1).Steep = true
	r.serves(11, 110)
}

func TestTheFirstLimitNeedsNoRamp(t *testing.T) {
	r := newRack(t, 4, out)
	r.packs[3].Status, r.packs[3].CurrentKnown = pack.Awaited, false
	r.serves(1, 150).packs[3] = r.packs[2]
	r.serves(1, 200).allow(0, 20).serves(1, 40).governor.Halt(0)
	near(t, "the limit in force", r.governor.LimitA(), 0)
	r.allow(0, 100).serves(1, 200)

	r = newRack(t, 4, out)
	r.governor.Resume(120, 4)
	r.serves(1, 130)
}

func TestTheLimitReturnsAtOnceWhenAPackWasOnlyBrieflyAway(t *testing.T) {
	back := func(r *rack) *rack { *r.limit(0), r.packs[0].CurrentKnown = *r.limit(1), true; return r }
	back(four(t, out).open(0).serves(15, 150)).serves(1, 200)
	back(four(t, out).open(0).serves(16, 150)).serves(1, 150)
	r := four(t, out)
	r.packs[0].CurrentKnown = false
	back(r.serves(300, 150)).serves(1, 200)
}
