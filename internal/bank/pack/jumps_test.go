package pack_test

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
)

func TestOneLowCellReadingDoesNotStopTheDischarge(t *testing.T) {
	r := running(t).cells(2700, 3300).read().allows(out, 100).lacks(battery.Empty).lacks(battery.CellUndervoltage)
	r.holds("the pack is asked again, and nothing is learned", r.Suspect && !r.Measured && !r.CurrentInDoubt && r.Limits[out].Transient)
	r.cells(3300, 3300).read().limits(100, 100).quiet().holds("it is over", !r.Suspect && r.Belated == nil && !r.Limits[out].Transient)
	running(t).volts(44).alone().read().allows(out, 100).lacks(battery.PackUndervoltage)
}

func TestAConfirmedLowCellStopsTheDischargeUntilItGoesBack(t *testing.T) {
	confirmed := func() *rig {
		r := running(t).cells(2700, 3300).read().read().allows(out, 0).because(out, battery.ReasonEmpty)
		return r.holds("both readings are handed on", r.Belated != nil && r.Belated.AtS == r.nowS-everyS && r.Measured && r.Limits[out].Transient)
	}
	confirmed().readFor(52).cells(3300, 3300).read().limits(100, 100).quiet()
	r := confirmed().readFor(64)
	r.holds("after a minute it is no glitch", !r.Limits[out].Transient).cells(3300, 3300).read().allows(out, 0)
	confirmed().cells(3050, 3300).read().allows(out, 0)
	// A pack that was empty before the jump is not released by it.
	newRig(t).cells(2900, 3200).read().cells(3100, 3200).read().cells(2700, 3200).read().read().cells(3100, 3200).read().allows(out, 0)
}

func TestOneHighCellReadingStopsTheChargeAndLeavesNoTrace(t *testing.T) {
	r := running(t, withProfile("lfp")).cells(3700, 3300).read().limits(0, 100).alarm(battery.CellOvervoltage, battery.Protection)
	r.holds("it counts as a knee", r.Limits[in].Steep).cells(3300, 3300).read().limits(100, 100).quiet()
	running(t).cells(3450, 3300).read().limits(15, 100).cells(3300, 3300).read().limits(100, 100)
	// An imbalance concerns both directions, but stops only the charge until it is confirmed.
	running(t).cells(2200, 3300).read().limits(0, 100).because(in, battery.ReasonProtection).quiet()
	r = running(t).cells(3000, 3300).read()
	r.holds("a low cell in doubt is no knee", !r.Limits[out].Steep)
}

func TestACellThatFallsGraduallyActsAtOnce(t *testing.T) {
	// Each step may be 80 mV, and twice the step before, up to 80 mV of that.
	r := newRig(t).cells(3260, 3260).read()
	for _, cellMV := range []int{3190, 3110, 2890} {
		r.cells(cellMV, 3260).read().holds("the step is believed", !r.Suspect)
	}
	r.allows(out, 0)
}

func TestAJumpIsWhatNeitherLoadNorChargeNorTrendExplains(t *testing.T) {
	type step struct {
		afterS, currentA float64
		lastMV, restMV   int
	}
	for name, c := range map[string]struct {
		steps []step
		// edgeMV is the furthest that the last cell may go in the last step.
		edgeMV int
	}{
		"80 mV down":           {[]step{{4, 0, 3150, 3250}, {4, 0, 0, 3250}}, 3070},
		"80 mV up":             {[]step{{4, 0, 3420, 3350}, {4, 0, 0, 3350}}, 3500},
		"twice the sag":        {[]step{{4, -10, 3150, 3250}, {0, -50, 0, 3218}}, 3150 - 80 - 64},
		"twice the rise":       {[]step{{4, 10, 3420, 3350}, {0, 50, 0, 3382}}, 3420 + 80 + 64},
		"30 mV for each 1 %":   {[]step{{4, -60, 3150, 3250}, {120, -60, 0, 3250}}, 3150 - 80 - 60},
		"twice the last fall":  {[]step{{4, 0, 3180, 3250}, {0, -5, 3146, 3246}, {0, -5, 0, 3246}}, 3146 - 80 - 60},
		"twice the last climb": {[]step{{4, 0, 3390, 3350}, {0, 5, 3424, 3354}, {0, 5, 0, 3354}}, 3424 + 80 + 60},
		"a bounded trend":      {[]step{{4, 0, 3300, 3300}, {4, 0, 3230, 3300}, {4, 0, 3080, 3300}, {4, 0, 0, 3300}}, 3080 - 80 - 160},
	} {
		t.Run(name, func(t *testing.T) {
			outwards := map[bool]int{true: 1, false: -1}[c.edgeMV > 3300]
			for _, beyondMV := range []int{-2, 2} {
				r := newRig(t)
				r.nowS = 1000
				for _, s := range c.steps {
					if s.lastMV == 0 {
						s.lastMV = c.edgeMV + outwards*beyondMV
					}
					r.amps(s.currentA).cells(s.lastMV, s.restMV).after(s.afterS)
				}
				r.holds("only a step beyond the edge is doubted", r.Suspect == (beyondMV > 0))
			}
		})
	}
}

