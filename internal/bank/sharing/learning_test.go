package sharing_test

import (
	"encoding/json"
	"math"
	"slices"
	"testing"

	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/sharing"
	"github.com/packbridge/packbridge/internal/testkit/stagetest"
)

// measured has seen two steps of a rack whose first pack takes 40 %.
func measured() *rack { return newRack(4).rest().give(3, 40, 20, 20, 20).rest() }

func TestOneStepOfTheLoadMeasuresTheSplitForBothDirections(t *testing.T) {
	for _, sign := range []float64{1, -1} {
		r := newRack(4).rest().give(3, sign*40, sign*20, sign*20, sign*20)
		about(t, "the hardest pack's conductance", r.conductance(0), 1.6, 0.01)
		about(t, "another's", r.conductance(3), 0.8, 0.01)
		// The readings are good to 0.6 A and 0.2 A, of a step of 25 A, and relaxation adds 4 %.
		about(t, "the doubt", r.doubt(0), math.Hypot(math.Hypot(0.6, 0.2)/25, 0.04), 0.001)
		r.rest()
		for _, d := range pack.Directions {
			between(t, "what the hardest pack would carry", 0.4*r.totalA(d), 92, 97)
		}
	}
}

func TestPacksOfMixedSizesAreComparedByCapacity(t *testing.T) {
	r := newRack(3)
	r.packs[0].SizeAh = 200
	r.rest().give(3, 40, 30, 10)
	for i, want := range []float64{1, 1.5, 0.5} {
		about(t, "the conductance", r.conductance(i), want, 0.01)
	}
}

func TestOffsetsCancelInAStep(t *testing.T) {
	r := newRack(4).wait(3600).give(3, 16, 4, 10, 10).give(3, 36, 24, 30, 30)
	about(t, "the conductance", r.conductance(0), 1, 0.03)
}

func TestASteadyLoadServesUntilThereIsAStep(t *testing.T) {
	r := newRack(4).give(3, 40, 20, 20, 20)
	near(t, "the conductance", r.conductance(0), 1.6)
	about(t, "the doubt, from an offset of 3 A in 25 A", r.doubt(0), math.Hypot(0.12, 0.04), 0.001)
	r.give(40, 41, 19.7, 19.7, 19.7)
	near(t, "the conductance after a longer look", r.conductance(0), 1.6)
	stagetest.Equal(t, "that it is from steps", r.Store(0).FromSteps, false)
	stagetest.Equal(t, "what a light load tells", newRack(4).give(9, 4, 2, 2, 2).Store(0), sharing.Stored{})

	r = measured()
	r.wait(200).give(3, 25, 25, 25, 25)
	about(t, "a measured conductance after a change too slow to be a step", r.conductance(0), 1.6, 0.01)
}

func TestNoSingleSampleMovesTheSplitOrTheTotal(t *testing.T) {
	for _, wildA := range []float64{327, 60, 0, -40} {
		for sweeps := 1; sweeps <= 2; sweeps++ {
			r := measured().give(6, 40, 20, 20, 20)
			wantA := r.totalA(out)
			about(t, "the total at the sample", r.give(sweeps, wildA, 20, 20, 20).totalA(out), wantA, 1.5)
			about(t, "the total after it", r.give(4, 40, 20, 20, 20).totalA(out), wantA, 1.5)
			about(t, "the conductance", r.conductance(0), 1.6, 0.01)
		}
	}
}

func TestNoiseAtRestTeachesNothing(t *testing.T) {
	r := measured()
	wantA := r.totalA(out)
	for range 10 {
		about(t, "the total", r.give(2, 0.1, 0.2, -0.3, 0).give(2, -0.1, 0.1, 0.1, 0.1).totalA(out), wantA, 0.5)
	}
}

