package pack

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

// maxAh is more than any pack holds, and usualAh will do to size a tolerance when the capacity is unknown.
const maxAh, usualAh = 20000, 100

// capacity is the board's own figures for what the pack holds. The limits follow them, so they too must not jump.
type capacity struct {
	FullAh   confirmer `json:"full_ah,omitzero"`
	DesignAh confirmer `json:"design_ah,omitzero"`
	// WrongAh is a full capacity that the design capacity contradicts.
	WrongAh battery.Optional[float64] `json:"wrong_ah,omitzero"`
}

func (c *capacity) take(r *battery.Reading) {
	const stepPart, wornPart, oversize = 0.1, 0.2, 3
	c.DesignAh.take(num.Within(r.DesignAh, 1, maxAh), stepPart*c.DesignAh.Value.Or(0))
	fullAh := num.Within(r.FullAh, 1, maxAh)
	if c.WrongAh = (battery.Optional[float64]{}); !c.DesignAh.Value.IsZero() && !c.DesignAh.Pending {
		designAh := c.DesignAh.Value.Or(0)
		if num.Within(fullAh, wornPart*designAh, oversize*designAh).IsZero() {
			c.WrongAh, fullAh = fullAh, battery.Optional[float64]{}
		}
		// Some boards tell the design capacity only later.
		c.FullAh.Value = num.Within(c.FullAh.Value, wornPart*designAh, oversize*designAh)
	}
	c.FullAh.take(fullAh, stepPart*c.FullAh.Value.Or(0))
}

// heldAh is what the pack holds when full: the installer's figure, or else the board's.
func (c *capacity) heldAh(s *Settings) battery.Optional[float64] {
	return s.CapacityAh.Else(c.FullAh.Value).Else(c.DesignAh.Value)
}

// ratedAh is the nameplate capacity.
func (c *capacity) ratedAh(s *Settings) battery.Optional[float64] {
	return s.CapacityAh.Else(c.DesignAh.Value).Else(c.FullAh.Value)
}

// rateAh is the capacity that C rates refer to: the lower of the two.
func (c *capacity) rateAh(s *Settings) battery.Optional[float64] {
	if heldAh, known := c.heldAh(s).Get(); known {
		return battery.Known(min(heldAh, c.ratedAh(s).Or(heldAh)))
	}
	return battery.Optional[float64]{}
}

// boardSOCPct is the board's figure, or else its remaining over its full capacity.
func (c *capacity) boardSOCPct(r *battery.Reading, s *Settings) battery.Optional[float64] {
	if pct := num.Within(r.SOCPct, 0, 100); !pct.IsZero() {
		return pct
	}
	remainingAh, known := num.Within(r.RemainingAh, 0, math.MaxFloat64).Get()
	fullAh, sized := c.FullAh.Value.Else(c.heldAh(s)).Get()
	if !known || !sized {
		return battery.Optional[float64]{}
	}
	return battery.Known(min(100*remainingAh/fullAh, 100))
}
