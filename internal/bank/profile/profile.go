// Package profile holds the thresholds of each board and chemistry, as data.
package profile

import (
	"maps"
	"slices"

	"github.com/packbridge/packbridge/battery"
)

// Chemistry is a family of cells.
type Chemistry string

// The chemistries.
const (
	LFP   Chemistry = "lfp"
	LiIon Chemistry = "li-ion"
)

// Profile is everything that we assume about one kind of pack.
type Profile struct {
	Name         string
	Chemistry    Chemistry
	NominalCellV float64
	Window
	// RatedA is the board's continuous current by direction; 0 when it has none.
	RatedA [2]float64
	// MinChargeTempC is the cell temperature at or below which there is no charge, whatever the board allows.
	MinChargeTempC float64
	// ByTemperature gives, by direction, the part of the maximum current that a cell temperature allows.
	ByTemperature [2]Curve
	Rules         []Rule
}

// Names lists the built-in profiles.
func Names() []string { return slices.Sorted(maps.Keys(builtIn)) }

// For returns a built-in profile fitted to a pack. A rating of 0 keeps the profile's own.
func For(name string, cells int, ratedA [2]float64) (Profile, bool) {
	build, known := builtIn[name]
	if !known {
		return Profile{}, false
	}
	p := build()
	p.Name = name
	for d, amps := range ratedA {
		if amps > 0 {
			p.RatedA[d] = amps
		}
	}
	table := p.Rules
	p.Rules = nil
	for _, rule := range table {
		// The tables are written for 16 cells and 100 A.
		factor := 1.0
		switch rule.Alarm {
		case battery.PackOvervoltage, battery.PackUndervoltage, battery.IsolationLow:
			factor = float64(cells) / 16
		case battery.ChargeOvercurrent:
			factor = p.RatedA[battery.Charge] / 100
		case battery.DischargeOvercurrent, battery.DischargeSurge, battery.ShortCircuit:
			factor = p.RatedA[battery.Discharge] / 100
		}
		if factor > 0 {
			p.Rules = append(p.Rules, rule.Scaled(factor))
		}
	}
	return p, true
}

// Rule returns the row for an alarm, which is empty when the profile has none.
func (p *Profile) Rule(alarm battery.AlarmName) Rule {
	if i := p.index(alarm); i >= 0 {
		return p.Rules[i]
	}
	return Rule{Alarm: alarm}
}

// SetRule replaces or adds a row.
func (p *Profile) SetRule(rule Rule) {
	if i := p.index(rule.Alarm); i >= 0 {
		p.Rules[i] = rule
	} else {
		p.Rules = append(p.Rules, rule)
	}
}

func (p *Profile) index(alarm battery.AlarmName) int {
	return slices.IndexFunc(p.Rules, func(r Rule) bool { return r.Alarm == alarm })
}
