package sim

import (
	"math"

	"github.com/packbridge/packbridge/battery"
)

// Bank is packs in parallel on one inverter.
type Bank struct {
	Packs    []*Pack
	Inverter Inverter
	// CurrentA is the sum of the packs.
	CurrentA float64

	branches []branch
}

// branch is a pack as the bus sees it. An open switch stops only its own direction.
type branch struct{ sourceV, ohm, minA, maxA float64 }

func (b branch) current(busV float64) float64 {
	return min(max((busV-b.sourceV)/b.ohm, b.minA), b.maxA)
}

// Step moves the bank on. Steps of up to a few seconds are stable.
func (b *Bank) Step(seconds float64) {
	b.branches = b.branches[:0]
	for _, p := range b.Packs {
		p.prepare()
		br := branch{sourceV: p.sourceV, ohm: p.ohm}
		if p.conducts(battery.Charge) {
			br.maxA = math.Inf(1)
		}
		if p.conducts(battery.Discharge) {
			br.minA = math.Inf(-1)
		}
		b.branches = append(b.branches, br)
	}
	busV := b.voltageFor(b.Inverter.step(seconds, b.currentAt))
	b.CurrentA = 0
	for i, p := range b.Packs {
		p.pass(b.branches[i].current(busV), seconds)
		b.CurrentA += p.CurrentA
	}
}

func (b *Bank) currentAt(busV float64) float64 {
	sum := 0.0
	for _, br := range b.branches {
		sum += br.current(busV)
	}
	return sum
}

func (b *Bank) voltageFor(currentA float64) float64 {
	// While every switch is closed, the packs are one source behind one resistance.
	siemens, shortA, closed := 0.0, 0.0, true
	for _, br := range b.branches {
		siemens, shortA, closed = siemens+1/br.ohm, shortA+br.sourceV/br.ohm, closed && br.minA < 0 && br.maxA > 0
	}
	if closed {
		return (currentA + shortA) / siemens
	}
	low, high := 0.0, 1024.0
	for range 32 {
		if mid := (low + high) / 2; b.currentAt(mid) < currentA {
			low = mid
		} else {
			high = mid
		}
	}
	return high
}

// Split returns what each pack would have carried in the last step, had the total been another.
func (b *Bank) Split(totalA float64) []float64 {
	busV, currentsA := b.voltageFor(totalA), make([]float64, len(b.branches))
	for i, br := range b.branches {
		currentsA[i] = br.current(busV)
	}
	return currentsA
}

// Trips returns how often any board has tripped.
func (b *Bank) Trips() int {
	sum := 0
	for _, p := range b.Packs {
		sum += p.Trips
	}
	return sum
}