func TestASplitYieldsToTwoStepsAndNotToOne(t *testing.T) {
	r := measured().give(3, 25, 25, 25, 25)
	about(t, "the conductance after one", r.conductance(0), 1.6, 0.06)
	about(t, "the doubt", r.doubt(0), 0.6/math.Sqrt2, 0.01)
	about(t, "the conductance after two", r.rest().conductance(0), 1, 0.04)

	// A step that is as sure as what was known, and does not contradict it, counts for half.
	r = knownRack(0.047, 1.1, 0.9).rest().give(3, 25, 25)
	about(t, "the conductance", r.conductance(0), 1.05, 0.002)
	about(t, "the doubt", r.doubt(0), 0.047/math.Sqrt2, 0.001)
	// Three deviations of the two together are 0.2.
	about(t, "the conductance after a near miss", knownRack(0.047, 1.18, 0.82).rest().give(3, 25, 25).conductance(0), 1.09, 0.002)
	about(t, "the conductance after a contradiction", knownRack(0.047, 1.22, 0.78).rest().give(3, 25, 25).conductance(0), 1.22, 0.002)
}

func TestANewPackIsJudgedAgainstThoseThatAreKnown(t *testing.T) {
	r := knownRack(0.03, 1.2, 0.8, 1)
	r.packs[2].Measured, r.packs[2].Measurement = true, &pack.Measurement{Replaced: true}
	stagetest.Equal(t, "what is known of a replaced pack", r.rest().Store(2), sharing.Stored{})
	r.give(3, 24, 16, 50)
	for i, want := range []float64{0.8, 0.533, 1.667} {
		about(t, "the conductance", r.conductance(i), want, 0.02)
	}
	r.packs[2].Measured, r.packs[2].Measurement = true, &pack.Measurement{}
	about(t, "the conductance of a pack that stays", r.wait(1).conductance(2), 1.667, 0.02)
}

func TestAChangeThatIsNotTheLoadsTeachesNothing(t *testing.T) {
	for name, currentsA := range map[string][]float64{
		"one pack alone": {40, 0, 0, 0}, "half of the packs": {40, 40, 1, 1}, "one against the rest": {30, 30, 30, -10}, "a small step": {3, 1.5, 1.5, 1.5},
	} {
		stagetest.Equal(t, name, newRack(4).rest().give(9, currentsA...).Store(0), sharing.Stored{})
	}
	stagetest.Equal(t, "a lone pack", newRack(1).rest().give(9, 40).Store(0), sharing.Stored{})
	about(t, "a pack beside one that takes nothing", newRack(4).rest().give(3, 30, 30, 30, -3).conductance(0), 4.0/3, 0.01)
	for _, d := range pack.Directions {
		r := newRack(3)
		r.packs[0].Limits[d].Steep = true
		stagetest.Equal(t, "a pack in its knee", r.rest().give(3, 5, 30, 20).Store(0), sharing.Stored{})
		about(t, "another beside it", r.conductance(1), 1.2, 0.01)
	}
}

func TestAPackThatWasCutOffForAPartOfAStepIsLeftOutOfIt(t *testing.T) {
	r := knownRack(0.1, 1, 1, 1)
	r.packs[0].Limits[in].Open = true
	r.give(3, -0.5, 10, 10).give(3, 24, 30, 30)
	near(t, "its conductance", r.conductance(0), 1)
	between(t, "its conductance after a whole step", r.give(3, 48, 50, 50).conductance(0), 1.08, 1.2)
	r = knownRack(0.1, 1, 1).give(3, -12, -10).give(3, 12, 10)
	between(t, "that of a pack with both switches closed", r.conductance(0), 1.06, 1.1)
}

