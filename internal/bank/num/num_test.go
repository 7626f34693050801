package num_test

import (
	"math"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/testkit/stagetest"
)

var (
	known   = battery.Known[float64]
	unknown battery.Optional[float64]
)

func TestALimitIsRoundedDownButLosesNoStepToBinaryFractions(t *testing.T) {
	for amps, want := range map[float64]float64{99.99: 99.9, math.Nextafter(57, 0): 57, 0.09: 0} {
		stagetest.Equal(t, "the limit", num.FloorTenth(amps), want)
	}
}

func TestRoundingGivesNoNegativeZeroAndMakesNothingUp(t *testing.T) {
	stagetest.Equal(t, "the sign", math.Signbit(num.Round(-0.001, 100)), false)
	stagetest.Equal(t, "a known value", num.Rounded(known(1.236), 100), known(1.24))
	stagetest.Equal(t, "an unknown one", num.Rounded(unknown, 100), unknown)
}

func TestAValueOutsideItsRangeIsUnknown(t *testing.T) {
	for value, want := range map[float64]battery.Optional[float64]{-1: unknown, 0: known(0), 100: known(100), 101: unknown, math.NaN(): unknown} {
		stagetest.Equal(t, "the value", num.Within(known(value), 0, 100), want)
		stagetest.Equal(t, "the stored value", num.Stored(value, 100), want.Or(0))
	}
	stagetest.Equal(t, "an unknown value", num.Within(unknown, 0, 100), unknown)
}

func TestATimerStartsAgainWhenItsConditionFails(t *testing.T) {
	stagetest.Equal(t, "the timers", [2]float64{num.TimeWhile(true, 5, 2), num.TimeWhile(false, 5, 2)}, [2]float64{7, 0})
}

func TestAPacksOwnValueIsNoPartOfTheMedianOfTheOthers(t *testing.T) {
	for own, want := range map[float64]float64{1: 3, 2: 3, 3: 2, 90: 2} {
		stagetest.Equal(t, "the median", num.MedianWithout([]float64{1, 2, 3, 90}, own), want)
	}
	stagetest.Equal(t, "the other of two", num.MedianWithout([]float64{1, 2}, 1), 2)
}

func TestUnknownValuesAreLeftOutOfSumsAndMeans(t *testing.T) {
	var sum num.Sum
	var mean num.Average
	sum.Add(unknown)
	mean.Add(unknown, 5)
	stagetest.Equal(t, "that both are unknown", sum.IsZero() && mean.Value().IsZero(), true)
	for value, weight := range map[float64]float64{10: 3, 50: 1} {
		sum.Add(known(value))
		mean.Add(known(value), weight)
	}
	stagetest.Equal(t, "the sum", sum.Optional, known(60))
	stagetest.Equal(t, "the mean", mean.Value(), known(20))
}
