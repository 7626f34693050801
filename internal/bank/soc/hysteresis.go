package soc

const (
	// The charge that takes a cell from one branch to the other. The field packs need 1 % after a full charge.
	fastCrossing, slowCrossing = 0.01, 0.24
	// The hysteresis at rest, as a part of the curve's, which was measured under a small current.
	minGap, maxGap = 0.5, 0.9
)

// hysteresis brackets the branch that the cells are on, from -1 after discharge to 1 after charge.
// It goes by net charge, since a short reversal is undone when the current turns back.
type hysteresis struct{ low, high float64 }

var eitherBranch = hysteresis{-1, 1}

// pass moves the bracket by a charge that is known to within doubt.
func (h *hysteresis) pass(moved, doubt float64) {
	down, up := 2*(moved-doubt), 2*(moved+doubt)
	h.low = clamp(h.low+min(down/fastCrossing, down/slowCrossing), -1, 1)
	h.high = clamp(h.high+max(up/fastCrossing, up/slowCrossing), -1, 1)
}

// gaps returns the least and the most that hysteresis adds to the voltage, in half gaps of the curve.
func (h *hysteresis) gaps() (low, high float64) {
	return min(h.low*minGap, h.low*maxGap), max(h.high*minGap, h.high*maxGap)
}
