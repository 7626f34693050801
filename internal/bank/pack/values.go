package pack

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/protection"
)

// Values is what a pack's sensors show at one moment.
type Values struct {
	protection.Sample
	// These are of one cell, without the drop across any declared long link.
	LowV  float64 `json:"low_v"`
	MeanV float64 `json:"mean_v"`
	HighV float64 `json:"high_v"`
	// DropV is what the current adds to a cell's voltage: negative in discharge, and 0 until the resistance is learned.
	DropV float64 `json:"drop_v"`
}

// internalLowV is the lowest cell without its sag, so that a heavy load is not taken for emptiness.
func (v *Values) internalLowV() float64 { return v.LowV - min(v.DropV, 0) }

// internalHighV is the highest cell without the part of its rise that exceeds leadV. The rest is left
// in, because it starts the taper in time for an inverter that is slow to obey.
func (v *Values) internalHighV() float64 {
	const leadV = 0.03
	return v.HighV - max(v.DropV-leadV, 0)
}

// setCells takes the cell voltages of a reading. VoltageV and CurrentA must have been set.
func (v *Values) setCells(r *battery.Reading, s *Settings) {
	v.CellMinV, v.CellMaxV = float64(r.CellMinMV)/1000, float64(r.CellMaxMV)/1000
	v.LowV, v.MeanV, v.HighV = v.CellMinV, v.VoltageV/float64(s.Cells), v.CellMaxV
	cellV := func(number, mv int) float64 { return float64(mv)/1000 - v.CurrentA*s.LinkOhm[number] }
	if len(r.CellMV) > 0 {
		// The cells are finer than the pack's voltage, which may also include the switches.
		v.MeanV = cellSumV(r) / float64(len(r.CellMV))
	}
	switch {
	case len(s.LinkOhm) == 0:
	case len(r.CellMV) == 0:
		// The next cell is unknown, but cannot be on the far side of the mean.
		v.LowV, v.HighV = min(cellV(r.CellMinNumber, r.CellMinMV), v.MeanV), max(cellV(r.CellMaxNumber, r.CellMaxMV), v.MeanV)
	default:
		v.LowV, v.HighV = math.Inf(1), math.Inf(-1)
		for i, mv := range r.CellMV {
			v.LowV, v.HighV = min(v.LowV, cellV(i+1, mv)), max(v.HighV, cellV(i+1, mv))
		}
	}
	v.MeanV = num.Clamp(v.MeanV, v.LowV, v.HighV)
}

// widenCells allows for the extremes of an earlier moment, since which the mean has moved by shiftV.
func (v *Values) widenCells(then *Values, shiftV float64) {
	// A smaller move may be no more than a change of load, which must lift no restriction.
	const surelyV = 0.1
	downV, upV := min(shiftV, max(shiftV-surelyV, 0)), max(shiftV, min(shiftV+surelyV, 0))
	v.CellMinV, v.LowV = min(v.CellMinV, then.CellMinV+downV), min(v.LowV, then.LowV+downV)
	v.CellMaxV, v.HighV = max(v.CellMaxV, then.CellMaxV+upV), max(v.HighV, then.HighV+upV)
}

// evenCells takes every cell to be at one voltage.
func (v *Values) evenCells(cellV float64) {
	v.CellMinV, v.CellMaxV, v.LowV, v.MeanV, v.HighV = cellV, cellV, cellV, cellV, cellV
}

func cellSumV(r *battery.Reading) float64 {
	sumMV := 0
	for _, mv := range r.CellMV {
		sumMV += mv
	}
	return float64(sumMV) / 1000
}