func TestAJumpThatHarmsNothingIsTakenAtOnce(t *testing.T) {
	for name, r := range map[string]*rig{
		"down on the plateau": running(t).cells(3210, 3210).read(), "up on the plateau": running(t).cells(3390, 3390).read(),
		"up from empty": newRig(t).cells(2950, 3200).read().cells(3150, 3200).read(),
	} {
		r.holds("a step is believed: "+name, !r.Suspect && r.Measured)
	}
	for _, voltageV := range []float64{50.4, 55.2} {
		r := running(t).alone().volts(voltageV).read()
		r.holds("a jump of the pack's voltage alone is doubted", r.Suspect)
	}
}

func TestACurrentThatTheVoltageDoesNotShowIsDoubted(t *testing.T) {
	// The stiffest pack of this size would move by 63 mV for 60 A.
	for _, c := range []struct {
		stepA, stepV float64
		doubted      bool
	}{{-60, 0, true}, {60, 0, true}, {-49, 0, false}, {-60, -0.06, true}, {-60, -0.07, false}, {60, -0.5, true}} {
		r := newRig(t).amps(-10).read().amps(c.stepA - 10).volts(52.8 + c.stepV).read()
		r.holds("only a large step without sag is doubted", r.CurrentInDoubt == c.doubted && r.Suspect == c.doubted).limits(100, 100)
	}
	r := running(t).amps(-60).read().amps(60).read()
	r.near("the current after two jumps that disagree", r.Confirmed.CurrentA, 0, 0)
	r.read().near("the current after two that agree", r.Confirmed.CurrentA, 60, 0).holds("it is no passing fault", !r.Limits[in].Transient)
	running(t).amps(-1200).read().allows(out, 100).amps(0).read().limits(100, 100)
}

func TestADelayDoesNotRunOutOnADoubtedReading(t *testing.T) {
	r := newRig(t).load(-100).read().load(-115).read().allows(out, 100)
	r.cells(2700, 3185).read().allows(out, 100)
	r.load(-115).read().allows(out, 0).alarm(battery.DischargeOvercurrent, battery.Protection)
}

func TestTheSameFrameAgainConfirmsNothing(t *testing.T) {
	r := running(t).cells(2700, 3300).volts(52.8).read()
	for ageS := 4.0; ageS < staleS; ageS += everyS {
		r.board.AgesS = map[battery.Fact]float64{battery.FactCells: ageS - 0.05}
		r.read().allows(out, 100)
	}
	r.board.AgesS[battery.FactCells] = 1
	r.read().allows(out, 0)

	r = running(t).amps(-60).read()
	r.board.AgesS = map[battery.Fact]float64{battery.FactTotals: everyS}
	r.read().holds("the current is still in doubt", r.CurrentInDoubt)
}

