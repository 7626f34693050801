package pack

import (
	"math"

	"github.com/packbridge/packbridge/internal/bank/num"
)

// usualOhmAh is a cell's resistance times its capacity, for use until the pack's own is known.
const usualOhmAh = 0.08

// resistance is a pack's, learned from how its voltage answers a step in current.
type resistance struct {
	Ohm   float64 `json:"ohm,omitzero"`
	Steps int     `json:"steps,omitzero"`
}

// plausibleOhm bounds resistance times capacity, per volt of the pack.
func plausibleOhm(ohm, voltageV, sizeAh float64) bool {
	relative := ohm * sizeAh / voltageV
	return relative >= 0.002 && relative <= 0.3
}

func (r *resistance) learn(before, after *Values, sizeAh float64) {
	const minStepC, memory = 0.1, 8
	stepA := after.CurrentA - before.CurrentA
	// Over a longer time the voltage also moves with the charge.
	if after.AtS-before.AtS > stepS || math.Abs(stepA) < minStepC*sizeAh {
		return
	}
	if ohm := (after.VoltageV - before.VoltageV) / stepA; plausibleOhm(ohm, after.VoltageV, sizeAh) {
		r.Steps = min(r.Steps+1, memory)
		r.Ohm += (ohm - r.Ohm) / float64(r.Steps)
	}
}

// orUsual is the resistance as learned, or else a usual one.
func (r *resistance) orUsual(cells, sizeAh float64) float64 {
	if r.Steps > 0 {
		return r.Ohm
	}
	return usualOhmAh * cells / sizeAh
}

// dropV is what a current adds to a cell's voltage.
func (r *resistance) dropV(currentA, cells float64) float64 {
	const maxV = 0.2
	return num.Clamp(currentA*r.Ohm/cells, -maxV, maxV)
}
