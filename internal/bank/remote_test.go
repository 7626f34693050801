package bank_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
)

func (b *bench) command(c battery.Command, seconds int) string {
	b.control.Command(c)
	s := b.run(seconds)
	return fmt.Sprint(s.ChargeLimitA, s.DischargeLimitA)
}

// restarted returns a new bench with the same readings, and the old one's memory by way of JSON.
func (b *bench) restarted(t *testing.T, downtime time.Duration, extras ...string) *bench {
	var memory bank.Memory
	text, _ := json.Marshal(b.control.Memory())
	if err := json.Unmarshal(text, &memory); err != nil {
		t.Fatal(err)
	}
	next := newBench(t, len(b.packs), extras...)
	next.packs = b.packs
	next.control.Restore(memory, battery.Known(downtime))
	return next
}

func TestDisconnectAndReservesOnlyLowerLimitsAndOutliveARestart(t *testing.T) {
	b, pct := newBench(t, 1), battery.Known[float64]
	want(t, "disconnected", b.command(battery.Command{Disconnect: battery.Known(true)}, 1), "0 0")
	b = b.restarted(t, time.Minute)
	want(t, "after a restart", b.command(battery.Command{}, 60), "0 0")
	want(t, "connected", b.command(battery.Command{Disconnect: battery.Known(false)}, 60), "100 100")
	want(t, "lower reserve", b.command(battery.Command{ReserveMinPct: pct(60)}, 1), "100 0")
	want(t, "upper reserve", b.command(battery.Command{ReserveMaxPct: pct(40)}, 1), "0 0")
	b = b.restarted(t, time.Minute)
	want(t, "reserves after a restart", b.command(battery.Command{}, 60), "0 0")
	want(t, "reserves just clear", b.command(battery.Command{ReserveMinPct: pct(49), ReserveMaxPct: pct(51)}, 60), "100 100")
}

func TestWatchdogIsArmedByTheFirstHeartbeat(t *testing.T) {
	b, plain := newBench(t, 1, "bank.controller_timeout: 30s"), newBench(t, 1)
	beat := func(n int) battery.Command { return battery.Command{Heartbeat: battery.Known(n)} }
	want(t, "never written", b.command(battery.Command{}, 100), "100 100")
	want(t, "beating", b.command(beat(65535), 29), "100 100")
	want(t, "the same value again", b.command(beat(65535), 2), "0 0")
	want(t, "beating again", b.command(beat(0), 29) != "0 0", true)
	want(t, "without the setting", plain.command(beat(1), 100), "100 100")
}

func TestResetEndsALockoutOnlyOnceItsCauseHasGone(t *testing.T) {
	const locking = "protections: {discharge_overcurrent: {lockout_after: 1}}"
	reset := battery.Command{ResetAlarms: battery.Known(true)}
	b := newBench(t, 1, locking)
	amps(-130, 12)(b)
	want(t, "while the current flows", b.command(reset, 1), "100 0")
	want(t, "read back", b.state.Control.ResettingAlarms, true)
	amps(0, 600)(b)
	b = b.restarted(t, time.Hour, locking)
	want(t, "latched across a restart", b.command(battery.Command{}, 100), "100 0")
	want(t, "reset", b.command(reset, 60), "100 100")
	want(t, "read back later", b.state.Control.ResettingAlarms, false)
}

func TestStageAndLatchesSurviveARestart(t *testing.T) {
	full, empty := newBench(t, 1), newBench(t, 1)
	cells(3450, 3450, 700)(full)
	cells(3375, 3375, 100)(full)
	s := full.restarted(t, time.Hour).run(1)
	want(t, "stage", s.Stage, battery.Float)
	between(t, "time since full", s.SinceFullS.Or(0), 3790, 3810)
	cells(2890, 3100, 1)(empty)
	cells(3050, 3150, 1)(empty)
	want(t, "still empty", empty.restarted(t, time.Hour).run(60).DischargeLimitedBy.Reason, battery.ReasonEmpty)
}
