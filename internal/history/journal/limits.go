package journal

import (
	"fmt"
	"math"

	"github.com/packbridge/packbridge/battery"
)

// A stop and a start always matter. Any other change matters when it is large, or has a new reason,
// and has lasted settleS.
const (
	settleS      = 10
	largeCurrent = 0.3
	largeVoltage = 0.01
)

// limitWatch remembers what was last told of one limit.
type limitWatch struct {
	told   bool
	value  float64
	reason battery.Reason
	// changedAtS is when the limit began to differ from that.
	changedAtS battery.Optional[float64]
}

func (j *Journal) limitEvents(now *battery.BankState) (events []Event) {
	for i, l := range [...]struct {
		name, unit   string
		value, large float64
		cause        battery.Cause
	}{
		{"charge_limit", "A", now.ChargeLimitA, largeCurrent, now.ChargeLimitedBy},
		{"discharge_limit", "A", now.DischargeLimitA, largeCurrent, now.DischargeLimitedBy},
		{"charge_voltage", "V", now.ChargeVoltageV, largeVoltage, now.ChargeVoltageSetBy},
	} {
		if !j.limits[i].matters(l.value, l.large, l.cause.Reason, now.UptimeS) {
			continue
		}
		text := fmt.Sprintf("%g %s: %s", l.value, l.unit, l.cause.Reason)
		if l.cause.Alarm != "" {
			text += " (" + string(l.cause.Alarm) + ")"
		}
		events = append(events, Event{Kind: Limit, Pack: l.cause.Pack, Name: l.name, Text: text})
	}
	return events
}

func (w *limitWatch) matters(value, large float64, reason battery.Reason, nowS float64) bool {
	if w.told && (value == 0) == (w.value == 0) {
		moved := math.Abs(value-w.value) / max(value, w.value, 1)
		differs := moved > large || (reason != w.reason && (moved > large/5 || value == 0))
		if !differs || reason == battery.ReasonRamp {
			w.changedAtS = battery.Optional[float64]{}
			return false
		}
		if w.changedAtS = w.changedAtS.Else(battery.Known(nowS)); nowS-w.changedAtS.Or(0) < settleS {
			return false
		}
	}
	*w = limitWatch{told: true, value: value, reason: reason}
	return true
}
