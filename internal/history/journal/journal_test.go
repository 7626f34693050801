package journal

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

type follower struct {
	Journal
	state battery.BankState
}

// after changes the state, holds it for some seconds, and returns what was told.
func (f *follower) after(seconds int, change func(*battery.BankState)) string {
	var told []string
	for range seconds {
		f.state.Packs = slices.Clone(f.state.Packs)
		f.state.UptimeS++
		change(&f.state)
		for _, e := range f.Note(new(f.state)) {
			told = append(told, strings.Join(strings.Fields(fmt.Sprint(e.Kind, " ", e.Pack, " ", e.Name, " ", e.Text)), " "))
		}
	}
	return strings.Join(told, "; ")
}

func TestEachChangeIsToldOnce(t *testing.T) {
	f := &follower{state: battery.BankState{Starting: true, Stage: battery.Bulk, Packs: []battery.PackState{{Name: "a"}}}}
	limit := func(amps float64, reason battery.Reason) func(*battery.BankState) {
		return func(s *battery.BankState) {
			s.ChargeLimitA, s.ChargeLimitedBy = amps, battery.Cause{Reason: reason, Pack: "a"}
		}
	}
	alarm := func(level battery.Level) func(*battery.BankState) {
		return func(s *battery.BankState) {
			s.Alarms = battery.Alarms{{Name: battery.CellOvervoltage, Level: level, Pack: "a"}}
		}
	}
	for _, c := range []struct {
		seconds int
		change  func(*battery.BankState)
		want    string
	}{
		{5, func(s *battery.BankState) { s.Packs[0].Online = true }, "pack_up a the pack is online"},
		{5, func(s *battery.BankState) { s.Starting = false; limit(100, "pack_maximum")(s) },
			"limit a charge_limit 100 A: pack_maximum; limit discharge_limit 0 A:; limit charge_voltage 0 V:"},
		{60, func(s *battery.BankState) { limit(97+float64(int(s.UptimeS)%5), "current_sharing")(s) }, ""},
		{5, limit(50, "cell_voltage_high"), ""}, // too brief
		{5, limit(100, "pack_maximum"), ""},
		{60, limit(40, "cell_temperature_low"), "limit a charge_limit 40 A: cell_temperature_low"},
		{1, limit(0, "switch_open"), "limit a charge_limit 0 A: switch_open"},
		{60, func(s *battery.BankState) { limit(s.ChargeLimitA+1, "ramp")(s) }, "limit a charge_limit 1 A: ramp"},
		{60, limit(60, "bank_total"), "limit a charge_limit 60 A: bank_total"},
		{9, alarm(battery.Warning), "alarm a cell_overvoltage warning"},
		{9, alarm(battery.Protection), "alarm a cell_overvoltage protection"},
		{9, func(s *battery.BankState) { s.Alarms = nil }, "release a cell_overvoltage the protection has ended"},
		{9, func(s *battery.BankState) { s.Stage = battery.Float }, "stage float float follows bulk"},
		{9, func(s *battery.BankState) {
			s.Packs[0].TripPointsDiffer = []battery.AlarmName{battery.CellOvervoltage}
			s.Packs[0].Reading = &battery.Reading{TripPoints: map[battery.AlarmName]float64{battery.CellOvervoltage: 3.7}}
		}, "notice a cell_overvoltage the board trips at 3.7, which differs from the profile; the limits stay inside it"},
		{9, func(s *battery.BankState) { s.Packs[0].Online = false }, "pack_lost a the pack is offline"},
	} {
		if got := f.after(c.seconds, c.change); got != c.want {
			t.Errorf("got  %q\nwant %q", got, c.want)
		}
	}
}
