package replay

import (
	"errors"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
)

type lineShunt struct {
	Reading *struct {
		battery.ShuntReading
		CurrentA *float64 `json:"current_a"`
	} `json:"reading"`
}

// offerShunt passes on a reading that is new. A bank that is configured without a shunt ignores it.
func (b *playedBank) offerShunt(ls lineShunt, now time.Time) error {
	if ls.Reading == nil {
		return nil
	}
	r := &ls.Reading.ShuntReading
	if ls.Reading.CurrentA == nil {
		return errors.New("a reading needs current_a")
	}
	if r.CurrentA = *ls.Reading.CurrentA; r.Time.IsZero() {
		r.Time = now
	} else if r.Time.Equal(b.shuntReadAt) {
		return nil
	}
	b.shuntReadAt = r.Time
	b.samples = append(b.samples, bank.Sample{Shunt: r, Age: now.Sub(r.Time)})
	return checkAlarms(r.Alarms)
}
