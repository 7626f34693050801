package charge_test

import (
	"encoding/json"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/charge"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/testkit/stagetest"
)

// asks takes one step, and wants a charge voltage.
func (r *rack) asks(stepS, wantV float64, reason battery.Reason) *rack {
	r.Helper()
	r.demand.StepS = stepS
	r.voltages = r.regulator.Step(r.packs, r.demand)
	near(r, "the charge voltage", r.voltages.ChargeV, wantV)
	stagetest.Equal(r, "its reason", r.voltages.Cause.Reason, reason)
	return r
}

func (r *rack) stage(stage battery.Stage) *rack { r.demand.Stage = stage; return r }

const byStage, relaxing, ignored = battery.ReasonStage, battery.ReasonRelaxing, battery.ReasonLimitIgnored

func TestEachStageHasTheLowestVoltageOfAnyPack(t *testing.T) {
	for stage, wantV := range map[battery.Stage]float64{battery.Bulk: 55.2, battery.Absorption: 55.2, battery.Float: 54, battery.Storage: 52.8} {
		r := newRack(t).at(3.2, 0).stage(stage).asks(1, wantV, byStage)
		w := r.packs[1].Window
		w.AbsorptionV, w.FloatV, w.StorageV = w.AbsorptionV-0.01, w.FloatV-0.01, w.StorageV-0.01
		r.asks(1, wantV-0.16, byStage)
	}
}

func TestTheDischargeVoltageIsTheHighestThatIsPlausible(t *testing.T) {
	for askedV, wantV := range map[float64]float64{0: 46.4, 48: 48, 51.2: 51.2, 52: 46.4} {
		r := newRack(t)
		r.packs[0].Request.DischargeVoltageV = known(askedV)
		near(t, "the discharge voltage", r.asks(1, 55.2, byStage).voltages.DischargeV, wantV)
	}
	r := newRack(t)
	r.packs[0].Window.EmptyV = 3
	near(t, "the discharge voltage", r.asks(1, 55.2, byStage).voltages.DischargeV, 48)
	r.packs[1].Request.ChargeVoltageV = known(46.4)
	near(t, "the one below a low charge voltage", r.asks(1, 46.5, battery.ReasonBoardRequest).voltages.DischargeV, 46.4)
}

func TestAPackThatCannotBeWatchedHoldsTheBankAtFloat(t *testing.T) {
	r := newRack(t)
	r.packs[1].Status = pack.Awaited
	r.asks(1, 54, battery.ReasonStarting).packs[1].Status = pack.Live
	r.asks(1, 55.2, byStage).packs[1].HoldsFloat = true
	r.asks(1, 54, battery.ReasonPackSilent).packs[1].HoldsFloat = false
	// It rises at 20 mV/s, but starts afresh after a time with no live pack.
	r.asks(10, 54.2, battery.ReasonRamp).demand.Live = false
	r.stage(battery.Float).asks(1, 54, byStage).demand.Live = true
	r.stage(battery.Bulk).asks(1, 55.2, byStage)
}

func TestTheVoltageComesDownNoFasterThanTheBatteryRelaxes(t *testing.T) {
	r := newRack(t).at(3.45, 0).asks(1, 55.2, byStage).stage(battery.Float).asks(100, 55.1, relaxing)
	// It waits while the bank gives 0.4 % of its capacity, and stays within 0.25 V of the resting voltage.
	r.at(3.44, -0.2).asks(100, 55.05, relaxing).at(3.44, -0.4).asks(100, 55.05, relaxing)
	r.at(3.4, 5).asks(1, 54.4-0.08+0.25, relaxing).at(3.38, -5).asks(1, 54.08+0.16+0.25, relaxing).at(3.3, 0).asks(1, 54, byStage)
	newRack(t).at(3.4, 0).stage(battery.Float).asks(0, 54.4, relaxing)
	newRack(t).at(3.48, 0).stage(battery.Float).asks(0, 55.2, relaxing)

	r = newRack(t).at(3.4, 0).stage(battery.Float)
	stagetest.SetCells(&r.packs[0], 3.3, 3.3)
	r.packs[0].Limits[battery.Charge].Open = true
	r.asks(0, 54.4, relaxing).packs[1].Limits[battery.Charge].Open = true
	r.asks(0, 54, byStage)
}

func TestARunnerIsHeldWhereItsBalancerWorks(t *testing.T) {
	const high = battery.ReasonCellVoltageHigh
	newRack(t).at(3.38, 10).runner(3.5).asks(1, 54.08+16*0.01, high)
	newRack(t).at(3.38, 20).runner(3.52).asks(1, 54.08-16*0.01, high)
	// Only a cell past its stop takes the voltage below the pack's own.
	newRack(t).at(3.38, 10).runner(3.549).asks(1, 54.08-0.16, high)
	newRack(t).at(3.38, 10).runner(3.55).asks(1, 54.08-0.16-0.25, high)
	newRack(t).at(3.2, 10).runner(3.39).asks(1, 55.2, byStage)
	r := newRack(t).at(3.38, 0).runner(3.55)
	r.packs[0].Limits[battery.Charge].Open = true
	r.asks(1, 55.2, byStage)
}

