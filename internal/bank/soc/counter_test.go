package soc

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

func rounded(stepAh float64) func(float64) float64 {
	return func(ah float64) float64 { return stepAh * math.Round(ah/stepAh) }
}

func TestFineCounterSeesPulsesThatTheSamplesMiss(t *testing.T) {
	for _, c := range []struct{ everyS, stepAh float64 }{{10, 0.01}, {10, 0.1}, {60, 0.01}, {300, 0.01}} {
		r := newRig(100, 0.95)
		r.stepS, r.everyS, r.counter = 5, c.everyS, rounded(c.stepAh)
		r.run(0.25, -1.5)
		r.step(-50)
		for r.readS = 0; r.nowS < 2*3600; {
			r.step(-50)
			r.step(-4)
		}
		between(t, fmt.Sprint("largest error with ", c), r.worstPct, 0, 1.5)
	}
}

func TestCounterThatMisbehavesDoesNoHarm(t *testing.T) {
	for name, counter := range map[string]func(float64) float64{
		"whole percent":             rounded(1),
		"stuck":                     func(float64) float64 { return 70 },
		"sticks, then catches up":   func(ah float64) float64 { return min(max(ah, 60), ah+20*min(math.Floor(ah/50), 1)) },
		"resets by 10 Ah":           func(ah float64) float64 { return ah + 10*math.Floor(ah/55) - 10 },
		"stalls at 89, then glides": func(ah float64) float64 { return min(ah, max(89, 100-4*(100-ah))) },
	} {
		for _, everyS := range []float64{5, 30, 120} {
			var worstPct [2]float64
			for i, counter := range []func(float64) float64{nil, counter} {
				r := newRig(100, 0.8)
				r.stepS, r.everyS, r.counter = min(everyS, 30), everyS, counter
				r.run(0.25, -2)
				r.dischargeTo(0.45, 30)
				r.fill()
				worstPct[i] = r.worstPct
			}
			between(t, fmt.Sprint(name, ", read every ", everyS, " s: added error"), worstPct[1]-worstPct[0], -1, 0.3)
		}
	}
}

func TestCounterInDesignAhDoesNotHideWear(t *testing.T) {
	r := newRig(80, 0.9)
	r.counter = func(float64) float64 { return 100 * r.pack.SOC() }
	for range 3 {
		r.dischargeTo(0.04, 15)
		r.fill()
	}
	between(t, "SOH", r.SOHPct().Or(0), 77, 83)
	r.Gauge, r.worstPct = New(LFP(), Size{RatedAh: 100, ClaimedAh: 100}, r.last, r.Memory(), 10), 0
	r.dischargeTo(0.3, 15)
	between(t, "largest error after a restart", r.worstPct, 0, 2.5)
}

func TestCounterThatSpoilsTheClosureIsSetAside(t *testing.T) {
	r := newRig(100, 0.9)
	// It loses 0.5 Ah an hour, in steps too small to look like resets.
	r.counter = func(ah float64) float64 { return ah - 0.5*r.nowS/3600 }
	r.fill()
	for range 2 {
		r.worstPct = 0
		r.run(12, -4)
		r.fill()
	}
	between(t, "largest error in the second cycle", r.worstPct, 0, 1.5)
}

// fromFull is a rig that has just been filled, and whose counter is then off by a function of the hours since.
func fromFull(offAh func(hours float64) float64) *rig {
	r := newRig(100, 0.95)
	r.stepS, r.everyS = 20, 20
	r.fill()
	fullS, fullAh := r.nowS, r.countedAh
	r.counter = func(ah float64) float64 { return 100 + ah - fullAh + offAh((r.nowS-fullS)/3600) }
	r.worstPct = 0
	return r
}

func TestCounterThatNoCurrentExplainsIsNotFollowed(t *testing.T) {
	noise := rand.New(rand.NewPCG(1, 2))
	for name, offAh := range map[string]func(float64) float64{
		"glides up at rest":    func(h float64) float64 { return 15 * clamp(h-4, 0, 1) },
		"glides up under load": func(h float64) float64 { return 20 * clamp(h-3, 0, 1) },
		"jitters":              func(float64) float64 { return 0.3 * noise.NormFloat64() },
	} {
		r := fromFull(offAh)
		r.run(4, -10)
		r.run(2, 0)
		between(t, name+": largest error", r.worstPct, 0, 2)
	}
}

func TestUncertaintyCoversACounterThatMayBeWrong(t *testing.T) {
	for name, offAh := range map[string]func(float64) float64{
		"glides down":     func(h float64) float64 { return -15 * clamp(6*(h-3), 0, 1) },
		"counts too slow": func(h float64) float64 { return 5 * h },
		"counts too fast": func(h float64) float64 { return -4 * h },
	} {
		r := fromFull(offAh)
		for range 5 {
			r.run(1, -10)
			between(t, name+": error", r.errorPct(), -r.UncertaintyPct(), r.UncertaintyPct())
		}
	}
}

func TestUncertaintyCoversALoadDuringAShortOutage(t *testing.T) {
	r := fromFull(func(float64) float64 { return 0 })
	r.run(2, -10)
	r.everyS = 1500
	r.run(0.4, -40)
	r.everyS = 20
	r.run(0.5, -5)
	between(t, "error", r.errorPct(), -r.UncertaintyPct(), r.UncertaintyPct())
}

func TestCounterThatClosesTheCountIsNoLongerDisputed(t *testing.T) {
	r := fromFull(func(float64) float64 { return 0 })
	pulse := func() {
		r.run(0.25, -1.5)
		r.stepS = 10
		for range 300 {
			r.step(-50)
			r.step(-4)
		}
	}
	pulse()
	between(t, "uncertainty before the proof", r.UncertaintyPct(), 20, 60)
	r.fill()
	r.Gauge = New(LFP(), Size{RatedAh: 100, ClaimedAh: 100}, r.last, r.Memory(), 10)
	r.readS = r.nowS
	pulse()
	between(t, "uncertainty after it, and a restart", r.UncertaintyPct(), math.Abs(r.errorPct()), 10)
}
