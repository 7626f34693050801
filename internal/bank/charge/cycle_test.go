package charge_test

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/charge"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/profile"
	"github.com/packbridge/packbridge/internal/testkit/stagetest"
)

const hourS, dayS = 3600, 24 * 3600

var near, known = stagetest.Near, battery.Known[float64]

// rack is two 16S LFP packs of 100 Ah and 16 mΩ: absorption at 3.45 V a cell, float at 3.375 V and rebulk at 3.3 V.
type rack struct {
	*testing.T
	packs     []pack.Assessment
	cycle     *charge.Cycle
	soc       charge.SOC
	regulator charge.Regulator
	demand    charge.Demand
	voltages  charge.Voltages
}

func newRack(t *testing.T, changes ...func(*charge.Settings)) *rack {
	s := charge.Settings{AbsorptionMin: 10 * time.Minute, AbsorptionMax: 2 * time.Hour, TailC: 0.02, FullChargeEvery: 14 * 24 * time.Hour}
	for _, change := range changes {
		change(&s)
	}
	return &rack{
		T: t, packs: stagetest.Packs(2), cycle: charge.NewCycle(s), soc: charge.SOC{ReserveMaxPct: 100},
		demand: charge.Demand{Stage: battery.Bulk, Live: true, ChargeLimitA: 200, TailC: s.TailC},
	}
}

func storage(s *charge.Settings)    { s.Storage = true }
func cappedAt80(s *charge.Settings) { s.MaxSOCPct = known(80) }

// at sets every cell's voltage and every pack's current.
func (r *rack) at(cellV, currentA float64) *rack {
	for i := range r.packs {
		stagetest.SetCells(&r.packs[i], cellV, cellV)
		stagetest.Read(&r.packs[i], 0, currentA)
	}
	return r
}

// runner puts one cell of the first pack ahead.
func (r *rack) runner(highV float64) *rack {
	stagetest.SetCells(&r.packs[0], r.packs[0].Confirmed.MeanV, highV)
	return r
}

func (r *rack) after(seconds float64) *rack { r.cycle.Advance(r.packs, r.soc, seconds); return r }

func (r *rack) in(stage battery.Stage) *rack {
	r.Helper()
	stagetest.Equal(r, "the stage", r.cycle.Status().Stage, stage)
	return r
}

func (r *rack) due(want bool) *rack {
	r.Helper()
	stagetest.Equal(r, "that a full charge is due", r.cycle.Status().FullDue, want)
	return r
}

func (r *rack) absorbing() *rack { return r.at(3.45, 1).after(1).in(battery.Absorption) }

func (r *rack) full() *rack { return r.absorbing().after(600).in(battery.Float).at(3.35, 0) }

func TestBulkEndsNearTheAbsorptionVoltage(t *testing.T) {
	newRack(t).at(3.429, 20).after(hourS).in(battery.Bulk).at(3.431, 20).after(1).in(battery.Absorption)
	r := newRack(t).at(3.41, 20)
	r.packs[1].Window.AbsorptionV = 3.42
	r.after(1).in(battery.Absorption)
	for _, leave := range []func(*pack.Assessment){
		stagetest.Silence, func(a *pack.Assessment) { a.Idle = true }, func(a *pack.Assessment) { a.Limits[battery.Charge].Open = true },
	} {
		r = newRack(t).at(3.45, 1)
		stagetest.SetCells(&r.packs[0], 3.32, 3.4)
		leave(&r.packs[0])
		r.after(1).in(battery.Absorption).after(600).in(battery.Float)
	}
}

func TestAHeldCellOrFullBoardsEndBulkUnlessTheRestIsHalfEmpty(t *testing.T) {
	newRack(t).at(3.38, 4).runner(3.489).after(1).in(battery.Bulk).runner(3.491).after(1).in(battery.Absorption)
	newRack(t).at(3.38, 6).runner(3.51).after(1).in(battery.Bulk)
	newRack(t).at(3.29, 0).runner(3.51).after(1).in(battery.Bulk)
	for _, c := range []struct {
		cellV      float64
		full, open bool
		want       battery.Stage
	}{{3.35, true, true, battery.Absorption}, {3.35, true, false, battery.Bulk}, {3.35, false, true, battery.Bulk}, {3.29, true, true, battery.Bulk}} {
		r := newRack(t).at(c.cellV, 0)
		r.packs[0].Request.Full, r.packs[0].Limits[battery.Charge].Open = c.full, c.open
		r.packs[1].Request.Full, r.packs[1].Limits[battery.Charge].Open = true, true
		r.after(1).in(c.want)
	}
}

