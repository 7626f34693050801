package sharing

import "math"

// History is one pack's latest currents. The packs on a bus are read in turn, so their currents at
// one moment have to be read off between their readings.
type History struct {
	// points runs from old to new, and is long enough for a fast pack to span a slow one's sweep.
	points [48]point
	count  int
}

type point struct{ atS, currentA float64 }

// Add records a reading.
func (h *History) Add(atS, currentA float64) {
	if h.count > 0 && atS <= h.LatestS() {
		h.points[h.count-1].currentA = currentA
		return
	}
	if h.count == len(h.points) {
		h.count = copy(h.points[:], h.points[1:])
	}
	h.points[h.count] = point{atS, currentA}
	h.count++
}

// LatestS returns the time of the latest reading. There must be one.
func (h *History) LatestS() float64 { return h.points[h.count-1].atS }

func (h *History) latestA() float64 { return h.points[h.count-1].currentA }

// At returns the current at a time up to LatestS, and how far off it may be had the load stepped between
// the two readings. That is infinite for a time before the first.
func (h *History) At(atS float64) (currentA, blurA float64) {
	i := h.count - 1
	for i >= 0 && h.points[i].atS > atS {
		i--
	}
	if i < 0 {
		return 0, math.Inf(1)
	}
	a := h.points[i]
	if i == h.count-1 {
		return a.currentA, 0
	}
	b := h.points[i+1]
	part, stepA := (atS-a.atS)/(b.atS-a.atS), b.currentA-a.currentA
	return a.currentA + part*stepA, math.Abs(stepA) * math.Sqrt(part*(1-part))
}
