package bank

import (
	"math"

	"github.com/packbridge/packbridge/battery"
)

func clamp(value, low, high float64) float64 { return min(max(value, low), high) }

// roundTo rounds to the nearest 1/per. Adding 0 turns -0 into 0.
func roundTo(value, per float64) float64 { return math.Round(value*per)/per + 0 }

// floorTenth rounds a limit down, without losing a step to the error of binary fractions.
func floorTenth(amps float64) float64 { return math.Floor(amps*10+1e-6) / 10 }

func rounded(o battery.Optional[float64], per float64) battery.Optional[float64] {
	if value, known := o.Get(); known {
		return battery.Known(roundTo(value, per))
	}
	return o
}

func atMost(o, limit battery.Optional[float64]) battery.Optional[float64] {
	if value, known := o.Get(); known {
		return battery.Known(min(value, limit.Or(value)))
	}
	return o
}

// sum adds up known values, and is unknown until there is one.
type sum struct{ battery.Optional[float64] }

func (s *sum) add(o battery.Optional[float64]) {
	if value, known := o.Get(); known {
		s.Optional = battery.Known(s.Or(0) + value)
	}
}

// average is a weighted mean of known values.
type average struct{ total, weight float64 }

func (a *average) add(o battery.Optional[float64], weight float64) {
	if value, known := o.Get(); known {
		a.total, a.weight = a.total+value*weight, a.weight+weight
	}
}

func (a *average) value() battery.Optional[float64] {
	if a.weight == 0 {
		return battery.Optional[float64]{}
	}
	return battery.Known(a.total / a.weight)
}
