package pack

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// jump is a set of ways in which a reading differs from the one before by more than a battery can change.
type jump uint8

const (
	lowCellFell jump = 1 << iota
	lowCellRose
	highCellFell
	highCellRose
	voltageFell
	voltageRose
	currentFell
	currentRose

	cellJumps    = lowCellFell | lowCellRose | highCellFell | highCellRose
	currentJumps = currentFell | currentRose
)

// glitchS is the longest that a jump which then goes back is taken for a fault of the sensor.
const glitchS = 60

// electrical holds a jump in voltage or current back until the next reading confirms it.
type electrical struct {
	Pending jump `json:"pending,omitzero"`
	// Before is how things stood before a confirmed jump, for glitchS after it.
	Before *Values `json:"before,omitempty"`
	// DisplacedS is the time since that jump.
	DisplacedS float64 `json:"displaced_s,omitzero"`
	// Recovering means that the latest reading jumped for the better. The limits wait for the next before they rise.
	Recovering bool `json:"recovering,omitzero"`
	// FallV and RiseV are how far the lowest cell fell and the highest rose between the last two readings.
	FallV float64 `json:"fall_v,omitzero"`
	RiseV float64 `json:"rise_v,omitzero"`
}

// physique sets what changes a pack can show.
type physique struct{ cells, sizeAh, ohm float64 }

func (e *electrical) jumps(from, to *Values, p physique) (j jump) {
	const (
		// A cell may move by stillV, by twice what its resistance explains, and by kneeV for a whole charge, up to maxKneeV.
		stillV, kneeV, maxKneeV = 0.08, 3, 0.15
		// A step of wildC must show in the voltage, by at least what the stiffest pack would give.
		wildC, stiffestOhmAhPerV = 0.5, 0.002
	)
	stepA, stepV := to.CurrentA-from.CurrentA, to.VoltageV-from.VoltageV
	sagV := stepA * p.ohm / p.cells
	moved := max(math.Abs(from.CurrentA), math.Abs(to.CurrentA)) * (to.AtS - from.AtS) / 3600 / p.sizeAh
	roomV := stillV + math.Abs(sagV) + min(kneeV*moved, maxKneeV)
	compare := func(changeV, fallV, riseV float64, fell, rose jump) {
		// In a knee each step is larger than the one before.
		if changeV-sagV < -roomV-2*fallV {
			j |= fell
		} else if changeV-sagV > roomV+2*riseV {
			j |= rose
		}
	}
	compare(to.CellMinV-from.CellMinV, e.FallV, 0, lowCellFell, lowCellRose)
	compare(to.CellMaxV-from.CellMaxV, 0, e.RiseV, highCellFell, highCellRose)
	compare(stepV/p.cells, e.FallV, e.RiseV, voltageFell, voltageRose)
	if math.Abs(stepA) >= wildC*p.sizeAh && stepV/stepA < stiffestOhmAhPerV*from.VoltageV/p.sizeAh {
		if stepA < 0 {
			return j | currentFell
		}
		return j | currentRose
	}
	return j
}

// outcome is what became of a reading.
type outcome int

const (
	accepted outcome = iota
	heldBack
	confirmedJump
	// wentBack is the end of a confirmed jump that did not last.
	wentBack
)

// harmful returns the jumps that land where a limit or a latch would follow from them.
func harmful(j jump, v *Values, w *profile.Window, cells float64) jump {
	harms := currentJumps
	if min(v.CellMinV, v.VoltageV/cells) < w.ResumeV {
		harms |= lowCellFell | voltageFell
	}
	if max(v.CellMaxV, v.VoltageV/cells) > w.ChargeTaperV {
		harms |= highCellRose | voltageRose
	}
	return j & harms
}

// begin takes a first reading. It has nothing to be compared with, so it acts at once; but one cell that is far below the rest may be a glitch.
func (e *electrical) begin(first *Values, w *profile.Window) {
	const apartV = 0.25
	if first.MeanV >= w.ResumeV && first.MeanV-first.LowV > apartV {
		e.Before = new(*first)
		e.Before.evenCells(first.HighV)
	}
}

// confirm decides whether next follows from confirmed. repeated lists the jumps that cannot be confirmed by this reading,
// because it brought no new frame of their kind.
func (e *electrical) confirm(confirmed, next *Values, p physique, w *profile.Window, repeated jump) outcome {
	j, pending := e.jumps(confirmed, next, p), e.Pending
	if e.DisplacedS += next.AtS - confirmed.AtS; e.DisplacedS > glitchS {
		e.Before = nil
	}
	if e.Pending, e.Recovering = 0, false; j != 0 && e.Before != nil && e.jumps(e.Before, next, p) == 0 {
		e.Before = nil
		return wentBack
	}
	e.Recovering = j&(lowCellRose|highCellFell) != 0
	if j&lowCellRose != 0 && confirmed.CellMinV < w.ResumeV && e.Before == nil {
		// A recovery is believed at once, and so is its end.
		e.Before, e.DisplacedS = new(*confirmed), 0
	}
	switch j = harmful(j, next, w, p.cells); {
	case j == 0:
		sagV := (next.CurrentA - confirmed.CurrentA) * p.ohm / p.cells
		// The trend may widen the room only so far, or a sensor could run away in growing steps.
		const maxTrendV = 0.08
		e.FallV, e.RiseV = num.Clamp(confirmed.CellMinV-next.CellMinV+sagV, 0, maxTrendV), num.Clamp(next.CellMaxV-confirmed.CellMaxV-sagV, 0, maxTrendV)
		return accepted
	case j&pending&^repeated != 0:
		if e.FallV, e.RiseV = 0, 0; e.Before == nil && j&^currentJumps != 0 {
			e.Before, e.DisplacedS = new(*confirmed), 0
		}
		return confirmedJump
	}
	e.Pending = j
	return heldBack
}

// confirmer does the same for one figure that changes slowly.
type confirmer struct {
	Value   battery.Optional[float64] `json:"value,omitzero"`
	Pending bool                      `json:"pending,omitzero"`
}

// take keeps the last value when there is none.
func (c *confirmer) take(next battery.Optional[float64], room float64) {
	value, given := next.Get()
	if c.Pending = given && !c.Pending && math.Abs(value-c.Value.Or(value)) > room; given && !c.Pending {
		c.Value = next
	}
}

// erratic counts the jumps that came to nothing. One is an accident, and many are a loose wire.
type erratic struct {
	Count  float64 `json:"count,omitzero"`
	Raised bool    `json:"raised,omitzero"`
}

func (e *erratic) note(glitch bool, intervalS float64) {
	const memoryS, raiseAt, dropAt = 600, 4, 1
	if e.Count == 0 && !glitch {
		return
	}
	if e.Count *= math.Exp(-intervalS / memoryS); glitch {
		e.Count = min(e.Count+1, 2*raiseAt)
	} else if e.Count < 0.05 {
		e.Count = 0
	}
	e.Raised = e.Count >= raiseAt || (e.Raised && e.Count > dropAt)
}
