package sharing_test

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/sharing"
	"github.com/packbridge/packbridge/internal/testkit/stagetest"
)

func TestAnUnmeasuredRackGetsHalfOfTheSum(t *testing.T) {
	for packs, wantA := range map[int]float64{1: 100, 2: 100, 3: 150, 4: 200, 15: 750} {
		r := newRack(packs).rest()
		for _, d := range pack.Directions {
			total := r.Total(r.packs, d)
			near(t, "the total", total.Amps, wantA)
			total.Amps = 0
			stagetest.Equal(t, "the rest", total, sharing.Total{Packs: packs, Measured: packs == 1, Exact: packs <= 2})
		}
	}
	r := newRack(4)
	r.packs[2].SizeAh = 200
	near(t, "the total when a pack of 200 Ah in 500 may take 80 %", r.rest().totalA(out), 125)
	r.Split = sharing.New(4, true)
	near(t, "the total when one pack may take it all", r.rest().totalA(out), 100)
}

func TestTheHardestPackSetsAMeasuredTotal(t *testing.T) {
	// Its share, with 1.5 deviations added, reaches 97 A.
	r := knownRack(0.04, 0.8, 1.6, 0.8, 0.8).rest()
	for _, d := range pack.Directions {
		total := r.Total(r.packs, d)
		near(t, "the total", total.Amps, 97/(1.66/4))
		stagetest.Equal(t, "the pack", [3]any{total.Pack, total.Measured, total.Exact}, [3]any{1, true, false})
	}
	near(t, "the total under load", r.give(1, 20, 40, 20, 20).totalA(out), 97/(1.66/4))
	near(t, "the total when doubt reaches what is assumed", knownRack(0.5, 1.6, 0.8, 0.8, 0.8).rest().totalA(out), 200)
	near(t, "the total of a rack that is worse than is assumed", knownRack(0.5, 2.5, 0.5, 0.5, 0.5).rest().totalA(out), 97/(2.5/4*1.105))
	r = knownRack(0.04, 0.1, 1.3, 1.3, 1.3)
	r.packs[0].Limits[out].LimitA = 10
	near(t, "the total when a pack seems to take nothing", r.rest().totalA(out), 9.7/(0.31/4))

	r = newRack(4)
	r.Restore(0, sharing.Stored{Conductance: 1.5, Doubt: 0.04}, 0)
	near(t, "the total when the others may take half their part", r.rest().totalA(out), 97/(1.56/3))
}

func TestOneStoppedPackStopsTheBankAndAnOpenOneDropsOut(t *testing.T) {
	r := newRack(4)
	r.packs[2].Limits[in].LimitA = 0
	stagetest.Equal(t, "the total", r.rest().Total(r.packs, in), sharing.Total{Pack: 2, Packs: 4, Measured: true, Exact: true})
	near(t, "the other direction", r.totalA(out), 200)
	r.packs[2].Limits[in].Open = true
	near(t, "the total of three", r.rest().totalA(in), 150)
	r = newRack(1)
	r.packs[0].Limits[in].Open = true
	stagetest.Equal(t, "the total of none", r.rest().Total(r.packs, in), sharing.Total{Pack: -1})
}

// anchored goes on from a plateau with these discharge currents.
func (r *rack) anchored(currentsA ...float64) *rack {
	for i, amps := range currentsA {
		r.Resume(i, &r.packs[i], battery.Known(-amps))
	}
	return r
}