func TestOneOddSOCOrIsolationIsHeldBack(t *testing.T) {
	r := newRig(t)
	r.board.IsolationKOhm = known(500)
	r.read()
	r.board.IsolationKOhm, r.board.SOCPct = known(1), known(0)
	r.read().limits(0, 100).near("the SOC", r.Confirmed.SOCPct.Or(-1), 60, 0).holds("it is asked again", r.Suspect)
	r.read().limits(0, 0).near("the SOC", r.Confirmed.SOCPct.Or(-1), 0, 0)
	r.board.IsolationKOhm = unknown
	r.readFor(12).limits(0, 0)

	// The SOC may move by 5 %, and twice the 5 % that has flowed.
	for socPct, wantPct := range map[float64]float64{46: 46, 44: 60} {
		r = newRig(t).amps(-50).read()
		r.board.SOCPct = known(socPct)
		r.after(360).near("the SOC", r.Measurement.BoardSOCPct.Or(0), wantPct, 0)
	}
}

func TestManyGlitchesAreNamedAsALooseWire(t *testing.T) {
	for _, glitch := range []func(*rig){
		func(r *rig) { r.cells(2700, 3300).read().cells(3300, 3300).read() },
		func(r *rig) { r.cells(2700, 3300).read().read().cells(3300, 3300).read() },
		func(r *rig) { r.probes(25, 25, 25, 90).read().probes(25, 25, 25, 25).read() },
	} {
		r := running(t)
		for range 5 {
			glitch(r.quiet())
		}
		r.alarm(battery.ReadingsErratic, battery.Warning, "loose").limits(100, 100)
		r.after(800).alarm(battery.ReadingsErratic, battery.Warning).after(300).quiet()
	}
}

func TestSagIsNoPartOfACellsTrend(t *testing.T) {
	r := newRig(t).amps(-40).cells(3150, 3250).read().after(0).cells(3060, 3250).after(0)
	r.holds("a steady load leaves the room at 80 mV", r.Suspect)
	r = newRig(t).amps(40).cells(3150, 3250).read().after(0).cells(3060, 3250).after(0)
	r.holds("so does a steady charge", r.Suspect)
}

func TestALowCellInTheFirstReadingActsAtOnceAndMayGoBack(t *testing.T) {
	newRig(t).cells(2700, 3300).read().allows(out, 0).cells(3300, 3300).read().limits(100, 100).quiet()
	newRig(t).cells(2700, 3200).read().cells(3200, 3200).read().allows(out, 0)
	r := newRig(t).cells(3060, 3300).read()
	r.holds("a cell that is near the others is no glitch", !r.Limits[out].Transient)
}

func TestALongSilenceDoesNotMakeAnyJumpBelievable(t *testing.T) {
	running(t).amps(-30).read().cells(2700, 3300).after(3000).allows(out, 100)
}

func TestTheEndOfAFalseRecoveryIsBelievedAtOnce(t *testing.T) {
	newRig(t).cells(3000, 3200).readFor(8).cells(3200, 3200).read().cells(3000, 3200).read().allows(out, 35)
	running(t).cells(3390, 3390).read().cells(3300, 3300).read().quiet()
}

func TestAStepIntoAnOvercurrentMustBeSeenTwice(t *testing.T) {
	at := func(currentA float64) *rig {
		return newRig(t, withProfile("mgm-li-ion"), withoutSwitch).alone().cells(3800, 3800).amps(currentA).read()
	}
	at(-90).amps(-101).read().allows(out, 95).read().allows(out, 0)
	at(-92).amps(-101).read().allows(out, 0)
	at(-101).allows(out, 0)
	at(100).amps(111).read().allows(in, 0)
}

func TestAGlitchOnTopOfAnEmptyLatchDoesNotEndIt(t *testing.T) {
	newRig(t).cells(2900, 3200).read().cells(3100, 3200).readFor(80).cells(2700, 3200).readFor(8).cells(3100, 3200).read().allows(out, 0)
}

func TestOneGoodLookingReadingRaisesNoLimit(t *testing.T) {
	newRig(t).cells(3000, 3200).readFor(8).cells(3200, 3200).read().allows(out, 35)
	newRig(t).cells(3510, 3350).readFor(8).cells(3350, 3350).read().allows(in, 3)
}

func TestAPackIsAskedAgainWhenItFirstExceedsItsMaximum(t *testing.T) {
	r := newRig(t).load(-90).read().load(-101).read()
	r.holds("2 % are allowed", !r.Suspect).load(-103).read().holds("it is asked", r.Suspect).read().holds("only once", !r.Suspect)
}
