package pack

import "github.com/packbridge/packbridge/internal/bank/profile"

const (
	// An empty cell rebounds as soon as the load goes. Only one that stays at the resume voltage
	// this long has recovered, unless this part of the capacity has gone back in.
	recoveredS      = 180
	rechargedToWork = 0.05
)

// emptyLatch stops the discharge once, and keeps it stopped until the pack can work again.
type emptyLatch struct {
	Latched    bool    `json:"latched,omitzero"`
	RecoveredS float64 `json:"recovered_s,omitzero"`
	AddedAh    float64 `json:"added_ah,omitzero"`
	// ByJump is a latch that a jump has set, and that ends if the jump goes back.
	ByJump bool `json:"by_jump,omitzero"`
}

func (e *emptyLatch) take(v *Values, w *profile.Window, seconds, sizeAh float64, displaced bool) {
	if v.internalLowV() <= w.EmptyV || v.CellMinV <= w.CutoffV {
		*e = emptyLatch{Latched: true, ByJump: displaced && (e.ByJump || !e.Latched)}
		return
	}
	if !e.Latched {
		return
	}
	e.AddedAh = max(e.AddedAh+v.CurrentA*seconds/3600, 0)
	if e.RecoveredS += seconds; v.CellMinV < w.ResumeV {
		e.RecoveredS = 0
	}
	if e.RecoveredS >= recoveredS || e.AddedAh >= rechargedToWork*sizeAh {
		*e = emptyLatch{}
	}
}
