package journal

import (
	"slices"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

func TestAShuntsAlarmIsNotedWithItsAdvice(t *testing.T) {
	events := new(Journal).Note(&battery.BankState{
		Alarms: battery.Alarms{{Name: battery.ShuntLost, Level: battery.Warning}},
		Shunt:  &battery.ShuntState{Advice: map[battery.AlarmName]string{battery.ShuntLost: "check its cable"}},
	})
	if !slices.ContainsFunc(events, func(e Event) bool { return e.Name == "shunt_lost" && e.Text == "warning: check its cable" }) {
		t.Errorf("%+v", events)
	}
}