func TestAPlateauNeedsEveryPackSteadyAtOnce(t *testing.T) {
	even := func() *rack { return knownRack(0.04, 1, 1).give(3, 20, 20) }
	about(t, "after one reading", even().give(1, 40, 40).anchorA(0), 20, 0.1)
	about(t, "after one that is seen in many steps", even().give(1, 40, 40).wait(1).wait(1).anchorA(0), 20, 0.2)
	near(t, "after two that were expected", even().give(2, 40, 40).anchorA(0), 40)
	// A pack may be 4 A from where it was expected, and twice its doubt of the step.
	near(t, "after two that are near enough", even().give(2, 45.4, 34.6).anchorA(0), 45.4)
	about(t, "after two that surprise", even().give(2, 45.8, 34.2).anchorA(0), 20, 0.2)
	near(t, "after three", even().give(3, 50, 30).anchorA(0), 50)
	// Readings agree within 5 % and 1.2 A.
	near(t, "after two that agree", even().give(1, 37, 37).give(1, 40, 40).anchorA(0), 40)
	about(t, "after two that do not", even().give(1, 36.6, 36.6).give(1, 40, 40).anchorA(0), 20, 0.2)
	about(t, "while one pack is not read", even().give(4, 40, unread).anchorA(0), 20, 0.4)
	about(t, "when they were steady one after the other", even().give(3, 40, unread).give(3, unread, 40).anchorA(0), 20, 0.6)
	about(t, "when only one has been read again", even().give(1, 21, unread).anchorA(0), 20, 0.1)
	r := even()
	r.packs[0].CurrentInDoubt = true
	about(t, "while a current is in doubt", r.give(4, 40, 40).anchorA(0), 20, 0.4)

	about(t, "before the first plateau", newRack(2).give(1, 30, 10).give(1, 60, 20).anchorA(0), 30, 0.2)
}

func TestAPulsedLoadCannotFakeAPlateau(t *testing.T) {
	pulsed := func(pulses int) *rack {
		r := knownRack(0.04, 1, 1).give(3, 20, 20)
		for range pulses {
			r.give(1, 60, 5).give(1, 5, 60)
		}
		return r
	}
	between(t, "after seven readings that surprise", pulsed(8).give(7, 60, 5).anchorA(0), 15, 20)
	near(t, "after eight", pulsed(8).give(8, 60, 5).anchorA(0), 60)
	near(t, "after three, when the load was mostly calm", pulsed(1).give(3, 60, 5).anchorA(0), 60)
}

func TestTheSplitOutlastsRestsAndDropouts(t *testing.T) {
	r := knownRack(0.03, 1.6, 0.8, 0.8, 0.8).rest()
	near(t, "the doubt after 4 hours", r.wait(4*3600).doubt(0), 0.0424)
	near(t, "the doubt after a month", r.wait(30*24*3600).doubt(0), 0.07)
	stagetest.Silence(&r.packs[0])
	near(t, "the total of the others", r.wait(60).totalA(out), 97/(0.905/2.4))
	near(t, "a plateau of the others", r.give(3, unread, 20, 20, 20).anchorA(1), 20)
	r.packs[0].Status, r.packs[0].CurrentKnown = pack.Live, true
	between(t, "what the hardest pack would carry once it is back", 0.4*r.rest().totalA(out), 90, 97)
}

func TestTheSplitOutlastsARestart(t *testing.T) {
	const text = `{"conductance":1.6,"doubt":0.03,"from_steps":true}`
	var kept sharing.Stored
	stagetest.Equal(t, "the error", json.Unmarshal([]byte(text), &kept), nil)
	r := newRack(2)
	r.Restore(0, kept, 0)
	r.Restore(0, sharing.Stored{Conductance: 1, Doubt: 0.03}, 0)
	written, _ := json.Marshal(r.Store(0))
	stagetest.Equal(t, "what is written", string(written), text)
	r.Restore(1, kept, 4*3600)
	near(t, "the doubt after 4 hours", r.doubt(1), 0.0424)
	for _, bad := range []sharing.Stored{{}, {Conductance: -1, Doubt: 1}, {Conductance: 100, Doubt: 1}, {Conductance: 1, Doubt: 100}, {Conductance: float32(math.NaN()), Doubt: 1}} {
		r = newRack(1)
		r.Restore(0, bad, 0)
		stagetest.Equal(t, "what is taken from nonsense", r.Store(0), sharing.Stored{})
	}
}

