package limits_test

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/testkit/stagetest"
)

// carry reads the first packs after some time, 4 s since their last readings.
func (r *rack) carry(afterS float64, currentsA ...float64) *rack {
	r.nowS += afterS
	for i, amps := range currentsA {
		stagetest.Read(&r.packs[i], r.nowS, r.d.Along(amps))
		r.packs[i].Measurement = &pack.Measurement{IntervalS: battery.Known(4.0)}
	}
	return r
}

// cuts wants a target while the inverter has a limit.
func (r *rack) cuts(inForceA, wantA float64) *rack {
	r.Helper()
	t := r.target()
	r.overloads.Apply(&t, r.packs, r.d, r.split, inForceA, r.nowS)
	near(r, "the target", t.Amps, wantA)
	r.cause = t.Cause
	for i := range r.packs {
		r.packs[i].Fresh = false
	}
	return r
}

func TestOneOverloadedPackCutsAtOnceUntilItsNextReading(t *testing.T) {
	for _, d := range pack.Directions {
		r := newRack(t, 4, d).carry(4, 101.9, 30, 30, 30).cuts(200, 200)
		r.carry(4, 125, 25, 25, 25).cuts(200, 200*97.0/125).because(battery.ReasonSharing).cuts(155, 200*97.0/125)
		r.carry(4, 97, 20, 20, 20).cuts(155, 200)
		newRack(t, 4, d).allow(0, 50).carry(4, 60, 10, 10, 10).cuts(100, 100*48.5/60).because(battery.ReasonCellTemperatureLow)
	}
	newRack(t, 1, out).carry(4, 150).cuts(100, 100)
	newRack(t, 2, out).carry(4, 125, -25).cuts(100, 100*97.0/125)
	r := newRack(t, 4, out).carry(4, 150, 0, 0, 0)
	r.packs[0].CurrentKnown = false
	r.cuts(200, 150)
	// What packs feed each other cannot be stopped.
	newRack(t, 4, out).allow(0, 10).carry(4, 60, -20, -20, -20).cuts(20, 5)
}

func TestASlowInverterDoesNotEarnTheSameCutTwice(t *testing.T) {
	const rightA = 200 * 97.0 / 125
	newRack(t, 4, out).carry(4, 125, 25, 25, 25).cuts(200, rightA).carry(50, 125, 25, 25, 25).cuts(rightA, rightA)
	cutBefore := func(agoS float64) *rack { return newRack(t, 4, out).cuts(200, 200).carry(agoS, 125, 25, 25, 25) }
	cutBefore(44).cuts(150, rightA)
	cutBefore(46).cuts(150, 150*97.0/125)
	cutBefore(44).cuts(198, 198*97.0/125)
	newRack(t, 4, out).allow(0, 50).carry(4, 60, 20, 20, 20).cuts(100, 120*48.5/60)
	// A pack that has missed its turn may be gone, and be the cause.
	newRack(t, 4, out).allow(0, 50).carry(4, 0, 0, 0, 50).carry(5, 60, 25, 25).cuts(100, 110*48.5/60)
	newRack(t, 4, out).allow(0, 50).carry(4, 0, 0, 0, 10).carry(3, 60, 25, 25).cuts(100, 120*48.5/60)
}

func TestADoubtedCurrentNeverCutsTheDischargeBelowTheLoad(t *testing.T) {
	doubted := func(d battery.Direction, currentA float64) *rack {
		r := newRack(t, 4, d).carry(4, 40, 40, 40, 40)
		r.packs[0].Latest.CurrentA, r.packs[0].CurrentInDoubt = d.Along(currentA), true
		return r
	}
	doubted(out, 194).cuts(200, 160)
	doubted(in, 194).cuts(200, 100)
	doubted(out, 201).cuts(200, 200)
	newRack(t, 4, out).carry(4, 250, 40, 40, 40).cuts(200, 200*97.0/250)
}