func TestAbsorptionLastsUntilEveryPackIsBalancedAndTakesNoMore(t *testing.T) {
	r := newRack(t).absorbing().runner(3.48).after(599).in(battery.Absorption)
	stagetest.Equal(t, "that it has never been full", r.cycle.Status().SinceFullS.IsZero(), true)
	near(t, "the time since", r.after(1).in(battery.Float).after(5).after(7).cycle.Status().SinceFullS.Or(0), 12)
	newRack(t).absorbing().runner(3.481).after(hourS).after(hourS - 1).in(battery.Absorption).after(1).in(battery.Float)
	newRack(t).absorbing().after(599).at(3.45, 2.1).after(1).at(3.45, 2).after(599).in(battery.Absorption).after(1).in(battery.Float)
	newRack(t, func(s *charge.Settings) { s.AbsorptionMin = 0 }).absorbing().at(3.45, 9).after(1).in(battery.Absorption)
	// Time under a cloud does not count, and the evening starts the charge again.
	newRack(t).absorbing().at(3.35, 0).after(3*hourS).in(battery.Absorption).at(3.29, 0).after(59).in(battery.Absorption).after(1).in(battery.Bulk)
	newRack(t).at(3.45, 1).after(600).after(1).in(battery.Absorption)
}

// readAs assesses a resting pack of 16 cells that is configured with some number.
func readAs(cells, cellMV int, listed bool) []pack.Assessment {
	lfp, _ := profile.For("lfp", cells, [2]float64{})
	m := pack.NewMonitor(&pack.Settings{Cells: cells, Profile: lfp, CapacityAh: known(100), StaleAfter: time.Minute, IsolatesItself: true})
	r := battery.Reading{VoltageV: 0.016 * float64(cellMV), CellTempsC: []float64{25}, ChargeAllowed: true, DischargeAllowed: true}
	if r.SetCells(slices.Repeat([]int{cellMV}, 16)); !listed {
		r.CellMV = nil
	}
	m.Take(&r, 0, pack.Neighbours{})
	return []pack.Assessment{m.Assess(pack.Moment{})}
}

func TestABankThatRestsAboveThePlateauIsFull(t *testing.T) {
	r := newRack(t)
	r.packs = readAs(16, 3405, true)
	r.after(hourS-1).in(battery.Bulk).after(1).in(battery.Float).shows(90, 100)
	newRack(t).at(3.39, 0).after(dayS).in(battery.Bulk)
	newRack(t).at(3.405, 1.1).after(dayS).in(battery.Bulk).at(3.405, -1.1).after(dayS).in(battery.Bulk)
	r = newRack(t).at(3.405, 0)
	r.packs[0].Settings.Profile.Chemistry = profile.LiIon
	r.after(dayS).in(battery.Bulk)
}

func TestABankThatAWrongCellCountHasStoppedIsNotFull(t *testing.T) {
	// Over 15 cells, its 52.8 V would be 3.52 V each.
	for _, listed := range []bool{true, false} {
		r := newRack(t)
		r.packs = readAs(15, 3300, listed)
		r.after(3*hourS).after(3*hourS).in(battery.Bulk).shows(60, 60)
	}
}

func TestFloatEndsWhenEnoughHasBeenDrawnOrTheCellsAreLow(t *testing.T) {
	newRack(t).full().at(3.35, 5).after(hourS).at(3.32, -10).after(hourS).after(1790).in(battery.Float).after(20).in(battery.Bulk)
	newRack(t).full().at(3.299, 0).after(59).in(battery.Float).after(1).in(battery.Bulk)
	r := newRack(t).full().at(3.28, -30)
	r.packs[0].Confirmed.DropV, r.packs[1].Confirmed.DropV = -0.03, -0.03
	r.after(120).in(battery.Float)
}

func TestWhatWasDrawnUnobservedShowsInTheSOC(t *testing.T) {
	for _, c := range []struct {
		afterS, shortPct, socPct float64
		want                     battery.Stage
	}{{1, 0, 85, battery.Bulk}, {1, 0, 86, battery.Float}, {1, 10, 76, battery.Float}, {2 * hourS, 0, 50, battery.Float}} {
		r := newRack(t)
		r.soc.BoardsShortPct = c.shortPct
		r.full().soc.Pct = known(c.socPct)
		r.after(1).in(battery.Float).cycle.Unobserved()
		r.after(c.afterS).in(c.want)
	}
	r := newRack(t).full()
	r.cycle.Unobserved()
	r.soc.Pct = known(96)
	r.after(1).shows(96, 100)
}

func TestAFullChargeIsDueByTimeByDoubtOrByRequest(t *testing.T) {
	newRack(t).full().after(14*dayS - 1).due(false).after(1).due(true).in(battery.Bulk).full().due(false)
	newRack(t, storage).at(3.45, 0).after(99 * dayS).due(false).in(battery.Storage)

	r := newRack(t)
	r.packs[0].Request.FullCharge = true
	r.after(1).due(true).full().after(1).due(false)

	for _, c := range []struct {
		change            func(*charge.Settings)
		reservePct, waitS float64
	}{{func(*charge.Settings) {}, 100, 2 * dayS}, {cappedAt80, 100, 7 * dayS}, {func(*charge.Settings) {}, 90, 7 * dayS}} {
		r = newRack(t, c.change).full()
		r.soc.UncertaintyPct, r.soc.ReserveMaxPct = known(10), c.reservePct
		r.after(c.waitS - 6*hourS - 1).after(6*hourS - 1).due(false).after(1).due(true).soc.UncertaintyPct = known(1)
		r.after(1).due(true)
	}
	r = newRack(t)
	r.soc.UncertaintyPct = known(9.9)
	r.after(9 * dayS).due(false)
}

