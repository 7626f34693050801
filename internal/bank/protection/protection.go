// Package protection runs a profile's protection table against a pack's readings, as the board itself does.
package protection

import (
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// calmS is how long a rule must stay untripped for its earlier trips to be forgotten.
const calmS = 600

// Sample is what a pack's working sensors show at one moment.
type Sample struct {
	AtS           float64                   `json:"at_s"`
	VoltageV      float64                   `json:"voltage_v"`
	CurrentA      float64                   `json:"current_a"`
	CellMinV      float64                   `json:"cell_min_v"`
	CellMaxV      float64                   `json:"cell_max_v"`
	CellMinC      battery.Optional[float64] `json:"cell_min_c,omitzero"`
	CellMaxC      battery.Optional[float64] `json:"cell_max_c,omitzero"`
	AmbientC      battery.Optional[float64] `json:"ambient_c,omitzero"`
	BoardC        battery.Optional[float64] `json:"board_c,omitzero"`
	SOCPct        battery.Optional[float64] `json:"soc_pct,omitzero"`
	IsolationKOhm battery.Optional[float64] `json:"isolation_kohm,omitzero"`
	// DischargeStepped means that the discharge has just risen by a step, so that an overcurrent must be seen again to trip.
	DischargeStepped bool `json:"-"`
}

// Value returns the quantity that the rule for an alarm watches.
func (s *Sample) Value(alarm battery.AlarmName) battery.Optional[float64] {
	switch alarm {
	case battery.CellOvervoltage:
		return battery.Known(s.CellMaxV)
	case battery.CellUndervoltage:
		return battery.Known(s.CellMinV)
	case battery.CellImbalance:
		return battery.Known(num.Round(s.CellMaxV-s.CellMinV, 1000))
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
	State
}

// State is where one rule stands.
type State struct {
	Warned  bool `json:"warned,omitzero"`
	Tripped bool `json:"tripped,omitzero"`
	// BeyondSinceS is when the trip value was first seen; ChangedAtS is the last trip or release.
	BeyondSinceS battery.Optional[float64] `json:"beyond_since_s,omitzero"`
	ChangedAtS   float64                   `json:"changed_at_s,omitzero"`
	Trips        int                       `json:"trips,omitzero"`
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
func (t Table) Update(s *Sample) {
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
	r.Warned = r.Beyond(value, warning) || (r.Warned && !r.Beyond(r.WarningRelease.Or(release), value))
}

func (r *row) protect(value float64, s *Sample) {
	trip, set := r.Trip.Get()
	if !set || !r.Beyond(value, trip) {
		r.BeyondSinceS = battery.Optional[float64]{}
		if r.Tripped && r.releases(value, s) {
			r.Tripped, r.ChangedAtS = false, s.AtS
		}
		return
	}
	first := r.BeyondSinceS.IsZero()
	if r.BeyondSinceS = r.BeyondSinceS.Else(battery.Known(s.AtS)); first && s.DischargeStepped && r.Unit == "a" {
		return
	}
	const roundingS = 1e-6
	if !r.Tripped && s.AtS-r.BeyondSinceS.Or(0)+roundingS >= r.Delay.Seconds() {
		if s.AtS-r.ChangedAtS > calmS {
			r.Trips = 0
		}
		r.Tripped, r.ChangedAtS = true, s.AtS
		r.Trips++
	}
}

func (r *row) releases(value float64, s *Sample) bool {
	if amps, set := r.ReleaseCurrentA.Get(); set && r.reverse().Along(s.CurrentA) >= amps {
		r.Trips = 0
		return true
	}
	if r.lockedOut() {
		return false
	}
	if r.RetryAfter > 0 && s.AtS-r.ChangedAtS >= r.RetryAfter.Seconds() {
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

func (r *row) lockedOut() bool { return r.Tripped && r.LockoutAfter > 0 && r.Trips >= r.LockoutAfter }

// BoardRetried ends the timed trips of a direction, because the board has closed its switch again.
// Were ours to last a moment longer than the board's, the returning pack would stop the whole bank.
func (t Table) BoardRetried(d battery.Direction, atS float64) {
	for i := range t {
		if r := &t[i]; r.Tripped && r.RetryAfter > 0 && r.Alarm.Concerns(d) && !r.lockedOut() {
			r.Tripped, r.ChangedAtS = false, atS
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
			r.Tripped, r.Trips = true, r.LockoutAfter
		}
	}
}

// Reset ends the lock-outs whose cause has gone.
func (t Table) Reset() {
	for i := range t {
		if r := &t[i]; r.lockedOut() && r.BeyondSinceS.IsZero() {
			r.Tripped, r.Trips = false, 0
		}
	}
}

// Raise adds the active alarms.
func (t Table) Raise(alarms *battery.Alarms) {
	for i := range t {
		switch r := &t[i]; {
		case r.lockedOut():
			alarms.Raise(r.Alarm, battery.Fault)
		case r.Tripped:
			alarms.Raise(r.Alarm, battery.Protection)
		case r.Warned:
			alarms.Raise(r.Alarm, battery.Warning)
		}
	}
}

// States returns the rules that are not at rest.
func (t Table) States() (states map[battery.AlarmName]State) {
	for i := range t {
		if t[i].State == (State{}) {
			continue
		}
		if states == nil {
			states = map[battery.AlarmName]State{}
		}
		states[t[i].Alarm] = t[i].State
	}
	return states
}

// SetStates takes up what States gave, on a clock that reads shiftS more.
func (t Table) SetStates(states map[battery.AlarmName]State, shiftS float64) {
	for i := range t {
		s, active := states[t[i].Alarm]
		if !active {
			continue
		}
		s.ChangedAtS += shiftS
		if sinceS, beyond := s.BeyondSinceS.Get(); beyond {
			s.BeyondSinceS = battery.Known(sinceS + shiftS)
		}
		// The rule may have been changed since.
		s.Warned, s.Tripped = s.Warned && !t[i].Warning.IsZero(), s.Tripped && !t[i].Trip.IsZero()
		t[i].State = s
	}
}

// EndLockouts ends the lock-outs of a direction, because the board has ended its own.
func (t Table) EndLockouts(d battery.Direction) {
	for i := range t {
		if r := &t[i]; r.lockedOut() && r.Alarm.Concerns(d) {
			r.State = State{}
		}
	}
}
