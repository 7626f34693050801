package bank_test

import (
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/sim"
)

func TestOldFloatDoesNotCallAHalfEmptyBankFull(t *testing.T) {
	for _, source := range []string{"soc_source: bms", "soc_source: estimate"} {
		b := newBench(t, 2, source)
		b.control.Restore(bank.Memory{CycleMemory: bank.CycleMemory{Stage: battery.Float, WasFull: true}, ReserveMaxPct: 100}, battery.Known(8*time.Hour))
		for _, r := range b.packs {
			setCells(r, 3325, 3325)
			r.CurrentA = 5
		}
		between(t, source+": SOC after a restart", b.run(2).SOCPct.Or(0), 40, 80)
		want(t, source+": stage", b.state.Stage, battery.Bulk)
	}

	s := newSite(t, 1, 0.95)
	s.until(t, 4*3600, all, s.inStage(battery.Float))
	s.Packs[0].Silent, s.formula = true, func(*battery.BankState) sim.Command { return sim.Command{ChargeA: 5, DischargeA: 50, ChargeV: 54} }
	s.run(3600, -45)
	s.Packs[0].Silent = false
	s.run(1800, 5)
	between(t, "SOC after an outage", s.state.SOCPct.Or(0), 40, 90)
	want(t, "stage", s.state.Stage, battery.Bulk)
}

func TestStoredEmptyHoldsForAPackThatDoesNotAnswer(t *testing.T) {
	b := newBench(t, 2)
	b.control.Restore(bank.Memory{ReserveMaxPct: 100, Packs: map[string]bank.PackMemory{"rack-2": {MonitorMemory: bank.MonitorMemory{Empty: true}}}}, battery.Known(time.Minute))
	b.packs[1] = nil
	want(t, "discharge", b.run(60).DischargeLimitA, 0)
	want(t, "cause", b.state.DischargeLimitedBy, battery.Cause{Reason: battery.ReasonPackSilent, Pack: "rack-2", Alarm: battery.Empty})
	want(t, "charge", b.state.ChargeAllowed, true)
}

func TestRestartDoesNotDisarmTheWatchdog(t *testing.T) {
	const key = "bank.controller_timeout: 10s"
	b := newBench(t, 1, key)
	b.control.Command(battery.Command{Heartbeat: battery.Known(7)})
	armed := b.control.Memory()
	b.run(20)
	for name, c := range map[string]struct {
		memory  bank.Memory
		seconds int
	}{"armed": {armed, 12}, "run out": {b.control.Memory(), 1}} {
		b = newBench(t, 1, key)
		b.control.Restore(c.memory, battery.Known(time.Minute))
		want(t, name, b.run(c.seconds).ChargeLimitedBy.Reason, battery.ReasonControllerLost)
		b.control.Command(battery.Command{Heartbeat: battery.Known(8)})
		want(t, name+", and beating again", b.run(1).Alarms.Level(battery.ControllerLost), 0)
	}
}

func TestLateMemoryUndoesNoCommand(t *testing.T) {
	b := newBench(t, 1)
	b.run(5)
	b.control.Command(battery.Command{Disconnect: battery.Known(true)})
	b.control.Restore(bank.Memory{ReserveMaxPct: 90}, battery.Known(time.Minute))
	want(t, "control", b.run(1).Control, battery.Control{Disconnected: true, ReserveMaxPct: 90})
}
