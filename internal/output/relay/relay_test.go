package relay

import (
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// friday is noon.
var friday = time.Date(2026, 6, 5, 12, 0, 0, 0, time.UTC)

func atSOC(pct float64) bank {
	switch pct {
	case starting:
		return &battery.BankState{Starting: true}
	case stale:
		return &battery.BankState{}
	}
	return &battery.BankState{PacksOnline: 1, SOCPct: battery.Known(pct)}
}

const starting, stale = -1, -2

func mark(on bool) string { return map[bool]string{true: "#", false: "."}[on] }

func TestThresholdsTimesAndStaleData(t *testing.T) {
	low, high := &Threshold{"soc_pct", 50, 80}, &Threshold{"soc_pct", 80, 50}
	on, off := battery.Known(true), battery.Known(false)
	for name, c := range map[string]struct {
		Settings
		socs []float64 // a minute apart
		want string
	}{
		"on when low":       {Settings{Threshold: low}, []float64{60, 50, 79, 80, 51, 49}, ".##..#"},
		"the manual's way":  {Settings{Threshold: high, Invert: true}, []float64{90, 51, 50, 79, 80}, "..##."},
		"least on":          {Settings{Threshold: low, MinOn: 3 * time.Minute}, []float64{40, 90, 90, 90}, "###."},
		"least off":         {Settings{Threshold: low, MinOff: 2 * time.Minute}, []float64{40, 90, 40, 40}, "#..#"},
		"stale: off, now":   {Settings{Threshold: low, MinOn: time.Hour, WhenStale: off}, []float64{40, stale, 40}, "#.#"},
		"stale: on":         {Settings{Threshold: low, WhenStale: on, Invert: true}, []float64{starting, 40, stale, 40}, "..#."},
		"stale: hold":       {Settings{Threshold: low}, []float64{40, stale, 90, stale}, "##.."},
		"any of, or not":    {Settings{AnyOf: []string{"fault", "charge_forbidden"}, WhenStale: off}, []float64{40, stale}, "#."},
		"any of, with none": {Settings{Threshold: low, AnyOf: []string{"fault", "empty"}}, []float64{90, 40}, ".#"},
	} {
		r, got := rule{Settings: c.Settings}, ""
		for _, pct := range c.socs {
			r.step(atSOC(pct), friday, time.Minute)
			got += mark(r.on)
		}
		if got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestAlarmsAsConditions(t *testing.T) {
	b := atSOC(50)
	b.Alarms = battery.Alarms{{Name: battery.CellOvervoltage, Level: battery.Protection, Pack: "a"}}
	for name, want := range map[string]bool{"warning": true, "protection": true, "fault": false, "cell_overvoltage": true, "empty": false} {
		r := rule{Settings: Settings{AnyOf: []string{name}}}
		if r.step(b, friday, 0); r.on != want {
			t.Errorf("%s: got %v", name, r.on)
		}
	}
}

func TestNightBelongsToTheDayOnWhichItBegins(t *testing.T) {
	r, got := rule{Settings: Settings{Days: []time.Weekday{time.Friday}, Hours: []Span{{22 * time.Hour, 6 * time.Hour}, {12 * time.Hour, 13 * time.Hour}}}}, ""
	for _, hours := range []time.Duration{-8, 0, 1, 9, 10, 17, 18, 24, 35} {
		r.step(atSOC(50), friday.Add(hours*time.Hour), 0)
		got += mark(r.on)
	}
	if got != ".#..##..." {
		t.Errorf("got %s", got)
	}
}
