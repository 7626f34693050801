package bank

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/protection"
)

// usualOhmAh is a cell's resistance times its capacity, for use until the pack's own is known.
const usualOhmAh = 0.08

// resistance is a pack's, learned from how its voltage answers a step in current.
type resistance struct {
	ohm   float64
	steps int
}

func (r *resistance) learn(before, after protection.Sample, capacityAh float64) {
	const (
		leastStepC = 0.1
		// Over a longer time the voltage also moves with the charge.
		longestS = 35
		memory   = 8
		// Bounds on resistance times capacity, per volt of the pack.
		least, most = 0.002, 0.3
	)
	if before.Reading == nil || after.AtS-before.AtS > longestS {
		return
	}
	stepA := after.CurrentA - before.CurrentA
	if math.Abs(stepA) < leastStepC*capacityAh {
		return
	}
	ohm := (after.VoltageV - before.VoltageV) / stepA
	if relative := ohm * capacityAh / after.VoltageV; relative < least || relative > most {
		return
	}
	r.steps = min(r.steps+1, memory)
	r.ohm += (ohm - r.ohm) / float64(r.steps)
}

// ohm is the pack's resistance as learned, or else a usual one.
func (p *unit) ohm() float64 {
	if p.resistance.steps > 0 {
		return p.resistance.ohm
	}
	return usualOhmAh * float64(p.Cells) / p.scaleAh()
}

// dropV is what the current adds to a cell's voltage: negative in discharge, and 0 until the resistance is learned.
func (p *unit) dropV() float64 {
	const mostV = 0.2
	return num.Clamp(p.sample.CurrentA*p.resistance.ohm/float64(p.Cells), -mostV, mostV)
}

// cellRangeV returns the lowest and highest cell, without the drop across any long link.
func (p *unit) cellRangeV() (lowV, highV float64) {
	r := p.sample.Reading
	if len(p.LinkOhm) == 0 {
		return float64(r.CellMinMV) / 1000, float64(r.CellMaxMV) / 1000
	}
	cellV := func(number, mv int) float64 { return float64(mv)/1000 - r.CurrentA*p.LinkOhm[number] }
	if len(r.CellMV) == 0 {
		// The next cell is unknown, but cannot be on the far side of the mean.
		meanV := p.meanCellV()
		return min(cellV(r.CellMinNumber, r.CellMinMV), meanV), max(cellV(r.CellMaxNumber, r.CellMaxMV), meanV)
	}
	lowV, highV = math.Inf(1), math.Inf(-1)
	for i, mv := range r.CellMV {
		lowV, highV = min(lowV, cellV(i+1, mv)), max(highV, cellV(i+1, mv))
	}
	return lowV, highV
}

// internalLowV is the lowest cell without its sag, so that a heavy load is not taken for emptiness.
func (p *unit) internalLowV() float64 {
	lowV, _ := p.cellRangeV()
	return lowV - min(p.dropV(), 0)
}

// internalHighV is the highest cell without the part of its rise that exceeds leadV. The rest is left
// in, because it starts the taper in time for an inverter that is slow to obey.
func (p *unit) internalHighV() float64 {
	const leadV = 0.03
	_, highV := p.cellRangeV()
	return highV - max(p.dropV()-leadV, 0)
}

func (p *unit) meanCellV() float64 { return p.sample.VoltageV / float64(p.Cells) }

// steep reports whether a cell is in the knee towards which a direction leads.
func (p *unit) steep(d battery.Direction) bool {
	if d == battery.Charge {
		return p.internalHighV() > p.window.ChargeTaperV
	}
	return p.internalLowV() < p.window.DischargeTaperV
}
