package pack_test

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

const (
	in, out = battery.Charge, battery.Discharge
	// everyS is the time between two readings, and staleS the age at which one is too old.
	everyS, staleS = 4, 30
)

var (
	known   = battery.Known[float64]
	unknown battery.Optional[float64]
)

// rig is one 16S pack of 100 Ah, allowed 100 A, at rest at 3.3 V a cell and 25 °C, among neighbours that are the same.
type rig struct {
	*testing.T
	pack.Assessment
	settings *pack.Settings
	monitor  *pack.Monitor
	board    battery.Reading
	others   pack.Neighbours
	nowS     float64
	// frozen stops the last digit of the board's count from moving.
	frozen, stopOnSilence bool
}

type option func(*pack.Settings)

func withProfile(name string) option {
	return func(s *pack.Settings) { s.Profile, _ = profile.For(name, s.Cells, [2]float64{100, 100}) }
}

func withoutSwitch(s *pack.Settings) { s.IsolatesItself = false }

func sizedByBoard(s *pack.Settings) { s.CapacityAh, s.MaxA = unknown, [2]battery.Optional[float64]{} }

// newRig returns a pack that has not been read yet.
func newRig(t *testing.T, options ...option) *rig {
	s := &pack.Settings{
		Name: "a", Cells: 16, CapacityAh: known(100), MaxA: [2]battery.Optional[float64]{known(100), known(100)},
		StaleAfter: staleS * time.Second, IsolatesItself: true,
	}
	withProfile("xdzn-16s100a")(s)
	for _, change := range options {
		change(s)
	}
	r := &rig{
		T: t, settings: s, monitor: pack.NewMonitor(s),
		board:  battery.Reading{ChargeAllowed: true, DischargeAllowed: true, SOCPct: known(60)},
		others: pack.Neighbours{VoltageV: known(52.8), CellV: known(3.3), TempC: known(25), RateC: known(0)},
	}
	return r.cells(3300, 3300).probes(25, 25, 25, 25)
}

// running returns a pack that has been read for a while.
func running(t *testing.T, options ...option) *rig {
	return newRig(t, options...).read().after(200).read()
}

// cells sets the last cell and the others, and the pack's voltage to their sum.
func (r *rig) cells(lastMV, restMV int) *rig {
	r.board.SetCells(append(slices.Repeat([]int{restMV}, 15), lastMV))
	r.board.VoltageV = float64(lastMV+15*restMV) / 1000
	return r
}

func (r *rig) extremesOnly() *rig { r.board.CellMV = nil; return r }

func (r *rig) probes(tempsC ...float64) *rig { r.board.CellTempsC = tempsC; return r }

func (r *rig) amps(currentA float64) *rig { r.board.CurrentA = currentA; return r }

func (r *rig) volts(voltageV float64) *rig { r.board.VoltageV = voltageV; return r }

// load sets a current in the whole rack, and the voltage that cells of 1 mΩ show at it.
func (r *rig) load(currentA int) *rig {
	r.cells(3300+currentA, 3300+currentA).amps(float64(currentA))
	r.others.RateC, r.others.VoltageV = known(float64(currentA)/100), known(r.board.VoltageV)
	return r
}

func (r *rig) missing(facts ...battery.Fact) *rig { r.board.Missing = facts; return r }

func (r *rig) reports(name battery.AlarmName, level battery.Level) *rig {
	r.board.Alarms = battery.Alarms{{Name: name, Level: level}}
	return r
}

func (r *rig) alone() *rig { r.others = pack.Neighbours{}; return r }

func (r *rig) assess(stepS float64) *rig {
	r.Assessment = r.monitor.Assess(pack.Moment{
		NowS: r.nowS, StepS: stepS, StopOnSilence: r.stopOnSilence, Neighbours: func() pack.Neighbours { return r.others },
	})
	return r
}

// after takes the next reading after some time.
func (r *rig) after(seconds float64) *rig {
	r.nowS += seconds
	if !r.frozen {
		r.board.RemainingAh = known(60 + r.nowS/1e9)
	}
	reading := r.board
	reading.AgesS = maps.Clone(reading.AgesS)
	r.monitor.Take(&reading, r.nowS, r.others)
	return r.assess(seconds)
}

func (r *rig) read() *rig { return r.after(everyS) }

func (r *rig) readFor(seconds int) *rig {
	for range seconds / everyS {
		r.read()
	}
	return r
}

// silent lets time pass in which the pack does not answer.
func (r *rig) silent(seconds float64) *rig {
	r.nowS += seconds
	r.monitor.Miss()
	return r.assess(seconds)
}

func (r *rig) near(what string, got, want, within float64) *rig {
	r.Helper()
	if !(math.Abs(got-want) <= within) {
		r.Errorf("at %g s: %s is %.5g, want %.5g", r.nowS, what, got, want)
	}
	return r
}

func (r *rig) holds(what string, holds bool) *rig {
	r.Helper()
	if !holds {
		r.Errorf("at %g s: not so: %s (limits %+v, alarms %v)", r.nowS, what, r.Limits, r.Alarms)
	}
	return r
}

func (r *rig) allows(d battery.Direction, wantA float64) *rig {
	r.Helper()
	return r.near([2]string{"charge", "discharge"}[d]+" limit by "+string(r.Limits[d].Cause.Reason), r.Limits[d].LimitA, wantA, 0.06)
}

func (r *rig) limits(chargeA, dischargeA float64) *rig {
	r.Helper()
	return r.allows(in, chargeA).allows(out, dischargeA)
}

func (r *rig) because(d battery.Direction, reason battery.Reason) *rig {
	r.Helper()
	return r.holds("the reason is "+string(reason), r.Limits[d].Cause.Reason == reason)
}

// alarm wants an alarm at a level, with some words in its advice.
func (r *rig) alarm(name battery.AlarmName, level battery.Level, words ...string) *rig {
	r.Helper()
	for _, word := range words {
		r.holds("the advice "+r.Advice[name]+" has "+word, strings.Contains(r.Advice[name], word))
	}
	return r.holds(string(name)+" is at "+level.String(), r.Alarms.Level(name) == level)
}

func (r *rig) lacks(name battery.AlarmName) *rig {
	r.Helper()
	return r.holds("there is no "+string(name), r.Alarms.Level(name) == 0)
}

func (r *rig) quiet() *rig {
	r.Helper()
	return r.holds("there is no alarm", len(r.Alarms) == 0)
}

func (r *rig) is(status pack.Status) *rig {
	r.Helper()
	return r.near("the status", float64(r.Status), float64(status), 0)
}