func TestOnlyASecondOverloadUnderAnObeyedLimitTeachesTheSplit(t *testing.T) {
	for name, c := range map[string]struct {
		apartS, inForceA, othersA float64
		change                    func(*rack)
		want                      float64
	}{
		"twice in ten minutes":  {600, 200, 26, func(*rack) {}, 2.5},
		"far apart":             {601, 200, 25, func(*rack) {}, 0},
		"the limit is exceeded": {60, 200, 27, func(*rack) {}, 0},
		"there is no limit":     {60, 0, -50, func(*rack) {}, 0},
		"in a knee":             {60, 200, 25, func(r *rack) { r.limit(1).Steep = true }, 0},
		"in doubt":              {60, 200, 25, func(r *rack) { r.packs[0].CurrentInDoubt = true }, 0},
		"at a lowered limit":    {60, 200, 25, func(r *rack) { r.allow(0, 90) }, 0},
	} {
		r := newRack(t, 4, out)
		c.change(r)
		for _, step := range [][2]float64{{4, 125}, {0, 50}, {c.apartS, 125}} {
			near(t, name+", before the second", float64(r.split.Store(0).Conductance), 0)
			target := r.carry(step[0], step[1], c.othersA, c.othersA, c.othersA).target()
			r.overloads.Apply(&target, r.packs, out, r.split, c.inForceA, r.nowS)
		}
		near(t, name, float64(r.split.Store(0).Conductance), c.want)
	}
}

func TestTheCutForALastingOverloadHoldsForTwoMinutes(t *testing.T) {
	const rightA = 200 * 97.0 / 125
	lasting := func() *rack {
		return newRack(t, 4, out).carry(4, 125, 25, 25, 25).cuts(200, rightA).carry(4, 125, 25, 25, 25).cuts(rightA, rightA)
	}
	lasting().carry(119, 50).cuts(rightA, rightA).carry(1, 50).cuts(rightA, 200)
	r := lasting()
	stagetest.Silence(&r.packs[0])
	r.allow(0, 100).cuts(rightA, 150).because(battery.ReasonSharingUnknown)

	// It outlasts our own trip.
	for d, alarm := range [2]battery.AlarmName{battery.ChargeOvercurrent, battery.DischargeOvercurrent} {
		r = newRack(t, 4, battery.Direction(d)).allow(0, 0)
		r.limit(0).Cause.Alarm = alarm
		r.carry(4, 125, 25, 25, 25).cuts(200, 0).carry(4, 125, 25, 25, 25).cuts(0, 0)
		*r.limit(0) = *r.limit(1)
		r.carry(60, 0, 0, 0, 0).cuts(0, rightA)
	}
}

func TestALastingOverloadIsScaledFromTheMostThatTheBankCanBeCarrying(t *testing.T) {
	// A pack of 20 Ah that has not been read may carry 25 A, and an open one nothing.
	r := newRack(t, 5, out).open(4)
	r.packs[3].SizeAh = 20
	r.carry(4, 125, 5, 5).cuts(200, 200*97.0/125).carry(4, 125).cuts(200, 160*97.0/125)
}

func TestTheLimitReturnsAtOnceAfterOneOverloadButNotAfterTwo(t *testing.T) {
	r := four(t, out)
	limitAt := func(currentA float64) float64 {
		target := r.carry(4, currentA, 25, 25, 25).target()
		r.overloads.Apply(&target, r.packs, out, r.split, r.governor.LimitA(), r.nowS)
		limitA, _ := r.governor.Step(target, r.nowS, 4)
		return limitA
	}
	near(t, "the cut", limitAt(105), 184.7)
	near(t, "the limit after it", limitAt(90), 200)
	limitAt(110)
	stagetest.Between(t, "the limit after a second", limitAt(90), 100, 177)

	r = newRack(t, 4, out).allow(0, 90).serves(1, 180)
	cutA := limitAt(100)
	near(t, "the limit after an overload at a lowered limit", limitAt(80), cutA)
}
