package bank_test

import (
	"fmt"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

func TestQuickRestartChangesNothingThatTheInverterSees(t *testing.T) {
	for name, prepare := range map[string]func(*house){
		"under load":        func(*house) {},
		"with a cold pack":  func(h *house) { h.Packs[1].TempC = 1 },
		"with a silent one": func(h *house) { h.Packs[1].Silent = true },
		"with a sick probe": func(h *house) { h.spoil(1, -1, oneProbe(-30)) },
		"with an empty one": func(h *house) { h.spoil(1, -1, oneCell(2750)) },
	} {
		h := newHouse(t, 15, "stale_after:")
		h.inTurn(11).run(120, -250)
		prepare(h)
		before := h.settle(120, 250).state
		h.restart(2, true)
		seen := func(s *battery.BankState) string {
			return fmt.Sprint(s.Live(), s.PacksOnline, s.Limits, s.Alarms, s.CurrentA)
		}
		want(t, name, seen(h.state), seen(before))
		between(t, name+": SOC", h.state.SOCPct.Or(-1)-before.SOCPct.Or(0), -0.1, 0.1)
		h.draw(20, 250)
		between(t, name+": afterwards", h.lowest.least, 0.97*before.DischargeLimitA, before.DischargeLimitA)
	}
}

func TestHandedOverStateAgesAsAnyReadingDoes(t *testing.T) {
	h := newHouse(t, 4).settle(60, 100)
	for _, p := range h.Packs {
		p.Silent = true
	}
	h.restart(10, true)
	want(t, "10 s old", h.state.Live(), true)
	want(t, "22 s old", h.settle(12, 100).state.DischargeLimitedBy.Reason, battery.ReasonNoLivePack)

	h = newHouse(t, 4).settle(60, 100)
	h.restart(30, true)
	want(t, "stale from the start", h.state.Starting, true)
}

func TestFirstLimitAfterAColdStartCoversWhatIsFlowing(t *testing.T) {
	for _, packs := range []int{4, 15} {
		for _, remembers := range []bool{false, true} {
			h := newHouse(t, packs)
			h.inTurn(0.74 * float64(packs))
			if h.settle(120, 250).restart(1, false); !remembers {
				h.control = newHouse(t, packs).control
			}
			// An inverter goes on as it was told until it hears otherwise.
			held := h.formula(&battery.BankState{Limits: battery.Limits{DischargeLimitA: 300, ChargeVoltageV: 55, DischargeVoltageV: 46}})
			h.formula = func(*battery.BankState) sim.Command { return held }
			s := h.firstLive(250)
			between(t, fmt.Sprint("first limit of ", packs), s.DischargeLimitA, 250, 100*float64(s.PacksOnline))
			if packs == 15 {
				between(t, "packs read by then", float64(s.PacksOnline), 3, 7)
				want(t, "charge waits for all", s.ChargeLimitedBy.Reason, battery.ReasonStarting)
				between(t, "and then begins at once", h.settle(9.7, 250).state.ChargeLimitA, 700, 1500)
			}
		}
	}
}

func TestStartWaitsForEveryStackWithoutASwitch(t *testing.T) {
	want(t, "packs read", newHouse(t, 8, "isolates_itself: no").firstLive(0).PacksOnline, 8)
}

func TestRestartWithOnePackAsleepKeepsTheOthersRunning(t *testing.T) {
	h := newHouse(t, 3).settle(120, 100)
	h.Packs[0].Open[battery.Discharge] = true
	h.spoil(0, -1, oneCell(2450))
	h.settle(30, 100).Packs[0].Silent = true
	beforeA := h.settle(30, 100).state.DischargeLimitA
	between(t, "before", beforeA, 150, 200)
	h.restart(40, false)
	h.until(t, 30, -100, func() bool { return h.state.Live() })
	between(t, "after", h.state.DischargeLimitA/beforeA, 0.9, 1.1)
}

func TestColdSilentPackStillForbidsChargeAfterARestart(t *testing.T) {
	h := newHouse(t, 3)
	h.Packs[0].TempC = -2
	h.settle(30, 0).Packs[0].Silent = true
	h.settle(60, 0).restart(600, false)
	want(t, "charge", h.settle(120, -50).state.ChargeLimitA, 0)
}

func TestSplitOutlastsARestart(t *testing.T) {
	h := newHouse(t, 8).settle(60, 10).settle(120, 300).settle(600, 0)
	h.restart(3600, false)
	between(t, "limit", h.settle(30, 0).state.DischargeLimitA, 580, 800)
}

func TestAddedPackDoesNotInterruptTheDischarge(t *testing.T) {
	h := newHouse(t, 2).settle(60, 60)
	h.Packs = append(h.Packs, sim.NewPack(sim.XDZN, 16, 100, 0.7))
	h.Packs[2].Silent, h.Packs[2].Unplugged = true, true
	h.restart(1, true)
	between(t, "first limit", h.state.DischargeLimitA, 100, 200)
}
