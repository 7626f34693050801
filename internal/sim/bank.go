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
type branch struct{ sourceV, ohm, leastA, mostA float64 }

func (b branch) current(busV float64) float64 {
	return min(max((busV-b.sourceV)/b.ohm, b.leastA), b.mostA)
}

// Step moves the bank on. Steps of up to a few seconds are stable.
func (b *Bank) Step(seconds float64) {
	b.branches = b.branches[:0]
	for _, p := range b.Packs {
		p.prepare()
		br := branch{sourceV: p.sourceV, ohm: p.ohm}
		if p.conducts(battery.Charge) {
			br.mostA = math.Inf(1)
		}
		if p.conducts(battery.Discharge) {
			br.leastA = math.Inf(-1)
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

// Trips returns how often any board has tripped.
func (b *Bank) Trips() int {
	sum := 0
	for _, p := range b.Packs {
		sum += p.Trips
	}
	return sum
}
