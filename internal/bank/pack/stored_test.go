package pack_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

func (r *rig) encode(value any) string {
	r.Helper()
	text, err := json.Marshal(value)
	if err != nil {
		r.Fatal(err)
	}
	return string(text)
}

func (r *rig) decode(text string, into any) {
	r.Helper()
	if err := json.Unmarshal([]byte(text), into); err != nil {
		r.Fatal(err)
	}
}

func (r *rig) stored() string { return r.encode(r.monitor.Store(r.nowS)) }

func (r *rig) restore(text string, downtimeS float64) *rig {
	var kept pack.Stored
	r.decode(text, &kept)
	r.monitor.Restore(kept, r.nowS, downtimeS)
	return r.assess(0)
}

func (r *rig) newProcess() *rig {
	r.monitor, r.nowS = pack.NewMonitor(r.settings), 2
	return r
}

// restart goes through the store, and handOver through a snapshot.
func (r *rig) restart(downtimeS float64) *rig {
	text := r.stored()
	return r.newProcess().restore(text, downtimeS)
}

func (r *rig) handOver(ageS float64) *rig {
	var snapshot *pack.Snapshot
	r.decode(r.encode(r.monitor.Snapshot(r.nowS)), &snapshot)
	r.newProcess().monitor.Resume(snapshot, r.nowS, ageS, true)
	return r.assess(0)
}

func (r *rig) serial(text string) *rig { r.board.Identity.Serial = text; return r }

const (
	released  = `{"empty":true,"lockouts":["charge_overcurrent"],"stuck_switches":[false,true],"resistance_ohm":0.02,"serial":"A1"}`
	lockedOut = `{"lockouts":["discharge_overcurrent"],"serial":"A1"}`
)

func TestTheReleasedKeysAreReadAndWritten(t *testing.T) {
	r := newRig(t).restore(released, 60).limits(0, 0)
	r.near("the resistance", r.Ohm, 0.02, 0)
	r.alarm(battery.Empty, battery.Protection).alarm(battery.ChargeOvercurrent, battery.Fault).alarm(battery.DischargeSwitchFault, battery.Fault)
	r.holds("it is written as it was: "+r.stored(), r.stored() == released)
	r.holds("a sound pack leaves nothing", running(t).stored() == "{}")
	for _, text := range []string{`{"resistance_ohm":-1}`, `{"resistance_ohm":1e9}`, `{}`} {
		r = newRig(t).restore(text, 0).read().limits(100, 100).quiet()
		r.holds("no resistance is taken from "+text, !r.OhmLearned)
	}
}

func TestALateRestoreKeepsWhatWasLearnedSince(t *testing.T) {
	r := running(t).serial("A1").load(-20).read().restore(released, 0).limits(0, 0)
	r.near("the resistance", r.Ohm, 0.016, 1e-9)
	newRig(t).cells(2900, 3200).read().restore(`{}`, 0).allows(out, 0)
	running(t).restore(released, 0).limits(0, 0)
	running(t).serial("A1").read().restore(`{"empty":true}`, 0).allows(out, 0)
	running(t).restore(newRig(t).probes(60).read().stored(), 0).is(pack.Live).limits(100, 100)
	r = running(t).serial("B2").read().restore(released, 0).read().limits(100, 100)
	r.holds("another pack is reported", r.Measurement.Replaced)
}

func TestARestartLiftsNoRestriction(t *testing.T) {
	cold := newRig(t).alone().probes(-1).read().probes(1).read().restart(10).is(pack.Awaited).allows(in, 0)
	cold.read().allows(in, 0)
	newRig(t).probes(40, 50).read().probes(40, -40).read().restart(10).read().limits(30, 65)
	newRig(t).probes(50).read().silent(40).restart(10).silent(1).limits(30, 65)

	r := running(t)
	r.board.DischargeLimitA = known(10)
	r.read().board.DischargeLimitA = unknown
	r.read().restart(10).read().allows(out, 10)

	r = newRig(t).swing(9, 20, reversed).restart(10).read()
	r.near("the current of a reversed sensor", r.Latest.CurrentA, -20, 0)
}

func TestARestartKeepsTheOpenSwitchOfASleepingPack(t *testing.T) {
	r := newRig(t).cells(2900, 3200).refuse(out, 0, 0).read().silent(40).restart(10).silent(1).is(pack.Silent)
	r.allows(out, 100).holds("its switch is open", r.Limits[out].Open)
	newRig(t).after(1000).cells(2900, 3200).readFor(8).silent(100).restart(70).silent(9).allows(out, 0).silent(1).allows(out, 100)
}

func TestAHandedOverReadingAgesAsAnyOther(t *testing.T) {
	r := running(t).load(-50).read().probes(28, 28, 28, 28).read().silent(3).handOver(5).is(pack.Live).limits(100, 100).quiet()
	r.near("the age", r.AgeS.Or(0), 8, 0).near("the current", r.Measurement.CurrentA, -50, 0).near("its time", r.Measurement.AtS, r.nowS-8, 0)
	r.holds("it carries", r.Carries(out)).silent(22).is(pack.Live).silent(1).is(pack.Silent)
	running(t).handOver(10).missing(battery.FactCells).readFor(20).quiet().read().alarm(battery.CellsMissing, battery.Protection)
	running(t).handOver(10).cells(2700, 3300).read().allows(out, 100)
	newRig(t).after(500).load(-115).readFor(12).load(0).read().handOver(10).readFor(40).allows(out, 0).readFor(8).allows(out, 100)

	r = running(t).handOver(40).is(pack.Awaited)
	r.holds("an old reading is no measurement", r.Measurement == nil)
	running(t).silent(40).handOver(1).is(pack.Silent)
	newRig(t).handOver(1).is(pack.Awaited)
}

