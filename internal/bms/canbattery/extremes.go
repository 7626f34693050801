package canbattery

import (
	"math"
	"strings"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// The cells and the temperatures are facts apart from their frames, which may stop giving them.
const sourceCells, sourceTemperatures = 1, 2

// extremes is the last that the battery told of its cells and temperatures.
type extremes struct {
	// cellsID is the frame that they are read from, or 0 while none has held any.
	cellsID      uint32
	minMV, maxMV int
	// tempC is the one beside the totals.
	tempC, minC, maxC number
}

// takeExtremes looks for them in a frame that has just come.
func (d *driver) takeExtremes(id uint32, now time.Time) {
	f := d.frames[id]
	var minC, maxC number
	switch pylontech := d.frames[idFlags] != nil || d.frames[idRequests] != nil; {
	case id == idTotals:
		if tempC := f.signed(2, 10); !tempC.IsZero() {
			d.tempC = tempC
			_ = d.facts.Take(sourceTemperatures, now, nil, battery.FactTemperatures)
		}
		if d.cellsID == idSOC {
			minC = f.signed(3, 10)
		}
	case len(f) < 8:
	case id == idExtremes:
		d.takeCells(id, f.unsigned(0, 1), f.unsigned(1, 1), now)
		minC, maxC = fromKelvin(f.unsigned(2, 1)), fromKelvin(f.unsigned(3, 1))
	case id == idModel && pylontech:
		if d.takeCells(id, f.unsigned(3, 1), f.unsigned(2, 1), now) {
			minC, maxC = d.inUnknownSteps(f)
		}
	case id == idSOC && d.luxpower():
		d.takeCells(id, f.unsigned(3, 1), f.unsigned(2, 1), now)
	}
	d.minC, d.maxC = minC.Else(d.minC), maxC.Else(d.maxC)
	if d.tempC.IsZero() && !minC.Else(maxC).IsZero() {
		_ = d.facts.Take(sourceTemperatures, now, nil, battery.FactTemperatures)
	}
}

// luxpower reports the dialect that has its capacity in place of "PN", and its cells beside the SOC.
func (d *driver) luxpower() bool {
	f := d.frames[idFlags]
	return len(f) >= 7 && string(f[5:7]) != "PN" && d.frames[idPairs] == nil
}

// takeCells keeps to the first frame that has held two cells. From then on a cell that no battery could
// have is a sick sensor, which the bank must get to see. Before, it is padding, text or another layout.
func (d *driver) takeCells(id uint32, minMV, maxMV number, now time.Time) bool {
	const lowestMV, highestMV = 1000, 5000
	low, high := minMV.Or(math.NaN()), maxMV.Or(math.NaN())
	if d.cellsID == 0 && low >= lowestMV && high <= highestMV && low <= high {
		d.cellsID = id
	}
	if given := low <= high && high > 0; !given || id != d.cellsID {
		return false
	}
	d.minMV, d.maxMV = int(low), int(high)
	return d.facts.Take(sourceCells, now, nil, battery.FactCells) == nil
}

// fromKelvin leaves out padding, and what cannot be in kelvin.
func fromKelvin(kelvin number) number {
	if within(kelvin, 200, 500).IsZero() {
		return number{}
	}
	return battery.Known(kelvin.Or(0) - 273)
}

// inUnknownSteps reads temperatures that JK gives in degrees and Seplos in tenths. The one beside the totals tells which.
func (d *driver) inUnknownSteps(f frame) (minC, maxC number) {
	tempC, known := d.tempC.Get()
	if !known {
		return minC, maxC
	}
	middle, steps := (f.signed(0, 1).Or(0)+f.signed(1, 1).Or(0))/2, 1.0
	if math.Abs(middle/10-tempC) < math.Abs(middle-tempC) {
		steps = 10
	}
	return f.signed(1, steps), f.signed(0, steps)
}

func (d *driver) addExtremes(r *battery.Reading) {
	r.CellMinMV, r.CellMaxMV = d.minMV, d.maxMV
	for _, n := range []number{d.tempC, d.minC, d.maxC} {
		if tempC, given := n.Get(); given {
			r.CellTempsC = append(r.CellTempsC, tempC)
		}
	}
	// Only JK is known to name cells here, and not packs.
	if places := d.frames[idModelEnd]; d.cellsID == idModel && strings.HasPrefix(r.Identity.Maker, "JK") {
		cell := func(word int) int { return int(within(places.unsigned(word, 1), 1, float64(d.Cells)).Or(0)) }
		r.CellMaxNumber, r.CellMinNumber = cell(2), cell(3)
	}
}
