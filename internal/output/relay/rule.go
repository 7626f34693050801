// Package relay works out named on/off outputs from a bank's state, and sets coils on Modbus relay boards.
package relay

import (
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// Settings describes one relay. It is on when its threshold or any of its conditions holds, inside its
// days and hours. With neither, those alone decide.
type Settings struct {
	Name      string
	Threshold *Threshold
	// AnyOf holds keys of Conditions, and alarm names.
	AnyOf []string
	// Days is empty for all, and Hours for the whole day.
	Days          []time.Weekday
	Hours         []Span
	Invert        bool
	MinOn, MinOff time.Duration
	// WhenStale is the state without live data; unknown keeps the last.
	WhenStale battery.Optional[bool]
	Coil      *Coil
}

// Threshold turns on at OnAt, and off at OffAt. Which is the higher decides the direction.
type Threshold struct {
	// Value is a key of Values.
	Value       string
	OnAt, OffAt float64
}

// Span is a part of the day, from midnight. One that ends before it begins runs over midnight.
type Span struct{ From, To time.Duration }

type (
	number = battery.Optional[float64]
	bank   = *battery.BankState
)

func extreme(o battery.Optional[battery.Extreme]) number {
	if e, known := o.Get(); known {
		return battery.Known(e.Value)
	}
	return number{}
}

// Values are what a threshold can watch.
var Values = map[string]func(bank) number{
	"soc_pct":           func(b bank) number { return b.SOCPct },
	"voltage_v":         func(b bank) number { return b.VoltageV },
	"current_a":         func(b bank) number { return b.CurrentA },
	"cell_min_v":        func(b bank) number { return extreme(b.CellMinV) },
	"cell_max_v":        func(b bank) number { return extreme(b.CellMaxV) },
	"temp_min_c":        func(b bank) number { return extreme(b.TempMinC) },
	"temp_max_c":        func(b bank) number { return extreme(b.TempMaxC) },
	"charge_limit_a":    func(b bank) number { return battery.Known(b.ChargeLimitA) },
	"discharge_limit_a": func(b bank) number { return battery.Known(b.DischargeLimitA) },
}

func anyAlarm(minimum battery.Level) func(bank) bool {
	return func(b bank) bool {
		return slices.ContainsFunc(b.Alarms, func(a battery.Alarm) bool { return a.Level >= minimum })
	}
}

// Conditions are what AnyOf can list, besides alarms.
var Conditions = map[string]func(bank) bool{
	"warning":               anyAlarm(battery.Warning),
	"protection":            anyAlarm(battery.Protection),
	"fault":                 anyAlarm(battery.Fault),
	"charge_allowed":        func(b bank) bool { return b.ChargeAllowed },
	"discharge_allowed":     func(b bank) bool { return b.DischargeAllowed },
	"charge_forbidden":      func(b bank) bool { return !b.ChargeAllowed },
	"discharge_forbidden":   func(b bank) bool { return !b.DischargeAllowed },
	"charge_requested":      func(b bank) bool { return b.ChargeRequested },
	"full_charge_requested": func(b bank) bool { return b.FullChargeRequested },
	"full":                  func(b bank) bool { return b.Stage == battery.Float },
}

// rule is one relay's state. It has no clock.
type rule struct {
	Settings
	// decided is false while the bank is starting: the relay is then off, and its coil is left alone.
	decided, on, stale bool
	reached            bool
	// held is the time since the relay last changed, once it has.
	held battery.Optional[time.Duration]
}

// step takes the bank's state, the local time, and the time since the last step.
func (r *rule) step(b bank, local time.Time, elapsed time.Duration) {
	if held, changed := r.held.Get(); changed {
		r.held = battery.Known(held + elapsed)
	}
	if b.Starting {
		return
	}
	wanted, known := r.wanted(b, local)
	minimum := r.MinOff
	if r.on {
		minimum = r.MinOn
	}
	// The state for stale data is the safe one, so it does not wait.
	if r.decided, r.stale = true, !known; r.stale {
		wanted, minimum = r.WhenStale.Or(r.on), 0
	}
	if wanted != r.on && r.held.Or(minimum) >= minimum {
		r.on, r.held = wanted, battery.Known[time.Duration](0)
	}
}

func (r *rule) wanted(b bank, local time.Time) (on, known bool) {
	if t := r.Threshold; t != nil {
		x, known := Values[t.Value](b).Get()
		if !known {
			return false, false
		}
		part := (x - t.OffAt) / (t.OnAt - t.OffAt)
		r.reached = part >= 1 || (r.reached && part > 0)
	}
	on = r.reached || (r.Threshold == nil && len(r.AnyOf) == 0)
	for _, name := range r.AnyOf {
		holds, isCondition := Conditions[name]
		on = on || (isCondition && holds(b)) || b.Alarms.Level(battery.AlarmName(name)) != 0
	}
	return (on && r.scheduled(local)) != r.Invert, b.Live()
}

// scheduled counts the hours after midnight to the day on which their span began.
func (r *rule) scheduled(local time.Time) bool {
	onDay := func(daysAgo time.Weekday) bool {
		return len(r.Days) == 0 || slices.Contains(r.Days, (local.Weekday()+7-daysAgo)%7)
	}
	clock := time.Duration(local.Hour())*time.Hour + time.Duration(local.Minute())*time.Minute
	if len(r.Hours) == 0 {
		return onDay(0)
	}
	return slices.ContainsFunc(r.Hours, func(s Span) bool {
		if s.From < s.To {
			return clock >= s.From && clock < s.To && onDay(0)
		}
		return (clock >= s.From && onDay(0)) || (clock < s.To && onDay(1))
	})
}
