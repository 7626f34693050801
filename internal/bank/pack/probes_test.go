package pack_test

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
)

const probeFault = battery.TemperatureSensorFault

func TestOneHotReadingStopsOnlyTheCharge(t *testing.T) {
	r := running(t).probes(25, 25, 25, 100).read().limits(0, 100).alarm(battery.ChargeOvertemperature, battery.Protection)
	r.holds("it is shown, and asked again", r.Suspect && r.TempMaxC == known(100) && r.TempMinC == known(25) && r.TempMeanC == known(25))
	r.probes(25, 25, 25, 25).read().limits(100, 100).quiet().holds("it is over", !r.Suspect && !r.Limits[out].Transient)
}

func TestALastingHotProbeStopsTheDischargeOnceTheBoardHasHadItsChance(t *testing.T) {
	hot := func(r *rig) *rig { return r.probes(25, 25, 25, 100).read().allows(out, 100) }
	r := hot(running(t)).read().allows(out, 100).read().allows(out, 0)
	r.holds("it may be over soon", r.Limits[out].Transient && !r.Suspect).probes(25, 25, 25, 25).read().limits(100, 100)
	hot(running(t, withoutSwitch)).read().allows(out, 0)
	running(t).probes(70, 70, 70, 70).read().allows(out, 100).read().allows(out, 0)

	// After a minute it is no glitch, and the way back must be confirmed too.
	r = hot(running(t)).readFor(64)
	r.holds("it has lasted", !r.Limits[out].Transient).probes(25, 25, 25, 25).read().limits(0, 0)
	hot(running(t)).readFor(8).probes(25, 25, 25, 35).read().limits(0, 0)
}

func TestJumpsInOppositeDirectionsDoNotConfirmEachOther(t *testing.T) {
	running(t, withoutSwitch).probes(25, 25, 25, 15).read().probes(25, 25, 25, 100).read().allows(out, 100)
	running(t).probes(8, 8, 8, 8).read().limits(30, 100).read().limits(30, 90)
}

func TestTheBoardsAndTheAmbientProbeAreConfirmedToo(t *testing.T) {
	for name, set := range map[string]func(*rig, float64){
		"the board's probe": func(r *rig, tempC float64) { r.board.BoardTempC = known(tempC) },
		"the ambient probe": func(r *rig, tempC float64) { r.board.AmbientTempC = known(tempC) },
	} {
		r := newRig(t)
		set(r, -40)
		r.readFor(12).limits(100, 100).quiet()
		set(r, 30)
		r.readFor(80).quiet()
		set(r, 120)
		r.read().limits(0, 100).holds("it is asked again", r.Suspect).read().allows(out, 100).read().allows(out, 0)
		r.holds("it may be over soon", r.Limits[out].Transient)
		set(r, 30)
		r.read().limits(100, 100)
		set(r, -40)
		r.read().limits(100, 100).alarm(probeFault, battery.Warning, name, "-40")
	}
}

func TestAProbeMayDriftBy4KAndMoreWithTime(t *testing.T) {
	for tempC, doubted := range map[float64]bool{29.9: false, 30.1: true, 20.1: false, 19.9: true} {
		r := running(t).probes(25, 25, 25, tempC).after(20)
		r.holds("only more than 5 K in 20 s is doubted", r.Suspect == doubted)
	}
}

func TestABrokenProbeIsNamedAndSetAside(t *testing.T) {
	for _, tempC := range []float64{-40, -273, 151} {
		r := running(t).probes(25, tempC, 25, 25).read().limits(100, 100).alarm(probeFault, battery.Warning, "cell probe 2")
		r.holds("it is not shown", r.TempMinC == known(25) && r.TempMaxC == known(25))
		r.probes(25, 25, 25, 25).readFor(56).alarm(probeFault, battery.Warning).read().quiet()
	}
}

func TestAColdValueThatTheOthersContradictNeverStopsTheDischarge(t *testing.T) {
	// Far below the others it stops the charge for a minute; nearer, it may be true.
	for tempC, laterA := range map[float64]float64{-30: 100, -10: 100, -9: 0, 0: 0, 5: 15} {
		r := running(t).probes(25, 25, 25, tempC).read().allows(out, 100).lacks(probeFault)
		r.holds("the charge is cut, perhaps briefly", r.Limits[in].LimitA <= 15 && r.Limits[in].Transient)
		r.readFor(56).alarm(probeFault, battery.Warning, "cell probe 4").holds("the charge is still cut", r.Limits[in].LimitA <= 15)
		r.readFor(8).limits(laterA, 100).holds("it has lasted", !r.Limits[in].Transient)
		r.probes(25, 25, 25, 25).readFor(8).limits(100, 100)
	}
	r := newRig(t).probes(8, 8, 8, 8).read().probes(8, 8, 8, -20).readFor(80).limits(30, 90)
	r.probes(8, 8, 8, -15).read().limits(30, 90)
	// It stays sick while it repeats itself, although the others cool down.
	r = running(t).probes(25, 25, 25, 5).read()
	r.probes(22, 22, 22, 5).read().allows(out, 100)
}

