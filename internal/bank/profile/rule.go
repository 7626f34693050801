package profile

import (
	"math"
	"time"

	"github.com/packbridge/packbridge/battery"
)

type threshold = battery.Optional[float64]

// Rule is one row of a protection table. Its thresholds are in the unit of its Quantity.
type Rule struct {
	Alarm                   battery.AlarmName
	Warning, WarningRelease threshold
	// Trip acts once it has been reached for Delay.
	Trip  threshold
	Delay time.Duration
	// A trip ends at Release, if the board's SOC is also below ReleaseSOCPct; or at ReleaseCurrentA in
	// the other direction; or after RetryAfter.
	Release, ReleaseSOCPct, ReleaseCurrentA threshold
	RetryAfter                              time.Duration
	// LockoutAfter is the number of trips in a row after which only current the other way releases.
	LockoutAfter int
}

// Scaled returns the rule with all four thresholds multiplied.
func (r Rule) Scaled(factor float64) Rule {
	for _, t := range []*threshold{&r.Warning, &r.WarningRelease, &r.Trip, &r.Release} {
		if value, set := t.Get(); set {
			*t = battery.Known(math.Round(value*factor*1000) / 1000)
		}
	}
	return r
}

// Quantity describes what a rule watches.
type Quantity struct {
	// Unit is the suffix of the rule's keys in the configuration.
	Unit string
	// Low is set when it is low values that are bad.
	Low bool
	// Hysteresis ends a warning that has no release value.
	Hysteresis float64
}

// Beyond reports whether value has reached limit on the bad side.
func (q Quantity) Beyond(value, limit float64) bool {
	if q.Low {
		return value <= limit
	}
	return value >= limit
}

// Quantities lists every alarm that can have a rule.
var Quantities = map[battery.AlarmName]Quantity{
	battery.CellOvervoltage:           {"v", false, 0.03},
	battery.CellUndervoltage:          {"v", true, 0.1},
	battery.PackOvervoltage:           {"v", false, 0.5},
	battery.PackUndervoltage:          {"v", true, 1},
	battery.CellImbalance:             {"v", false, 0.05},
	battery.ChargeOvercurrent:         {"a", false, 2},
	battery.DischargeOvercurrent:      {"a", false, 2},
	battery.DischargeSurge:            {"a", false, 2},
	battery.ShortCircuit:              {"a", false, 2},
	battery.ChargeOvertemperature:     {"c", false, 2},
	battery.ChargeUndertemperature:    {"c", true, 2},
	battery.DischargeOvertemperature:  {"c", false, 2},
	battery.DischargeUndertemperature: {"c", true, 2},
	battery.AmbientOvertemperature:    {"c", false, 2},
	battery.AmbientUndertemperature:   {"c", true, 2},
	battery.BoardOvertemperature:      {"c", false, 2},
	battery.SOCLow:                    {"pct", true, 2},
	battery.IsolationLow:              {"kohm", true, 2},
}
