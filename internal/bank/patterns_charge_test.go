package bank_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

// reversals counts the turns of a figure that are larger than a tenth of it.
func reversals(count *int, figure func() float64) func() {
	direction, extreme := 0.0, -1.0
	return func() {
		switch x := figure(); {
		case extreme < 0 || (x-extreme)*direction > 0:
			extreme = x
		case x > 1.1*extreme+0.1 || x < 0.9*extreme-0.1:
			if direction != 0 {
				*count++
			}
			direction, extreme = x-extreme, x
		}
	}
}

func TestChargeLimitDoesNotOscillate(t *testing.T) {
	for _, lagS := range []float64{1, 4, 10} {
		for _, resistance := range []float64{0.5, 1, 2.5} {
			for _, packs := range []int{1, 3} {
				s := newSite(t, packs, 0.88)
				s.Inverter.LagS = lagS
				s.Packs[0].Cells[3].SOC += 0.02
				for i, p := range s.Packs {
					p.CableOhm += 0.005 * float64(i)
					for i := range p.Cells {
						p.Cells[i].ResistanceFactor = resistance
					}
				}
				for range 4 {
					turns := 0
					s.run(600, all, reversals(&turns, func() float64 { return s.state.ChargeLimitA }))
					between(t, fmt.Sprintf("turns by %v s with lag %v, resistance %v, %d packs", s.nowS, lagS, resistance, packs), float64(turns), 0, 3)
				}
			}
		}
	}
}

func TestLowestLimiterWinsCutsAreImmediateAndRisesSlow(t *testing.T) {
	b := newBench(t, 1)
	b.packs[0].CellTempsC = []float64{10, 20}
	want(t, "cold", b.run(1).ChargeLimitA, 40)
	want(t, "cause", b.state.ChargeLimitedBy, battery.Cause{Reason: battery.ReasonCellTemperatureLow, Pack: "rack-1"})
	setCells(b.packs[0], 3450, 3380)
	want(t, "high cell", b.run(1).ChargeLimitA, 15)
	want(t, "cause", b.state.ChargeLimitedBy.Reason, battery.ReasonCellVoltageHigh)
	b.run(400)
	b.packs[0] = healthy()
	for last := 15.0; last < 100; last = b.state.ChargeLimitA {
		between(t, "rise in a second", b.run(1).ChargeLimitA-last, 0, 2.6)
		if b.state.UptimeS > 520 {
			t.Fatalf("still at %v A", last)
		}
	}
}

func TestMaximumIsAvailableInTheWholeComfortZone(t *testing.T) {
	for _, driver := range []string{"seplos", "xdzn", "pylontech"} {
		b := newBench(t, 1, "driver: "+driver)
		b.packs[0].CellTempsC = []float64{15, 45}
		setCells(b.packs[0], 3100, 3400)
		want(t, driver+" charge", b.run(60).ChargeLimitA, 100)
		want(t, driver+" discharge", b.state.DischargeLimitA, 100)
	}
}

func TestChargerThatIgnoresTheLimitIsNamedAndReleased(t *testing.T) {
	for _, lagS := range []float64{2, 45} {
		s := newSite(t, 2, 0.4, "bank.total_charge_a: 10")
		s.Inverter.IgnoresChargeLimit, s.Inverter.OffsetV, s.Inverter.LagS = true, 0.4, lagS
		s.run(600, 51)
		between(t, "current", s.CurrentA, 8, 11.5)
		want(t, "alarm", s.state.Alarms.Level(battery.ChargeLimitIgnored), battery.Warning)
		s.run(900, -5)
		want(t, "alarm after sunset", s.state.Alarms.Level(battery.ChargeLimitIgnored), 0)
		want(t, "voltage after sunset", s.state.ChargeVoltageV, 55.2)
	}
}

func TestSlowInverterIsNotAccusedOfIgnoringTheLimit(t *testing.T) {
	s := newSite(t, 1, 0.9)
	s.Inverter.LagS = 45
	s.run(1800, all, func() { want(t, "alarm", s.state.Alarms.Level(battery.ChargeLimitIgnored), 0) })
}

func TestWayDownToFloatDoesNotExportTheBattery(t *testing.T) {
	for _, offsetV := range []float64{-0.2, 0, 0.2} {
		for _, lagS := range []float64{2, 10} {
			s := newSite(t, 2, 0.95)
			s.Inverter.Exports, s.Inverter.OffsetV, s.Inverter.LagS = true, offsetV, lagS
			s.until(t, 3600, all, s.inStage(battery.Float))
			var current gauge
			s.run(4*3600, all, current.of(func() float64 { return s.CurrentA }))
			between(t, fmt.Sprint("deepest discharge with ", offsetV, lagS), current.least, -2, 0)
			between(t, "voltage in the end", s.state.ChargeVoltageV, 54, 54.05)
		}
	}
}