func TestACapStopsTheChargeUnlessCellsNeedIt(t *testing.T) {
	capped := func(r *rack, socPct float64, want bool) *rack {
		t.Helper()
		r.soc.Pct = known(socPct)
		stagetest.Equal(t, "that the cap stops the charge", r.after(1).cycle.Status().Capped, want)
		return r
	}
	r := newRack(t, cappedAt80)
	capped(capped(capped(capped(r, 79.9, false), 80, true), 78.1, true), 78, false).cycle.ResumeCap(true)
	capped(r, 79, true).packs[0].NeedsCharge = true
	stagetest.Equal(t, "that charge is needed", capped(r, 90, false).cycle.Status().NeedsCharge, true)
	capped(newRack(t, cappedAt80).after(14*dayS), 90, false)
	capped(newRack(t), 100, false)
	capped(capped(newRack(t, storage), 59, false), 60, true)
	capped(newRack(t, storage, cappedAt80), 79, false)
}

func (r *rack) shows(packsPct, wantPct float64) *rack {
	r.Helper()
	near(r, "the served SOC", r.cycle.ServedSOCPct(r.packs, known(packsPct)).Or(-1), wantPct)
	return r
}

func TestTheInverterSees100OnlyAfterAFullCharge(t *testing.T) {
	r := newRack(t).shows(100, 99).shows(50, 50).shows(0, 1)
	stagetest.Equal(t, "that an unknown SOC stays so", r.cycle.ServedSOCPct(r.packs, battery.Optional[float64]{}).IsZero(), true)
	r.soc.BoardsShortPct = 8
	r.full().shows(92, 100).at(3.33, -10).after(170).shows(92, 100).after(20).shows(92, 99.5)
	r.after(hourS-190).shows(82, 88).after(4*hourS).shows(42, 42)
}

func TestTheInverterSees0OnlyWhenEmptyCellsStopTheDischarge(t *testing.T) {
	r := newRack(t)
	first, second := &r.packs[0].Limits[battery.Discharge], &r.packs[1].Limits[battery.Discharge]
	r.packs[0].Empty = true
	r.shows(30, 0)
	first.Open = true
	r.shows(30, 30)
	second.Open = true
	r.shows(30, 0).packs[0].Empty = false
	r.shows(30, 30)
	r.packs[1].Empty, first.Open = true, false
	r.shows(30, 30)
}

func TestTheCycleOutlastsARestartWithTheReleasedKeys(t *testing.T) {
	restored := func(text string, downtimeS float64, changes ...func(*charge.Settings)) *rack {
		var kept charge.Stored
		stagetest.Equal(t, "the error", json.Unmarshal([]byte(text), &kept), nil)
		r := newRack(t, changes...)
		r.cycle.Restore(kept, downtimeS)
		return r
	}
	const text = `{"stage":"absorption","top_s":7000,"since_full_s":500,"was_full":true,"drawn_pct":3,"short_pct":4,"unsure_s":60}`
	written, _ := json.Marshal(restored(text, 0).cycle.Store())
	stagetest.Equal(t, "what is written", string(written), text)
	near(t, "the time since a full charge", restored(text, 100).cycle.Status().SinceFullS.Or(0), 600)
	restored(text, 0).at(3.45, 9).after(199).in(battery.Absorption).after(1).in(battery.Float)
	restored(text, 0, storage).in(battery.Storage)
	r := restored(`{"stage":"float"}`, 0).in(battery.Float).at(3.33, 0)
	r.soc.Pct = known(60)
	r.after(1).in(battery.Bulk)
	r = restored(`{"stage":"storage","since_full_s":-1,"drawn_pct":-1,"short_pct":101,"unsure_s":1e99}`, 0)
	stagetest.Equal(t, "what is taken from nonsense", r.cycle.Store(), charge.Stored{Stage: battery.Bulk})
}

func TestABatteryWithoutCellsThatHoldsItsChargeBackIsAtTheTop(t *testing.T) {
	for want, changes := range map[battery.Stage][]func(*pack.Assessment){
		battery.Absorption: {func(*pack.Assessment) {}},
		battery.Bulk: {
			func(a *pack.Assessment) { a.Settings.WithoutCells = false }, func(a *pack.Assessment) { a.CellsShown = true },
			func(a *pack.Assessment) { a.Limits[battery.Charge].LimitA = 6 }, func(a *pack.Assessment) { a.Confirmed.SOCPct = known(94) },
			func(a *pack.Assessment) { a.Limits[battery.Charge].Cause.Reason = battery.ReasonCellTemperatureLow },
		},
	} {
		for _, change := range changes {
			r := newRack(t).at(3.38, 2)
			a := &r.packs[0]
			a.Settings.WithoutCells, a.CellsShown, a.Confirmed.SOCPct = true, false, known(95)
			a.Limits[battery.Charge] = pack.Limit{MaxA: 100, LimitA: 5, Cause: battery.Cause{Reason: battery.ReasonBoardRequest}}
			change(a)
			r.after(1).in(want)
		}
	}
}
