package soc

const (
	// A pack is full after fullS at the full voltage with no more than tailC, or after soakS at the soak voltage with no more than idleC.
	fullS, tailC, soakS, idleC = 120, 0.05, 1800, 0.01
	// What a pack at the top still lacks is about tailH of its current.
	tailH = 0.15
	// A pack that stays above the held voltage has lost no more than heldSOC.
	heldSOC = 0.01
)

// top follows a pack through the end of a charge, which the highest cell decides.
type top struct {
	taperedS, soakedS float64
	full              bool
	// lack is what a full pack lacks of 100 %, and sigma the error in that.
	lack, sigma float64
	// anchored means that the count has been closed on this full charge.
	anchored bool
}

// watch takes a reading, the change in SOC that was counted up to it, and how much the cold adds to the resistance.
func (t *top) watch(c *Cell, in Input, rateC, moved, cold float64) {
	// One high cell among half-empty ones is a fault. Cold cells reach the voltage sooner. One reading is never enough.
	together, seconds := in.MeanV >= c.togetherV, min(in.Seconds, fullS/2)
	if t.taperedS += seconds; !together || in.HighV < c.fullV || rateC > tailC/cold {
		t.taperedS = 0
	}
	if t.soakedS += min(in.Seconds, soakS/3); !together || in.HighV < c.soakV || rateC > idleC/cold {
		t.soakedS = 0
	}
	switch {
	case (t.taperedS >= fullS || t.soakedS >= soakS) && rateC >= -idleC:
		tail := tailH * max(rateC, 0)
		if t.full {
			tail = min(tail, max(t.lack-moved, 0))
		}
		t.full, t.lack, t.sigma = true, tail, 0.003+tail
	case t.full && in.HighV >= c.heldV && (rateC >= -idleC || t.lack-moved < heldSOC):
		// A small drain that leaves the voltage up is the sensor's error.
		t.lack = clamp(t.lack-moved, 0, heldSOC)
	default:
		t.full, t.lack = false, max(t.lack-moved, 0)
	}
}
