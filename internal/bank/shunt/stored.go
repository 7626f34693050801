package shunt

import (
	"math"

	"github.com/packbridge/packbridge/internal/bank/num"
)

// OffsetA returns what a pack's board has been found to read too much, for keeping across a restart.
func (w *Watch) OffsetA(index int) float64 { return num.Round(w.boards[index].offsetA, 1000) }

// RestoreOffset takes up what was kept.
func (w *Watch) RestoreOffset(index int, offsetA float64) {
	const maxOffsetA = 50
	if math.Abs(offsetA) <= maxOffsetA {
		w.boards[index].offsetA = offsetA
	}
}