func TestABoardsVoltageIsKeptUnlessItHasMerelyFinished(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*pack.Assessment)
		wantV  float64
	}{
		"full":             {func(*pack.Assessment) {}, 55.2},
		"full by its SOC":  {func(a *pack.Assessment) { a.Request.Full, a.Confirmed.SOCPct = false, known(99.5) }, 55.2},
		"not full":         {func(a *pack.Assessment) { a.Request.Full, a.Confirmed.SOCPct = false, known(99) }, 54},
		"still charging":   {func(a *pack.Assessment) { a.Confirmed.CurrentA = 3 }, 54},
		"without cells":    {func(a *pack.Assessment) { a.CellsShown = false }, 54},
		"with a high cell": {func(a *pack.Assessment) { stagetest.SetCells(a, 3.51, 3.51) }, 54},
		"silent":           {func(a *pack.Assessment) { stagetest.Silence(a); a.CellsShown = false }, 54},
		"below rebulk":     {func(a *pack.Assessment) { a.Request.ChargeVoltageV = known(52.7) }, 52.7},
		"below empty":      {func(a *pack.Assessment) { a.Request = pack.Request{ChargeVoltageV: known(46.3)} }, 55.2},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRack(t).at(3.4, 1)
			r.packs[0].Request = pack.Request{ChargeVoltageV: known(54), Full: true}
			c.change(&r.packs[0])
			r.asks(1, c.wantV, map[bool]battery.Reason{true: byStage, false: battery.ReasonBoardRequest}[c.wantV == 55.2])
		})
	}
}

// limitedTo sets the bank's charge limit.
func (r *rack) limitedTo(amps float64) *rack { r.demand.ChargeLimitA = amps; return r }

// heldBack has taken 60 A at a limit of 20 A. It rests at 53.12 V and has 8 mΩ, so 20 A flow at 53.28 V.
func heldBack(t *testing.T) *rack {
	return newRack(t).at(3.35, 30).limitedTo(20).asks(49, 55.2, byStage).asks(1, 53.28-0.32/35, ignored)
}

func TestAChargerThatIgnoresItsLimitIsHeldBackByVoltage(t *testing.T) {
	r := heldBack(t)
	stagetest.Equal(t, "that it is reported", r.voltages.LimitIgnored, true)
	// While it goes on, the voltage falls by what the excess needs in 35 s, to 1.2 % below rest.
	r.asks(34, 53.28-0.32, ignored).asks(100, 53.28-0.64, ignored).asks(35, 53.12*0.988, ignored)
	// With too little current, it rises again.
	heldBack(t).asks(34, 52.96, ignored).at(3.31, 5).asks(35, 53.04, ignored)
}

func TestASlowOrSlightlyHighChargerIsLeftAlone(t *testing.T) {
	// It may be 10 % over, and 0.5 % of the capacity.
	newRack(t).at(3.35, 11.4).limitedTo(20).asks(600, 55.2, byStage).at(3.35, 11.6).asks(70, 53.6-2*3.2*0.008, ignored)
	r := newRack(t).at(3.35, 30).limitedTo(60).asks(1, 55.2, byStage).limitedTo(20).asks(1, 55.2, byStage).asks(45, 55.2, byStage)
	// A cloud takes only its own length off the count.
	r.at(3.32, 0).asks(10, 55.2, byStage).at(3.35, 30).asks(14, 55.2, byStage).asks(1, 53.28-0.32/35, ignored)
}

func TestAChargerGetsAnotherChanceOnceNothingIsHeldBack(t *testing.T) {
	for _, c := range []struct {
		cellV, currentA, limitA float64
		ignored                 bool
	}{{3.28, 5, 20, false}, {3.28, 6, 20, true}, {3.3, 0, 20, true}, {3.35, 30, 400, false}} {
		r := heldBack(t).at(c.cellV, c.currentA).limitedTo(c.limitA)
		r.demand.StepS = map[bool]float64{true: 35, false: 1}[c.limitA > 20]
		stagetest.Equal(t, "that it is held back", r.regulator.Step(r.packs, r.demand).LimitIgnored, c.ignored)
	}
	r := heldBack(t)
	r.packs[0].Request.ChargeVoltageV = known(53)
	stagetest.Equal(t, "that it is held back while it is still over", r.asks(1, 53, battery.ReasonBoardRequest).voltages.LimitIgnored, true)
}

func TestTheVoltageGoesOnAfterAHandover(t *testing.T) {
	r := newRack(t).at(3.43, 0).stage(battery.Float)
	stagetest.Equal(t, "the error", json.Unmarshal([]byte(`{"stage_v":55,"limit_v":54.5}`), &r.regulator), nil)
	r.asks(10, 54.7, battery.ReasonRamp).asks(90, 54.9, relaxing).regulator = charge.Regulator{}
	r.asks(0, 54.88, relaxing)
}

func TestAVoltageThatHoldsARunnerDoesNotRiseForNoise(t *testing.T) {
	const high = battery.ReasonCellVoltageHigh
	r := newRack(t).at(3.38, 10).runner(3.5).asks(9, 54.24, high).runner(3.498).asks(9, 54.24, high)
	r.runner(3.496).asks(9, 54.304, high).runner(3.497).asks(9, 54.288, high)
}

func TestAChargeThroughAnOpenSwitchIsNotHeldAgainstTheCharger(t *testing.T) {
	r := newRack(t).at(3.35, 5).limitedTo(5)
	r.packs[0].Limits[battery.Charge].Open = true
	r.asks(600, 55.2, byStage)
}
