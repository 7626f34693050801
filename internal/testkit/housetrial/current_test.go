//go:build !race && !released

package housetrial

import (
	"encoding/json"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
)

const released = false

func suspect(p *battery.PackState) bool { return p.Suspect }

func (s *service) Restart(downS float64) {
	memory, handover := throughJSON(s.Memory()), throughJSON(s.Handover())
	s.Bank = bank.New(s.settings)
	s.Restore(memory, battery.Known(duration(downS)))
	s.Resume(handover, duration(downS))
}

func throughJSON[T any](value T) (back T) {
	text, err := json.Marshal(value)
	if err == nil {
		err = json.Unmarshal(text, &back)
	}
	if err != nil {
		panic(err)
	}
	return back
}