func TestTheTotalIsReckonedFromWhatThePacksCarry(t *testing.T) {
	even := func() *rack { return knownRack(0.04, 1, 1, 1, 1) }
	const slope = 1.06 / 4
	near(t, "the total at an even load", even().anchored(50, 50, 50, 50).totalA(out), 200+47/slope)
	near(t, "the total when a pack carries 40 % at 80 A", even().anchored(80, 40, 40, 40).totalA(out), 97/0.4)
	near(t, "the total when it does so at 20 A", even().anchored(20, 10, 10, 10).totalA(out), 50+77/(slope+(0.4-slope)/4))
	near(t, "the total when it is overloaded", even().anchored(120, 60, 60, 60).totalA(out), 300*97.0/120)
	near(t, "the total of a rack that is better than is assumed", newRack(4).anchored(60, 60, 60, 60).totalA(out), 240+37/0.485)
	near(t, "the total when one pack carries it all", newRack(2).anchored(10, 0).totalA(out), 100)
	r := even()
	for i := range r.packs {
		r.Resume(i, &r.packs[i], battery.Optional[float64]{})
	}
	near(t, "the total before any plateau", r.totalA(out), 97/slope)
	r = even().anchored(50, 50, 50)
	near(t, "the total when a pack has just joined", r.wait(0).totalA(out), 200+47/slope)
}

func TestCurrentBetweenRestingPacksIsAllowedFor(t *testing.T) {
	r := knownRack(0.04, 1, 1, 1, 1).anchored(13, -3, -3, -3)
	// The pack gives 12 A more than its share, of which 1.5 A may be noise.
	near(t, "the discharge", r.totalA(out), (97-10.5)/(1.06/4))
	// The others take 4 A more than theirs, and 9 % of that share of 1 A is in doubt.
	near(t, "the charge", r.totalA(in), (97-2.41)/(1.06/4))
	about(t, "what is left of it after 15 minutes", r.wait(900).anchorA(0), 13/2.71828, 0.001)

	near(t, "the total of two", newRack(2).anchored(21.5, -21.5).totalA(out), 80)
	r = newRack(2).anchored(21.5, -21.5)
	r.packs[0].Limits[out].LimitA = 10
	near(t, "the total when no limit could stop it", r.totalA(out), 5)

	// For a pack with a low limit, a small total is a load already.
	r = knownRack(0.04, 1, 1, 1, 1).anchored(4, 2, 2, 2)
	r.packs[0].Limits[out].LimitA = 8
	near(t, "the total", r.totalA(out), 0.97*8/0.4)
}

func TestAPackThatCannotBeReadIsGivenAGenerousShare(t *testing.T) {
	unseen := func(r *rack) float64 {
		stagetest.Silence(&r.packs[0])
		return r.wait(4).UnseenShare(r.packs, 0, out)
	}
	near(t, "an unmeasured share", unseen(newRack(8)), 0.25)
	near(t, "that of a lone pack", unseen(newRack(1)), 1)
	near(t, "a measured share", unseen(knownRack(0.2, 1.3, 0.9, 0.9, 0.9)), 2/(2+2.7))
	near(t, "a weak pack's", unseen(knownRack(0.4, 0.4, 1.2, 1.2, 1.2)), 2/(2+3.6))
	near(t, "one that may take it all", unseen(&rack{Split: sharing.New(8, true), packs: stagetest.Packs(8)}), 1)
}

func TestARepeatedOverloadRaisesAShareAndNeverLowersIt(t *testing.T) {
	for _, c := range []struct {
		rack        *rack
		share, want float64
	}{
		{knownRack(0.04, 1, 1, 1, 1), 0.27, 1.08}, {knownRack(0.04, 1, 1, 1, 1), 0.26, 1}, {knownRack(0.04, 1, 1, 1, 1), 3, 4},
		{newRack(4), 0.6, 2.4}, {newRack(4), 0.45, 0},
	} {
		r := c.rack.rest()
		r.Overloaded(r.packs, 0, out, c.share)
		near(t, "the conductance", r.conductance(0), c.want)
	}
}

func TestUnderALoadTheOtherWayAnOffsetIsKnownOnlyAsWellAsTheShare(t *testing.T) {
	// The first pack takes 15 A less than its share of 45 A, of which 1.5 A and 9 % of that share may be error.
	near(t, "the discharge", knownRack(0.04, 1, 1, 1, 1).anchored(-30, -50, -50, -50).totalA(out), (97-(15-1.5-0.09*45))/(1.06/4))
}
