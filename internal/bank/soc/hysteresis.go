package soc

import "math"

// hysteresis brackets the branch that the cells are on, from -1 after discharge to 1 after charge.
// It goes by net charge, since a short reversal is undone when the current turns back.
type hysteresis struct{ low, high float64 }

// pass moves the bracket by a charge that is known to within doubt.
func (h *hysteresis) pass(moved, doubt float64) {
	h.low, h.high = cross(h.low, moved-doubt), cross(h.high, moved+doubt)
}

// cross leaves a branch quickly, and nears the other slowly.
func cross(branch, moved float64) float64 {
	// crossingSOC is about the charge that takes a cell from one branch to the other.
	const crossingSOC, easing = 0.08, 0.5
	return clamp(branch+2*(moved-easing*branch*math.Abs(moved))/crossingSOC, -1, 1)
}

// branch returns the middle of the bracket and its standard error. The path between the branches is known only roughly.
func (h *hysteresis) branch() (middle, sigma float64) {
	const ofBracket, ofPath = 0.55, 0.5
	middle = (h.low + h.high) / 2
	return middle, math.Hypot(ofBracket*(h.high-h.low), ofPath*(1-middle*middle))
}
