package protection

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

const xdzn, overcurrent = "xdzn-16s100a", battery.DischargeOvercurrent

func trippedProbe() *probe {
	p := newProbe(xdzn, overcurrent)
	p.see(1000, 120)
	p.see(1, 120)
	return p
}

func lockedProbe() *probe {
	p := newProbe(xdzn, overcurrent)
	p.table.LockOut([]battery.AlarmName{overcurrent})
	return p
}

func TestOnlyTheBoardsRetryInThatDirectionEndsATimedTrip(t *testing.T) {
	p := trippedProbe()
	p.table.BoardRetried(battery.Charge, p.atS)
	p.table.EndLockouts(battery.Discharge)
	p.table.Reset()
	expect(t, "it holds", p.see(1, 0) == battery.Protection)
	p.table.Reset()
	expect(t, "a reset is only for lock-outs", p.see(1, 0) == battery.Protection)
	p.table.BoardRetried(battery.Discharge, p.atS)
	expect(t, "it ends", p.see(1, 0) == 0)

	p = newProbe(xdzn, battery.DischargeOvertemperature)
	p.see(1, 60)
	p.table.BoardRetried(battery.Discharge, p.atS)
	expect(t, "a trip that has no retry holds", p.see(1, 58) == battery.Protection)
}

func TestALockOutIsKeptUntilItIsEnded(t *testing.T) {
	expect(t, "it is listed", slices.Equal(lockedProbe().table.Lockouts(), []battery.AlarmName{overcurrent}))
	expect(t, "a trip is not", trippedProbe().table.Lockouts() == nil)
	for _, alarm := range []battery.AlarmName{battery.ChargeOvercurrent, battery.DischargeOvertemperature} {
		p := newProbe(xdzn, alarm)
		p.table.LockOut([]battery.AlarmName{overcurrent, battery.DischargeOvertemperature})
		expect(t, "only a named rule that can lock out does", p.table.States() == nil)
	}

	p := lockedProbe()
	p.see(1, 120)
	p.table.Reset()
	p.table.EndLockouts(battery.Charge)
	expect(t, "it outlasts a reset while its cause is there", p.see(100, 0) == battery.Fault)
	p.table.Reset()
	expect(t, "a reset then ends it", p.see(1, 0) == 0)

	p = lockedProbe()
	p.table.EndLockouts(battery.Discharge)
	expect(t, "the board ends it", p.see(1, 0) == 0)
}

// moved returns the rule as it stands, through JSON, on a clock that reads 900 s less.
func moved(t *testing.T, p *probe, rule profile.Rule) *probe {
	text, _ := json.Marshal(p.table.States())
	var states map[battery.AlarmName]State
	expect(t, "the states can be read", json.Unmarshal(text, &states) == nil)
	next := &probe{table: New([]profile.Rule{rule}), alarm: p.alarm, atS: p.atS - 900}
	next.table.SetStates(states, -900)
	return next
}

func TestDelaysAndRetriesGoOnAcrossARestart(t *testing.T) {
	rule := trippedProbe().table[0].Rule
	p := moved(t, trippedProbe(), rule)
	expect(t, "the trip holds", p.see(59, 0) == battery.Protection)
	expect(t, "it retries on time", p.see(1, 0) == 0)

	p = newProbe(xdzn, overcurrent)
	p.see(1000, 120)
	p = moved(t, p, rule)
	expect(t, "the warning holds", p.see(0, 104) == battery.Warning)
	p.see(1000, 120)
	p = moved(t, p, rule)
	expect(t, "the delay runs on", p.see(0.5, 120) == battery.Warning)
	expect(t, "and runs out on time", p.see(0.5, 120) == battery.Protection)

	expect(t, "a rule that was switched off holds nothing", moved(t, trippedProbe(), profile.Rule{Alarm: overcurrent}).see(1, 120) == 0)
}

func TestAMissingQuantityChangesNothing(t *testing.T) {
	p := newProbe(xdzn, battery.DischargeOvertemperature)
	p.see(1, 60)
	p.table.Update(&Sample{AtS: 1000})
	expect(t, "the trip holds", p.see(1000, 58) == battery.Protection)
}

func TestImbalanceIsTheSpreadOfTheCells(t *testing.T) {
	s := Sample{CellMinV: 2.8, CellMaxV: 3.3}
	expect(t, "it is 500 mV exactly", s.Value(battery.CellImbalance) == battery.Known(0.5))
}

func TestAStepIntoAnOvercurrentTripsOnlyWhenItIsSeenAgain(t *testing.T) {
	p, _ := profile.For("mgm-li-ion", 16, [2]float64{100, 100})
	table := New([]profile.Rule{p.Rule(overcurrent), p.Rule(battery.CellUndervoltage)})
	s := Sample{CurrentA: -120, CellMinV: 2.9, DischargeStepped: true}
	table.Update(&s)
	expect(t, "only the cell trips", !table.States()[overcurrent].Tripped && table.States()[battery.CellUndervoltage].Tripped)
	table.Update(&s)
	expect(t, "then the current does", table.States()[overcurrent].Tripped)
}