func TestAColdValueWithoutTwoWitnessesIsBelieved(t *testing.T) {
	coldRack := running(t)
	coldRack.others.TempC = known(-1)
	withAir := func(ambientC, boardC battery.Optional[float64]) *rig {
		r := newRig(t).alone().probes(25)
		r.board.AmbientTempC, r.board.BoardTempC = ambientC, boardC
		return r.read().probes(-10)
	}
	for name, c := range map[string]struct {
		*rig
		dischargeA float64
	}{
		"three probes, alone":       {running(t).alone().probes(25, 25, 25, -10), 100},
		"one probe, alone":          {newRig(t).alone().probes(25, 25).read().probes(25, -10), 25},
		"one probe and the rack":    {newRig(t).probes(25, 25).read().probes(25, -10), 100},
		"the rack is cold":          {coldRack.probes(25, 25, 25, -10), 25},
		"only the rack":             {running(t).probes(-10, -10, -10, -10), 25},
		"the air and the board":     {withAir(known(25), known(25)), 100},
		"only the air":              {withAir(known(25), unknown), 25},
		"only the board":            {withAir(unknown, known(25)), 25},
		"the air is cold":           {withAir(known(-1), known(25)), 25},
		"19 K below from the start": {newRig(t).probes(25, 25, 25, 6), 80},
		"a jump to 9 K below":       {newRig(t).probes(15, 15, 15, 15).read().probes(15, 15, 15, 6), 80},
		"a jump to 10 K below":      {newRig(t).probes(15, 15, 15, 15).read().probes(15, 15, 15, 5), 100},
		"outvoted from the start":   {newRig(t).probes(-10, -10, -10, 25), 25},
		"a tie from the start":      {newRig(t).probes(-10, -10, 25, 25), 100},
	} {
		c.readFor(12).near(name, c.Limits[out].LimitA, c.dischargeA, 0.01)
	}
}

func TestProbesThatAreFilledWithZerosAreSetAside(t *testing.T) {
	newRig(t).probes(15, 0, 0, 0).readFor(80).limits(100, 100).alarm(probeFault, battery.Warning)
	newRig(t).probes(15, 15, 15, 0).readFor(80).limits(0, 50).lacks(probeFault)
	newRig(t).probes(9, 9, 0, 0).readFor(80).limits(0, 50).lacks(probeFault)
	newRig(t).probes(15, 15, 0, 0, 2).readFor(80).allows(in, 0)
	newRig(t).probes(0, 0, 0, 0).readFor(80).limits(0, 100).alarm(probeFault, battery.Fault)
	newRig(t).probes(-25, -25, -25, 0, 0).readFor(80).limits(0, 0)
	newRig(t).probes(0).readFor(80).limits(0, 100)
	running(t).alone().probes(0, 0, 0, 0).readFor(8).limits(0, 100)
	newRig(t).alone().probes(0, 0, 0, 0).readFor(80).limits(0, 50).lacks(probeFault)
	r := newRig(t).alone().probes(0)
	r.board.AmbientTempC, r.board.BoardTempC = known(20), known(20)
	r.readFor(12).limits(0, 100)
}

func TestAProbeThatClimbsOffItsScaleIsBelieved(t *testing.T) {
	r := running(t)
	for _, tempC := range []float64{58, 70, 95, 120, 149, 151, 200} {
		r.probes(25, 25, 25, tempC).readFor(64).allows(in, 0)
	}
	r.limits(0, 0).lacks(probeFault)
	r = running(t)
	for tempC := 25.0; tempC >= -7; tempC -= 3.5 {
		r.probes(25, 25, 25, tempC).read()
	}
	r.limits(0, 33.75).lacks(probeFault)
	// One probe alone cannot be 35 K colder than the others.
	r.probes(25, 25, 25, -10).readFor(120).limits(0, 100).alarm(probeFault, battery.Warning)
}

func TestAProbeThatFailsKeepsItsRestriction(t *testing.T) {
	for _, after := range [][]float64{{40, 40, 40}, {40, 40, 40, -40}, {40, 40, 40, 200}} {
		r := newRig(t).probes(40, 40, 40, 50).read().probes(after...).readFor(120).limits(30, 65).alarm(probeFault, battery.Warning, "cell probe 4")
		// It is taken to move as the others do.
		r.probes(append([]float64{44, 44, 44}, after[3:]...)...).read().limits(5, 37)
	}
	newRig(t).probes(20, 20, 20, 10).read().probes(20, 20, 20).readFor(120).allows(in, 40).alarm(probeFault, battery.Warning, "10 °C holds")
	r := running(t).probes(25, 25, 25, 100).read().probes(25, 25, 25).read()
	r.holds("a probe that has gone is not waited for", !r.Suspect)
}