func TestFinishedPackDoesNotEndTheChargeButAThreatenedCellDoes(t *testing.T) {
	b := newBench(t, 2)
	first := b.packs[0]
	setCells(first, 3390, 3380)
	first.SOCPct, first.ChargeVoltageV = battery.Known(100.0), battery.Known(54.0)
	want(t, "with one finished", b.run(5).ChargeVoltageV, 55.2)
	setCells(first, 3530, 3380)
	between(t, "with its cell high", b.run(1).ChargeVoltageV, 53, 54)
	want(t, "cause", b.state.ChargeVoltageSetBy.Pack, "rack-1")
}

func TestChargeCompletesWhateverTheChargersOffset(t *testing.T) {
	for _, offsetV := range []float64{-0.2, -0.04, 0.2} {
		s := newSite(t, 2, 0.9)
		s.Inverter.OffsetV = offsetV
		s.until(t, 3600, 60, s.inStage(battery.Absorption))
		s.until(t, 1800, 60, s.inStage(battery.Float))
		between(t, "true SOC", s.Packs[0].SOC(), 0.99, 1)
	}
}

func TestAbsorptionIsBoundedWhenTheCellsStayApart(t *testing.T) {
	b := newBench(t, 1)
	setCells(b.packs[0], 3400, 3455)
	want(t, "stage", b.run(7190).Stage, battery.Absorption)
	want(t, "stage", b.run(20).Stage, battery.Float)
}

func TestUnbalancedBankGetsTimeToBalance(t *testing.T) {
	s := newSite(t, 1, 0.9)
	s.stepS = 2
	cells := s.Packs[0].Cells
	cells[0].SOC += 0.02
	spread := func() float64 { return 100 * (cells[0].SOC - cells[1].SOC) }
	for day := range 4 {
		before := spread()
		s.run(6*3600, 30)
		s.run(18*3600, -1.5)
		between(t, fmt.Sprint("points gained on day ", day), before-spread(), 0.15, 1)
	}
	between(t, "spread left, of 2 points", spread(), 0, 0.4)
	want(t, "trips", s.Trips(), 0)
}

func TestDueFullChargeLiftsTheSOCCap(t *testing.T) {
	s := newSite(t, 1, 0.85, "bank.max_soc_pct: 90", "bank.full_charge_every: 6h")
	s.run(5*3600, 30)
	between(t, "capped", s.Packs[0].SOC(), 0.89, 0.905)
	want(t, "cause", s.state.ChargeLimitedBy.Reason, battery.ReasonSOCMaximum)
	s.run(3660, 30)
	want(t, "requested", s.state.FullChargeRequested, true)
	s.until(t, 2*3600, 30, s.inStage(battery.Float))
	want(t, "requested afterwards", s.state.FullChargeRequested, false)
	want(t, "capped again", s.state.ChargeLimitedBy.Reason, battery.ReasonSOCMaximum)
}

func TestFullIsReportedOnlyOnceTheChargeHasEnded(t *testing.T) {
	for _, c := range []struct {
		source   string
		boardPct float64
	}{{"estimate", 100}, {"estimate", 93}, {"bms", 100}, {"bms", 93}} {
		s, boardPct := newSite(t, 2, 0.95, "soc_source: "+c.source), c.boardPct
		s.edit = func(_ int, r *battery.Reading) { r.SOCPct = battery.Known(min(r.SOCPct.Or(0)+boardPct-95, boardPct)) }
		s.until(t, 3600, all, s.inStage(battery.Float), func() {
			if s.state.Stage != battery.Float {
				between(t, "SOC while charging", s.state.SOCPct.Or(0), 90, 99)
			}
		})
		want(t, "SOC in float", s.state.SOCPct.Or(0), 100)
		last := 100.0
		s.run(3600, -60, func() {
			between(t, "step in SOC", last-s.state.SOCPct.Or(0), 0, 0.6)
			last = s.state.SOCPct.Or(0)
		})
		want(t, "stage", s.state.Stage, battery.Bulk)
	}
}

func TestFullBankIsHeldByVoltageAndNotByZeroAmperes(t *testing.T) {
	s := newSite(t, 3, 0.93).cables(2, 10)
	s.Packs[1].Cells[2].SOC += 0.03
	var limit gauge
	s.run(5*3600, all, limit.of(func() float64 { return s.state.ChargeLimitA }))
	between(t, "lowest limit", limit.least, 1, 100)
	want(t, "stage", s.state.Stage, battery.Float)
}

func TestStagesFollowOneAnother(t *testing.T) {
	s := newSite(t, 1, 0.9)
	var stages []battery.Stage
	note := func() { stages = slices.Compact(append(stages, s.state.Stage)) }
	s.run(2*3600, 40, note)
	s.run(3600, -25, note)
	want(t, "stages", fmt.Sprint(stages), "[bulk absorption float bulk]")
}

func TestStorageModeStopsHalfway(t *testing.T) {
	for _, offsetV := range []float64{0, 10} { // the second ignores the voltage
		s := newSite(t, 1, 0.2, "bank.mode: storage")
		s.Inverter.OffsetV = offsetV
		s.run(12*3600, 30)
		between(t, "true SOC", s.Packs[0].SOC(), 0.3, 0.62)
		want(t, "stage", s.state.Stage, battery.Storage)
		want(t, "voltage", s.state.ChargeVoltageV, 52.8)
	}
}
