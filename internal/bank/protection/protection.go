// Package protection runs a profile's protection table against a pack's readings, as the board itself does.
package protection

import (
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// calmS is how long a rule must stay untripped for its earlier trips to be forgotten.
const calmS = 600

// Sample is one believed reading, with the temperatures of broken probes left out.
type Sample struct {
	*battery.Reading
	AtS                                  float64
	CellMinC, CellMaxC, AmbientC, BoardC battery.Optional[float64]
}

// Value returns the quantity that the rule for an alarm watches.
func (s Sample) Value(alarm battery.AlarmName) battery.Optional[float64] {
	switch alarm {
	case battery.CellOvervoltage:
		return battery.Known(float64(s.CellMaxMV) / 1000)
	case battery.CellUndervoltage:
		return battery.Known(float64(s.CellMinMV) / 1000)
	case battery.CellImbalance:
		return battery.Known(float64(s.CellMaxMV-s.CellMinMV) / 1000)
	case battery.PackOvervoltage, battery.PackUndervoltage:
		return battery.Known(s.VoltageV)
	case battery.ChargeOvercurrent:
		return battery.Known(s.CurrentA)
	case battery.DischargeOvercurrent, battery.DischargeSurge, battery.ShortCircuit:
		return battery.Known(-s.CurrentA)
	case battery.ChargeOvertemperature, battery.DischargeOvertemperature:
		return s.CellMaxC
	case battery.ChargeUndertemperature, battery.DischargeUndertemperature:
		return s.CellMinC
	case battery.AmbientOvertemperature, battery.AmbientUndertemperature:
		return s.AmbientC
	case battery.BoardOvertemperature:
		return s.BoardC
	case battery.SOCLow:
		return s.SOCPct
	case battery.IsolationLow:
		return s.IsolationKOhm
	}
	return battery.Optional[float64]{}
}

// Table is the state of every rule of one pack.
type Table []row

type row struct {
	profile.Rule
	profile.Quantity
	warned, tripped bool
	// beyondSinceS is when the trip value was first seen; changedAtS is the last trip or release.
	beyondSinceS battery.Optional[float64]
	changedAtS   float64
	trips        int
}

// New returns a table in which nothing is active.
func New(rules []profile.Rule) Table {
	t := make(Table, len(rules))
	for i, rule := range rules {
		t[i] = row{Rule: rule, Quantity: profile.Quantities[rule.Alarm]}
	}
	return t
}

// Update takes a new sample. A delay is measured between samples, so it takes two to confirm a trip
// that has one. A quantity that is missing changes nothing.
func (t Table) Update(s Sample) {
	for i := range t {
		if value, known := s.Value(t[i].Alarm).Get(); known {
			t[i].warn(value)
			t[i].protect(value, s)
		}
	}
}

func (r *row) warn(value float64) {
	warning, set := r.Warning.Get()
	if !set {
		return
	}
	release := warning - r.Hysteresis
	if r.Low {
		release = warning + r.Hysteresis
	}
	r.warned = r.Beyond(value, warning) || (r.warned && !r.Beyond(r.WarningRelease.Or(release), value))
}

func (r *row) protect(value float64, s Sample) {
	trip, set := r.Trip.Get()
	if !set || !r.Beyond(value, trip) {
		r.beyondSinceS = battery.Optional[float64]{}
		if r.tripped && r.releases(value, s) {
			r.tripped, r.changedAtS = false, s.AtS
		}
		return
	}
	r.beyondSinceS = r.beyondSinceS.Else(battery.Known(s.AtS))
	const roundingS = 1e-6
	if !r.tripped && s.AtS-r.beyondSinceS.Or(0)+roundingS >= r.Delay.Seconds() {
		if s.AtS-r.changedAtS > calmS {
			r.trips = 0
		}
		r.tripped, r.changedAtS = true, s.AtS
		r.trips++
	}
}

func (r *row) releases(value float64, s Sample) bool {
	if amps, set := r.ReleaseCurrentA.Get(); set && r.reverse().Along(s.CurrentA) >= amps {
		r.trips = 0
		return true
	}
	if r.lockedOut() {
		return false
	}
	if r.RetryAfter > 0 && s.AtS-r.changedAtS >= r.RetryAfter.Seconds() {
		return true
	}
	release, set := r.Release.Get()
	return set && r.Beyond(release, value) && s.SOCPct.Or(0) < r.ReleaseSOCPct.Or(1000)
}

func (r *row) reverse() battery.Direction {
	if r.Alarm.Concerns(battery.Charge) {
		return battery.Discharge
	}
	return battery.Charge
}

func (r *row) lockedOut() bool { return r.tripped && r.LockoutAfter > 0 && r.trips >= r.LockoutAfter }

// BoardRetried ends the timed trips of a direction, because the board has closed its switch again.
// Were ours to last a moment longer than the board's, the returning pack would stop the whole bank.
func (t Table) BoardRetried(d battery.Direction, atS float64) {
	for i := range t {
		if r := &t[i]; r.tripped && r.RetryAfter > 0 && r.Alarm.Concerns(d) && !r.lockedOut() {
			r.tripped, r.changedAtS = false, atS
		}
	}
}

// Lockouts lists the rules that are locked out.
func (t Table) Lockouts() (alarms []battery.AlarmName) {
	for i := range t {
		if t[i].lockedOut() {
			alarms = append(alarms, t[i].Alarm)
		}
	}
	return alarms
}

// LockOut puts rules back into the state that Lockouts reported.
func (t Table) LockOut(alarms []battery.AlarmName) {
	for i := range t {
		if r := &t[i]; r.LockoutAfter > 0 && slices.Contains(alarms, r.Alarm) {
			r.tripped, r.trips = true, r.LockoutAfter
		}
	}
}

// Reset ends the lock-outs whose cause has gone.
func (t Table) Reset() {
	for i := range t {
		if r := &t[i]; r.lockedOut() && r.beyondSinceS.IsZero() {
			r.tripped, r.trips = false, 0
		}
	}
}

// Raise adds the active alarms.
func (t Table) Raise(alarms *battery.Alarms) {
	for i := range t {
		switch r := &t[i]; {
		case r.lockedOut():
			alarms.Raise(r.Alarm, battery.Fault)
		case r.tripped:
			alarms.Raise(r.Alarm, battery.Protection)
		case r.warned:
			alarms.Raise(r.Alarm, battery.Warning)
		}
	}
}