func TestWithNoWorkingProbeThereIsNoCharge(t *testing.T) {
	running(t).probes(-40, -40, -40, -40).readFor(8).alarm(probeFault, battery.Warning).read().limits(0, 100).alarm(probeFault, battery.Fault)
	newRig(t).probes().read().limits(0, 100).alarm(probeFault, battery.Fault, "no cell probe")
	r := newRig(t).probes(50).read().probes(-40).readFor(12).limits(0, 65)
	r.holds("no temperature is shown", r.TempMeanC.IsZero())
}

func TestAProbeThatWasBrieflySickLeavesNoTrace(t *testing.T) {
	running(t).probes(25, 25, 25, 5).readFor(20).allows(in, 15).probes(25, 25, 25, 25).read().allows(in, 100)
}

func TestAJumpToZeroIsConfirmedLikeAnyOther(t *testing.T) {
	r := newRig(t).alone().probes(12).read().probes(0).read().limits(0, 100)
	r.read().limits(0, 50)
}

func TestTheAirIsNoWitnessAgainstSeveralProbes(t *testing.T) {
	r := newRig(t).probes(-10, -10)
	r.board.AmbientTempC, r.board.BoardTempC = known(25), known(25)
	r.readFor(80).limits(0, 25)
}

func TestAColdValueThatIsSetAsideStillWarnsOfFrost(t *testing.T) {
	running(t).probes(25, 25, 25, -9).read().alarm(battery.ChargeUndertemperature, battery.Protection)
}

func TestLosingTheColdestProbeOrAMildOneLiftsNothing(t *testing.T) {
	newRig(t).probes(8, 8, 8, -1).read().probes(8, 8, 8, -40).readFor(120).limits(0, 47.5)
	newRig(t, withProfile("mgm-li-ion")).alone().cells(3800, 3800).probes(35, 44).read().probes(35).readFor(120).allows(in, 5).alarm(probeFault, battery.Warning)
	// The loss of a second probe moves the mean of the rest, but no temperature.
	r := newRig(t).probes(22, 12, 10).read().probes(22, 12, -40).readFor(8).probes(22, -40, -40).readFor(120).allows(in, 40)
	r.probes(20, -40, -40).read().probes(18, -40, -40).read().allows(in, 20)
	running(t).probes(25, 25, 25).readFor(8).quiet()
}

func TestOneGoodValueDoesNotMendAProbe(t *testing.T) {
	broken := func() *rig { return newRig(t).probes(40, 40, 40, 55).read().probes(40, 40, 40, -40).readFor(80) }
	broken().probes(40, 40, 40, 40).read().allows(out, 30).probes(40, 40, 40, 45).read().allows(out, 30).readFor(60).allows(out, 100)
	running(t).probes(25, 25, 25, -9).readFor(80).probes(25, 25, 25, 25).read().allows(in, 0).read().allows(in, 100)
	running(t).probes(25, 25, 25, -40).read().probes(25, 25, 25, 100).read().limits(0, 100)
}

func TestTheEndsOfAProbesScaleAreStillTemperatures(t *testing.T) {
	newRig(t).alone().probes(-38).readFor(12).limits(0, 0)
	running(t).probes(25, 25, 25, 150).readFor(12).limits(0, 0)
	newRig(t).probes(60).read().probes(151).readFor(12).limits(0, 0).lacks(probeFault)
}

func TestAProbeThatDriftsFarFromTheOthersStopsOnlyTheCharge(t *testing.T) {
	r := running(t)
	for tempC := 25.0; tempC >= -30; tempC -= 3 {
		r.probes(25, 25, 25, tempC).read()
	}
	r.readFor(120).limits(0, 100).alarm(probeFault, battery.Warning)
}

func TestAPlungeIsAFaultUnlessTheOtherKindsOfProbeFollow(t *testing.T) {
	running(t).probes(-25, -25, -25, -25).readFor(80).limits(0, 100)
	newRig(t).probes(-2).read().probes(-21).readFor(8).limits(0, 0)
	for ambientC, wantA := range map[float64]float64{-16: 0, -14: 100} {
		r := running(t).probes(-25, -25, -25, -25)
		r.board.AmbientTempC = known(ambientC)
		r.readFor(8).allows(out, wantA)
	}
}

func TestAPlungeOfTheAirIsBelievedWhenTheCellsAreColdToo(t *testing.T) {
	r := newRig(t).alone().probes(-5)
	r.board.AmbientTempC = known(0)
	r.read().board.AmbientTempC = known(-25)
	r.readFor(12).limits(0, 0)
}