func TestASnapshotIsLeftAloneAndFitsOnlyItsConfiguration(t *testing.T) {
	r := running(t)
	snapshot := r.monitor.Snapshot(r.nowS)
	before := r.encode(snapshot)
	r.probes(28, 28, 28, 28).read().newProcess().monitor.Resume(snapshot, 0, 0, true)
	r.read().holds("later readings do not change it", r.encode(snapshot) == before)
	r = newRig(t, func(s *pack.Settings) { s.Cells = 15 })
	r.monitor.Resume(snapshot, 0, 0, true)
	r.assess(0).is(pack.Awaited)
}

func TestLatchesBelongToThePackThatEarnedThem(t *testing.T) {
	r := newRig(t).serial("A1").restore(lockedOut, 0).readFor(80).allows(out, 0)
	r.serial("").read().allows(out, 0)
	r.serial("B2").read().holds("another serial number is checked", r.Suspect && !r.Measured).serial("A1").read().allows(out, 0)
	r.serial("B2").readFor(8).holds("twice", !r.Measured).read().allows(out, 100).holds("the third tells", r.Measurement.Replaced)
	r.read().holds("it is told once", !r.Measurement.Replaced)
	r = newRig(t).serial("B2").restore(lockedOut, 0).read().allows(out, 100)
	r.holds("after an absence one reading is enough", r.Measurement.Replaced)
}

func TestAnySerialNumberSurvivesTheStore(t *testing.T) {
	for _, serial := range []string{"A\xff\x00 ~1", strings.Repeat("9", 99)} {
		r := newRig(t).serial(serial).cells(2900, 3200).read().cells(3100, 3200).restart(10).readFor(12).allows(out, 0)
		r.holds("it is the same pack", !r.Suspect)
	}
	r := newRig(t).serial("A\xff\x00 ~1").read()
	r.holds("it is plain text", r.stored() == `{"serial":"A?? ~1"}`)
}

func TestWithoutASerialNumberCyclesAndCapacityTellAnotherPack(t *testing.T) {
	for _, c := range []struct {
		cycles   int
		designAh float64
		other    bool
	}{{300, 100, false}, {299, 109, false}, {400, 91, false}, {298, 100, true}, {300, 111, true}} {
		r := newRig(t).cells(2900, 3200)
		r.board.Cycles, r.board.DesignAh = battery.Known(300), known(100)
		r.read().restart(600).cells(3150, 3200)
		r.board.Cycles, r.board.DesignAh = battery.Known(c.cycles), known(c.designAh)
		r.read().holds("one reading is only checked", r.Suspect == c.other).readFor(8).holds("only another pack is rid of the latch", r.Empty != c.other)
	}
	r := newRig(t)
	r.board.Cycles = battery.Known(300)
	r.read().board.Cycles = battery.Known(0)
	r.read().holds("no pack is swapped between two readings", !r.Suspect)
}

func TestALockOutEndsByHandOrWhenTheBoardHasBeenReset(t *testing.T) {
	locked := func() *rig { return newRig(t).restore(lockedOut, 0).read().allows(out, 0) }
	r := locked()
	r.monitor.ResetAlarms()
	r.assess(0).allows(out, 100)
	locked().silent(40).read().allows(out, 0)
	locked().refuse(out, 0, 0).read().refuse(in, 0, 0).read().allows(out, 0)
	locked().refuse(out, 0, 0).read().silent(40).refuse(in, 0, 0).read().allows(out, 100)
}

func TestAPackWithoutASerialNumberIsStoredByItsCyclesAndCapacity(t *testing.T) {
	r := newRig(t)
	r.board.Cycles, r.board.DesignAh = battery.Known(300), known(100)
	r.read().holds("they are kept", r.stored() == `{"board_cycles":300,"board_design_ah":100}`)
	r.serial("A1").read().holds("a serial number is enough", r.stored() == `{"serial":"A1"}`)
}

func TestAHandoverIsNewerThanTheStore(t *testing.T) {
	old, r := newRig(t).probes(50).read().silent(40).stored(), newRig(t).probes(55).read()
	snapshot := r.monitor.Snapshot(r.nowS)
	r.newProcess().restore(old, 60).monitor.Resume(snapshot, r.nowS, 1, true)
	r.assess(0).is(pack.Live).limits(0, 30)
}

func TestOneGarbledSerialNumberLiftsNoStopThatStillHasItsCause(t *testing.T) {
	newRig(t).serial("A1").cells(2900, 3200).read().cells(3150, 3200).readFor(80).serial("B2").read().allows(out, 0)
	newRig(t).serial("A1").probes(61).read().serial("B2").read().limits(0, 0)
	newRig(t).serial("A1").restore(released, 0).refuse(out, 0, 0).read().serial("B2").read().allows(in, 0).allows(out, 0).lacks(battery.Empty)
	newRig(t).serial("A1").restore(lockedOut, 0).read().serial("B2").read().allows(out, 100)
}
