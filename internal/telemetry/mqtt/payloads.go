package mqtt

import (
	"fmt"
	"math"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// The payloads embed the types of the HTTP API, so that a key means the same in both.

type bankPayload struct {
	Time   time.Time                 `json:"time"`
	Online bool                      `json:"online"`
	PowerW battery.Optional[float64] `json:"power_w,omitzero"`
	*battery.BankState
	// Packs hides the bank's list: each pack has a topic of its own.
	Packs struct{} `json:"packs,omitzero"`
	// PackAdvice goes with the packs' alarms in the bank's list.
	PackAdvice map[string]map[battery.AlarmName]string `json:"pack_advice,omitempty"`
}

type packPayload struct {
	Time   time.Time                 `json:"time"`
	Bank   string                    `json:"bank"`
	PowerW battery.Optional[float64] `json:"power_w,omitzero"`
	battery.PackState
}

type relayPayload struct {
	Time time.Time `json:"time"`
	battery.RelayState
}

type eventPayload struct {
	Time   time.Time     `json:"time"`
	Bank   string        `json:"bank"`
	Pack   string        `json:"pack,omitempty"`
	Kind   string        `json:"kind"`
	Name   string        `json:"name,omitempty"`
	Level  battery.Level `json:"level,omitzero"`
	Detail string        `json:"detail"`
	Client string        `json:"client,omitempty"`
}

// report is the state of one bank, pack or relay.
type report struct {
	topic   string
	payload any
	// gist is the part whose change does not wait for the next period.
	gist string
}

func (s *Settings) reports(state battery.State) (reports []report) {
	for _, b := range state.Banks {
		reports = append(reports, report{
			s.bankTopic(b.Name, "state"),
			bankPayload{Time: state.Time, Online: b.Live(), PowerW: powerW(b.VoltageV, b.CurrentA), BankState: b, PackAdvice: packAdvice(b)},
			fmt.Sprint(b.Live(), b.PacksOnline, b.ChargeAllowed, b.DischargeAllowed, b.ChargeRequested, b.Stage, b.Alarms),
		})
		for _, p := range b.Packs {
			payload := packPayload{Time: state.Time, Bank: b.Name, PackState: p}
			// The cells' trends move by the day, and would triple what is sent every few seconds.
			payload.Cells = nil
			if p.Online {
				payload.PowerW = powerW(battery.Known(p.Reading.VoltageV), battery.Known(p.Reading.CurrentA))
			} else {
				// A subscriber that picks one key would take the last reading for a fresh one.
				payload.Reading = nil
			}
			reports = append(reports, report{s.packTopic(b.Name, p.Name), payload, fmt.Sprint(p.Online, p.ChargeConnected, p.DischargeConnected, p.Alarms)})
		}
	}
	for _, r := range state.Relays {
		reports = append(reports, report{s.relayTopic(r.Bank, r.Name), relayPayload{state.Time, r}, fmt.Sprint(r.On, r.Stale, r.CoilSet)})
	}
	return reports
}

func packAdvice(b *battery.BankState) map[string]map[battery.AlarmName]string {
	advice := map[string]map[battery.AlarmName]string{}
	for i := range b.Packs {
		if p := &b.Packs[i]; len(p.Advice) > 0 {
			advice[p.Name] = p.Advice
		}
	}
	return advice
}

func powerW(voltageV, currentA battery.Optional[float64]) battery.Optional[float64] {
	if voltageV.IsZero() || currentA.IsZero() {
		return battery.Optional[float64]{}
	}
	// Adding 0 turns the -0 of a tiny discharge into 0.
	return battery.Known(math.Round(voltageV.Or(0)*currentA.Or(0)) + 0)
}
