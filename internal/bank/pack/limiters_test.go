package pack_test

import (
	"math"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

type trips = map[battery.AlarmName]float64

func TestASoundPackGetsItsMaximumAndNoAlarm(t *testing.T) {
	r := running(t).limits(100, 100).because(in, battery.ReasonPackMaximum).quiet().is(pack.Live)
	r.holds("it is plainly sound", r.Carries(in) && r.Carries(out) && r.CellsShown && r.Fresh && r.Measured && r.Belated == nil)
	r.holds("nothing is in doubt", !r.Suspect && !r.CurrentInDoubt && !r.Repeating && !r.NeedsCharge && !r.HoldsFloat && !r.OhmLearned)
	r.holds("no limit is special", r.Limits[in] == pack.Limit{MaxA: 100, LimitA: 100, Cause: r.Limits[in].Cause} && r.Limits[out] == r.Limits[in])
	r.near("the interval", r.Measurement.IntervalS.Or(0), everyS, 0).near("a usual resistance", r.Ohm, 0.0128, 1e-9)
	r.silent(3).near("the age", r.AgeS.Or(0), 3, 0).holds("it is no news", !r.Fresh && !r.Measured)
	r.holds("a cause names the pack", r.Because(battery.ReasonEmpty).Pack == "a")
}

func TestTheMaximumComesFromTheInstallerTheCapacityOrTheBoard(t *testing.T) {
	r := newRig(t, sizedByBoard).read().limits(0, 0).because(out, battery.ReasonCapacityUnknown)
	r.board.FullAh = known(80)
	r.read().limits(40, 80)
	r = newRig(t, sizedByBoard)
	r.board.DesignAh = known(280)
	r.read().limits(100, 100).because(in, battery.ReasonBoardRating)
	newRig(t, sizedByBoard, func(s *pack.Settings) { s.MaxA[in] = known(30) }).read().limits(30, 0)
	unrated := newRig(t, func(s *pack.Settings) { s.Profile.RatedA = [2]float64{} }).read().limits(100, 100)
	amps, _ := unrated.settings.Maximum(out, unknown)
	unrated.near("the maximum", amps, 100, 0)
}

func TestOneWrongCapacityMovesNoLimit(t *testing.T) {
	r := newRig(t, sizedByBoard)
	r.board.FullAh, r.board.DesignAh = known(80), known(90)
	r.read().limits(40, 80).near("the rated capacity", r.RatedAh.Or(0), 90, 0)
	r.board.FullAh = known(76)
	r.read().limits(38, 76)
	r.board.FullAh = known(60)
	r.read().limits(38, 76).read().limits(30, 60)
	r.board.FullAh = known(10)
	r.readFor(12).limits(30, 60).alarm(battery.ParameterImplausible, battery.Warning, "10 Ah")
	r.board.FullAh = known(300)
	r.readFor(12).limits(30, 60).alarm(battery.ParameterImplausible, battery.Warning, "300 Ah")
	r.board.FullAh = known(120)
	r.readFor(12).limits(45, 90).quiet()
	r.board.DesignAh = known(86)
	r.read().limits(43, 86)
	r.board.DesignAh = known(20)
	r.read().limits(43, 86).quiet()

	r = newRig(t)
	r.board.FullAh, r.board.DesignAh = known(10), known(90)
	r.read().quiet()
}

func TestTheBoardsSOCComesFromItsCountWhenItGivesNone(t *testing.T) {
	r := newRig(t, sizedByBoard)
	r.board.SOCPct = unknown
	r.read().holds("no SOC without a capacity", r.Measurement.BoardSOCPct.IsZero())
	r.board.FullAh = known(80)
	r.read().near("60 Ah of 80", r.Measurement.BoardSOCPct.Or(0), 75, 1e-3).near("the scale", r.Measurement.ScaleAh(), 80, 0)
}

func TestTemperatureSetsTheLimitsByTheProfilesCurve(t *testing.T) {
	for _, c := range []struct{ tempC, chargeA, dischargeA float64 }{
		{-20, 0, 0}, {-10, 0, 25}, {0, 0, 50}, {5, 15, 75}, {10, 40, 100}, {15, 100, 100}, {45, 100, 100}, {50, 30, 65}, {55, 0, 30}, {60, 0, 0},
	} {
		newRig(t).alone().probes(c.tempC).read().limits(c.chargeA, c.dischargeA)
	}
	newRig(t).probes(10, 20).read().because(in, battery.ReasonCellTemperatureLow)
	newRig(t).probes(40, 50).read().allows(in, 30).because(in, battery.ReasonCellTemperatureHigh)
}

func TestAColdPackMustWarmBeforeItIsCharged(t *testing.T) {
	r := newRig(t, func(s *pack.Settings) { s.HeaterA, s.Profile.MinChargeTempC = 4, 5 }).alone()
	r.probes(7).read().allows(in, 25).near("the heater", r.Limits[in].HeaterA, 0, 0)
	r.probes(5).read().allows(in, 0).because(in, battery.ReasonCellTemperatureLow)
	r.holds("only the charge feeds the heater", r.Limits[in].HeaterA == 4 && r.Limits[out].HeaterA == 0)
	r.probes(7.4).readFor(40).allows(in, 0)
	r.probes(7.5).after(400).allows(in, 27.5)
	r.board.HeaterOn = true
	r.read().near("the heater", r.Limits[in].HeaterA, 4, 0)
}

func TestCellVoltageTapersTheLimits(t *testing.T) {
	for _, c := range []struct {
		cellMV              int
		chargeA, dischargeA float64
	}{
		{2800, 20, 0}, {2900, 46.7, 0}, {2950, 60, 22.5}, {3000, 73.3, 35}, {3050, 86.7, 67.5}, {3100, 100, 100},
		{3400, 100, 100}, {3410, 70, 100}, {3420, 40, 100}, {3450, 15, 100}, {3510, 3, 100}, {3530, 1.5, 100}, {3550, 0, 100},
	} {
		r := newRig(t).cells(c.cellMV, 3300).read().limits(c.chargeA, c.dischargeA)
		r.holds("the knees are marked", r.Limits[in].Steep == (c.cellMV > 3400) && r.Limits[out].Steep == (c.cellMV < 3100))
	}
}

// longLink puts 2 mΩ in series with the last cell.
func longLink(s *pack.Settings) { s.LinkOhm = map[int]float64{16: 0.002} }

func TestChargeStopsOnAMeasuredCellVoltageWhateverExplainsIt(t *testing.T) {
	// 80 A through the link is 160 mV, so the cell itself is below its taper.
	for cellMV, wantA := range map[int]float64{3510: 100, 3530: 50, 3550: 0} {
		newRig(t, longLink).amps(80).cells(cellMV, 3380).read().allows(in, wantA)
	}
	// A resistance of 2 mΩ a cell explains as much.
	r := newRig(t).read().amps(100).cells(3500, 3500).read().read()
	r.near("the rise", r.Confirmed.DropV, 0.2, 1e-9).allows(in, 100)
	r.cells(3550, 3500).read().allows(in, 0).because(in, battery.ReasonCellVoltageHigh)
}

func TestDischargeStopsOnAMeasuredCellVoltageWhateverExplainsIt(t *testing.T) {
	for cellMV, wantA := range map[int]float64{2950: 100, 2875: 55, 2800: 0} {
		newRig(t, func(s *pack.Settings) { s.LinkOhm = map[int]float64{16: 0.004} }).amps(-100).cells(cellMV, 3200).read().allows(out, wantA)
	}
}

func TestALongLinkIsAllowedForWhenOnlyTheExtremesAreGiven(t *testing.T) {
	r := newRig(t, longLink).amps(-50).cells(2950, 3200).extremesOnly().read().allows(out, 67.5)
	r.near("the mean", r.Confirmed.MeanV, 50.95/16, 1e-9)
	newRig(t, longLink).amps(20).cells(3490, 3380).extremesOnly().read().allows(in, 15)
	newRig(t).amps(20).cells(3450, 3380).extremesOnly().read().allows(in, 15)
}

func TestSagIsNotTakenForEmptinessNorRiseForFullness(t *testing.T) {
	r := newRig(t).cells(3130, 3130).read().amps(-80).cells(3050, 3050).read().allows(out, 100)
	r.near("the resistance", r.Ohm, 0.016, 1e-9).holds("it is learned", r.OhmLearned && !r.Limits[out].Steep)
	// Of a rise of 80 mV, 30 mV are left in for a slow inverter.
	newRig(t).cells(3390, 3390).read().amps(80).cells(3470, 3470).read().allows(in, 40)
}

func TestResistanceIsLearnedOnlyFromClearSteps(t *testing.T) {
	for name, r := range map[string]*rig{
		"small": running(t).load(-9).read(), "slow": running(t).load(-40).after(40),
		"stiff": running(t).amps(-40).volts(52.79).read(), "soft": running(t).amps(10).cells(3410, 3410).read(),
	} {
		r.holds("nothing is learned from a step that is too "+name, !r.OhmLearned)
	}
	r := running(t).load(-20).read().amps(-40).cells(3240, 3240).read()
	r.near("the mean of 1 and 2 mΩ a cell", r.Ohm, 0.024, 1e-9).near("the sag", r.Latest.DropV, -0.06, 1e-9)
}

func TestATaperFallsAtOnceAndRisesSlowly(t *testing.T) {
	// It heads for 110 % of the new figure, with a time constant.
	risen := func(fromA, toA, seconds, constantS float64) float64 {
		return 1.1*toA - (1.1*toA-fromA)*math.Exp(-seconds/constantS)
	}
	r := newRig(t).cells(3410, 3380).read().allows(in, 70).cells(3450, 3380).read().allows(in, 15)
	r.cells(3410, 3380).readFor(20).allows(in, risen(15, 70, 20, 90)).readFor(200).allows(in, 70)
	for _, c := range []struct {
		cellMV              int
		currentA, constantS float64
	}{{3370, 0, 90}, {3350, 0, 10}, {3350, 4, 10}, {3350, 6, 90}, {3350, -6, 10}} {
		newRig(t).amps(c.currentA).cells(3420, 3340).read().cells(c.cellMV, 3340).readFor(8).allows(in, risen(40, 100, 8, c.constantS))
	}
	newRig(t).cells(3050, 3200).read().cells(3120, 3200).readFor(8).allows(out, risen(67.5, 100, 8, 90))
	newRig(t).probes(12).read().cells(3390, 3300).probes(15).readFor(8).allows(in, risen(64, 100, 8, 10))
	newRig(t).probes(10).read().probes(12).readFor(8).allows(in, risen(40, 64, 8, 90))
}

func TestTheBoardsRequestsAreKeptAndEndAtOnce(t *testing.T) {
	r := running(t)
	r.board.ChargeLimitA, r.board.DischargeLimitA = known(20), known(-5)
	r.board.ChargeVoltageV, r.board.DischargeVoltageV, r.board.ChargeRequested = known(54), known(47), true
	r.read().limits(20, 0).because(in, battery.ReasonBoardRequest).quiet()
	r.holds("its wishes are passed on", r.NeedsCharge && r.Request == pack.Request{ChargeVoltageV: known(54), DischargeVoltageV: known(47)})
	r.board.ChargeLimitA, r.board.DischargeLimitA = known(150), known(60)
	r.read().limits(100, 60)
}

func TestAnAlarmStopsOnlyTheDirectionThatItConcerns(t *testing.T) {
	r := running(t).reports(battery.CellOvervoltage, battery.Warning).read().limits(100, 100)
	r.reports(battery.CellOvervoltage, battery.Protection).read().limits(0, 100).because(in, battery.ReasonProtection)
	r.holds("the alarm is named", r.Limits[in].Cause.Alarm == battery.CellOvervoltage && !r.NeedsCharge)
	r.reports(battery.PackUndervoltage, battery.Protection).read().limits(100, 0).holds("it asks for charge", r.NeedsCharge)
	r.reports(battery.ChargeOvercurrent, battery.Protection).read().limits(0, 100)
	r.reports(battery.CellFault, battery.Fault).read().limits(0, 0)
}

func TestAnEmptyPackStaysStoppedUntilItCanWork(t *testing.T) {
	empty := func() *rig {
		r := newRig(t).cells(2900, 3200).read().allows(out, 0).because(out, battery.ReasonEmpty)
		return r.holds("it asks for charge", r.Empty && r.NeedsCharge)
	}
	empty().cells(3190, 3200).readFor(400).allows(out, 0)
	r := empty().cells(3200, 3200).readFor(176).allows(out, 0).read()
	r.holds("three minutes at the resume voltage end it", !r.Empty && r.Limits[out].LimitA > 0)
	// 5 Ah at 40 A take 450 s, and a gap in the readings counts for little.
	r = empty().amps(40).cells(3150, 3200).readFor(448).allows(out, 0).read()
	r.holds("5 % of charge end it", !r.Empty)
	empty().amps(40).cells(3150, 3200).after(1000).allows(out, 0)
}

func TestTheBoardsTighterTripPointsAreKeptClearOf(t *testing.T) {
	told := func(points trips) *rig { r := newRig(t); r.board.TripPoints = points; return r }
	r := told(trips{battery.ChargeOvercurrent: 60, battery.DischargeOvercurrent: 80}).read().limits(57, 76).because(in, battery.ReasonBoardTripPoint)
	r.holds("the differences are listed", len(r.TripPointsDiffer) == 2)
	r.board.TripPoints = nil
	r.read().limits(57, 76)
	r = told(trips{battery.ChargeOvercurrent: 110.4, battery.DischargeOvercurrent: 111, battery.CellOvervoltage: 0, "other": 1}).read().limits(100, 100).quiet()
	r.holds("only a real difference is listed", len(r.TripPointsDiffer) == 1)

	told(trips{battery.CellOvervoltage: 3.55}).cells(3500, 3400).read().allows(in, 0)
	told(trips{battery.CellUndervoltage: 2.95}).cells(3000, 3200).read().allows(out, 0)
	r = told(trips{battery.PackOvervoltage: 56, battery.PackUndervoltage: 48}).read()
	r.near("the stop", r.Window.StopV, 3.48, 1e-9).near("the cut-off", r.Window.CutoffV, 3.02, 1e-9)

	// The last 5 K before a trip shed the current, down to 5 % at 1 K.
	told(trips{battery.ChargeOvertemperature: 40}).probes(37).read().limits(52.5, 100)
	told(trips{battery.ChargeUndertemperature: 15}).probes(18).read().limits(52.5, 100)
	told(trips{battery.DischargeUndertemperature: 0}).probes(1).alone().read().allows(out, 5)
	told(trips{battery.DischargeUndertemperature: 0}).probes().read().allows(out, 100)
	r = newRig(t)
	r.board.BoardTempC, r.board.AmbientTempC = known(92), known(-9)
	r.read().limits(52.5, 52.5)
	r = newRig(t, withProfile("shenergy-48100"))
	r.board.AmbientTempC = known(-9)
	r.read().limits(100, 100)
}

func TestATripPointThatNoBatteryCouldHaveIsIgnored(t *testing.T) {
	for name, c := range map[battery.AlarmName]struct{ tooLow, low, high, tooHigh float64 }{
		battery.CellOvervoltage: {3.34, 3.36, 5, 5.1}, battery.PackOvervoltage: {53.5, 53.7, 64.7, 64.9},
		battery.CellUndervoltage: {0.9, 1, 3.09, 3.11}, battery.PackUndervoltage: {15, 16, 49.5, 49.7},
		battery.DischargeOvercurrent: {1, 2, 3000, 6553}, battery.BoardOvertemperature: {0, 25, 150, 151},
		battery.ChargeUndertemperature: {-61, -60, 20, 21}, battery.DischargeUndertemperature: {-273, -60, 10, 11},
	} {
		for trip, believed := range map[float64]bool{c.tooLow: false, c.low: true, c.high: true, c.tooHigh: false} {
			r := newRig(t)
			r.board.TripPoints = trips{name: trip}
			if r.read(); believed {
				r.lacks(battery.ParameterImplausible)
			} else {
				r.limits(100, 100).alarm(battery.ParameterImplausible, battery.Warning, string(name)).board.TripPoints = nil
				r.read().alarm(battery.ParameterImplausible, battery.Warning)
			}
		}
	}
}

func TestALargerBoardRaisesOnlyARatingThatTheInstallerLeftOpen(t *testing.T) {
	large := func(tripA float64) *rig {
		r := newRig(t, func(s *pack.Settings) {
			s.MaxA, s.RatingFromBoard = [2]battery.Optional[float64]{known(900), known(900)}, [2]bool{out: true}
		})
		r.board.TripPoints = trips{battery.ChargeOvercurrent: tripA, battery.DischargeOvercurrent: tripA}
		return r
	}
	for tripA, wantA := range map[float64]float64{130: 100, 132: 120, 210: 199.5, 219: 200, 600: 570, 610: 100} {
		large(tripA).read().limits(100, wantA)
	}
	large(210).amps(-190).readFor(12).quiet()
	large(210).amps(120).readFor(12).alarm(battery.ChargeOvercurrent, battery.Protection)
	large(210).probes(60).read().allows(out, 0)
}