func TestTheDoubtFollowsHowGoodTheReadingsWere(t *testing.T) {
	r := newRack(4).give(3, 0.1, 0.1, 0.1, 0.1).give(3, 40.1, 20.1, 20.1, 20.1)
	about(t, "the doubt without a dead band", r.doubt(0), math.Hypot(math.Hypot(0.2, 0.2)/25, 0.04), 0.001)
	r = newRack(4).rest().give(1, 43, 20, 20, 20).give(1, 40, 20, 20, 20)
	about(t, "the doubt after readings 3 A apart", r.doubt(0), math.Hypot(math.Hypot(0.6, 1.5)/25, 0.04), 0.002)
	r = knownRack(0.047, 1.22, 0.78).rest().give(3, 25, 25)
	about(t, "the doubt after a contradiction", r.doubt(0), math.Hypot(0.047, 0.22/math.Sqrt2), 0.002)
}

func TestUnderALightLoadTheKnownPacksCountForLess(t *testing.T) {
	r := newRack(3)
	for i := range 2 {
		r.Restore(i, sharing.Stored{Conductance: 1, Doubt: 0.03, FromSteps: true}, 0)
	}
	// Offsets of 3 A in 10 A add to every pack's doubt. The known ones carry half of the mean, and the new one twice it.
	old, fresh := 2/(0.03*0.03+0.3*0.3+0.04*0.04), 1/(0.6*0.6+0.3*0.3+0.04*0.04)
	about(t, "the new pack's conductance", r.give(3, 5, 5, 20).conductance(2), 2*(old+fresh)/(old/2+2*fresh), 0.01)
}

// pulse reads each pack on the two levels of a pulsed load in turn, never all on the same one.
func (r *rack) pulse(times int, lowA float64, highsA ...float64) *rack {
	for sweep := range 2 * times {
		currentsA := slices.Clone(highsA)
		for i := range currentsA {
			if (sweep+i)%2 == 0 {
				currentsA[i] = lowA
			}
		}
		r.give(1, currentsA...)
	}
	return r
}

func TestAPulsedLoadGivesAFirstFigureFromItsTwoLevels(t *testing.T) {
	stagetest.Equal(t, "what five pulses tell", newRack(3).pulse(5, 5, 45, 25, 20).Store(0), sharing.Stored{})
	r := newRack(3).pulse(6, 5, 45, 25, 20)
	near(t, "the conductance", r.conductance(0), 1.6)
	about(t, "the doubt", r.doubt(0), math.Hypot(0.1, 0.6/25), 0.001)
	near(t, "the conductance with noise", newRack(3).pulse(2, 5, 45, 25, 20).pulse(4, 5, 44, 25, 20).conductance(0), 1.6)
	near(t, "the conductance with an inrush", newRack(3).give(1, 150, 5, 5).pulse(6, 5, 45, 25, 20).conductance(0), 1.6)

	r = newRack(3)
	r.packs[0].SizeAh, r.packs[2].Limits[out].Open = 200, true
	near(t, "that of a large pack, beside an open one", r.pulse(9, 5, 45, 40, 5).conductance(0), 0.8)
	r = newRack(2)
	r.Restore(0, sharing.Stored{Conductance: 1, Doubt: 0.115}, 0)
	r.Restore(1, sharing.Stored{Conductance: 1, Doubt: 0.115}, 0)
	near(t, "one that was known nearly as well", r.pulse(9, 5, 45, 25).conductance(0), 1)
}

func TestPulsesThatCannotBeComparedTeachNothing(t *testing.T) {
	for name, r := range map[string]*rack{
		"one pack hardly moves":  newRack(3).pulse(9, 5, 45, 45, 11),
		"the high level wanders": newRack(2).pulse(4, 5, 25, 25).pulse(1, 5, 35, 25).pulse(1, 5, 45, 25),
		"the low level wanders":  newRack(2).pulse(4, 25, 65, 65).pulse(1, 15, 65, 65).pulse(1, 5, 65, 65),
	} {
		stagetest.Equal(t, name, r.Store(0), sharing.Stored{})
	}
	for _, d := range pack.Directions {
		r := newRack(2)
		r.packs[1].Limits[d].Steep = true
		stagetest.Equal(t, "one pack is in its knee", r.pulse(9, 5, 45, 25).Store(0), sharing.Stored{})
	}
}
