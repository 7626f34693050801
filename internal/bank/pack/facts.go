package pack

import (
	"slices"

	"github.com/packbridge/packbridge/battery"
)

// fact indexes the kinds of battery.Fact.
type fact int

const (
	totalsFact fact = iota
	cellsFact
	temperaturesFact
	alarmsFact
	switchesFact
	limitsFact
	factKinds
)

var factNames = [factKinds]battery.Fact{
	battery.FactTotals, battery.FactCells, battery.FactTemperatures, battery.FactAlarms, battery.FactSwitches, battery.FactLimits,
}

// facts follows the age of each kind of fact, and keeps the last word of a board on those that have stopped coming.
type facts struct {
	Kinds [factKinds]factAge `json:"kinds"`

	Alarms               battery.Alarms               `json:"alarms,omitempty"`
	Refused              [2]bool                      `json:"refused,omitzero"`
	LimiterOn            bool                         `json:"limiter_on,omitzero"`
	AsksCharge           bool                         `json:"asks_charge,omitzero"`
	CurrentLimit         [2]battery.Optional[float64] `json:"current_limit_a,omitzero"`
	VoltageLimit         [2]battery.Optional[float64] `json:"voltage_limit_v,omitzero"`
	RefusesChargeInDoubt bool                         `json:"refuses_charge_in_doubt,omitzero"`
}

type factAge struct {
	// AtS is when it last arrived.
	AtS battery.Optional[float64] `json:"at_s,omitzero"`
	// Lacking means that the latest reading had none, although the board should give it.
	Lacking bool `json:"lacking,omitzero"`
	// arrived means that the latest reading brought a new one, and not an earlier one again.
	arrived bool
}

func (f *facts) take(r *battery.Reading, atS float64) {
	currentLimit := [2]battery.Optional[float64]{r.ChargeLimitA, r.DischargeLimitA}
	voltageLimit := [2]battery.Optional[float64]{r.ChargeVoltageV, r.DischargeVoltageV}
	dropped := false
	for _, d := range Directions {
		dropped = dropped || (currentLimit[d].IsZero() && !f.CurrentLimit[d].IsZero()) || (voltageLimit[d].IsZero() && !f.VoltageLimit[d].IsZero())
		f.CurrentLimit[d], f.VoltageLimit[d] = currentLimit[d].Else(f.CurrentLimit[d]), voltageLimit[d].Else(f.VoltageLimit[d])
	}
	for kind, name := range factNames {
		k := &f.Kinds[kind]
		k.Lacking, k.arrived = slices.Contains(r.Missing, name) || (fact(kind) == limitsFact && dropped), false
		if k.Lacking {
			continue
		}
		// The same frame comes again with an age that is right only to a few milliseconds.
		const jitterS = 0.1
		ageS := max(r.AgesS[name], 0)
		if lastS, heard := k.AtS.Get(); ageS == 0 || !heard || atS-ageS > lastS+jitterS {
			k.AtS, k.arrived = battery.Known(atS-ageS), true
		}
	}
	f.takeStatus(r)
}

func (f *facts) takeStatus(r *battery.Reading) {
	if f.Kinds[alarmsFact].Lacking {
		f.addAlarms(r)
	} else {
		f.Alarms = r.Alarms
	}
	if !f.Kinds[switchesFact].Lacking {
		f.Refused, f.LimiterOn = [2]bool{!r.ChargeAllowed, !r.DischargeAllowed}, r.ChargeLimiterOn
	}
	f.AsksCharge, f.RefusesChargeInDoubt = r.ChargeRequested, false
}

func (f *facts) addAlarms(r *battery.Reading) {
	f.Alarms = slices.Clone(f.Alarms)
	for _, a := range r.Alarms {
		f.Alarms.Raise(a.Name, a.Level)
	}
}

// takeWord takes the board's own word from a reading whose figures are of no use. It can only add restrictions. A reply that is
// all zeros or all ones says that everything is wrong, so its word counts for the charge alone, until it has been repeated.
func (f *facts) takeWord(r *battery.Reading, repeated bool) {
	if repeated {
		f.addAlarms(r)
	}
	f.RefusesChargeInDoubt = f.RefusesChargeInDoubt || (!r.ChargeAllowed && !slices.Contains(r.Missing, battery.FactSwitches)) ||
		slices.ContainsFunc(r.Alarms, func(a battery.Alarm) bool { return a.Blocks(battery.Charge) })
}

// overdue reports whether a kind was too old at the time of a reading, or has never come.
func (f *facts) overdue(kind fact, atS, staleS float64) bool {
	if kind == alarmsFact || kind == switchesFact {
		// A busy bus asks for these less often.
		staleS *= 2
	}
	lastS, heard := f.Kinds[kind].AtS.Get()
	return !heard || atS-lastS > staleS
}

// missingFacts is the alarm for each kind. Without the board's limits a pack can still be judged, so those stop nothing.
var missingFacts = [factKinds]finding{
	totalsFact:       {battery.TotalsMissing, battery.Protection, "its voltage and current no longer arrive" + checkLink},
	cellsFact:        {battery.CellsMissing, battery.Protection, "its cell voltages no longer arrive" + checkLink},
	temperaturesFact: {battery.TemperaturesMissing, battery.Protection, "its temperatures no longer arrive" + checkLink},
	alarmsFact:       {battery.AlarmsMissing, battery.Protection, "its alarms do not arrive, or cannot be read" + checkLink + report},
	switchesFact:     {battery.AlarmsMissing, battery.Protection, "the state of its switches does not arrive, or cannot be read" + checkLink + report},
	limitsFact:       {battery.LimitsMissing, battery.Warning, "the limits that its board asks for no longer arrive" + checkLink},
}

const (
	checkLink = ", so the last ones hold; check the cable and the board's settings"
	report    = ". If it lasts, report it with the output of `run --trace`"
)

func (f *facts) shift(seconds float64) {
	for kind := range f.Kinds {
		if atS, heard := f.Kinds[kind].AtS.Get(); heard {
			f.Kinds[kind].AtS = battery.Known(atS + seconds)
		}
	}
}
