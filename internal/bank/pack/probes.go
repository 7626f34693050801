package pack

import (
	"fmt"
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

// probes is all the temperature sensors of a pack.
type probes struct {
	Cells   []probe `json:"cells,omitempty"`
	Ambient probe   `json:"ambient,omitzero"`
	Board   probe   `json:"board,omitzero"`
	// Blind counts the readings in a row without a working cell probe.
	Blind int `json:"blind,omitzero"`
	// Working is how many worked at the last reading.
	Working int `json:"working,omitzero"`
	// Fault says which probe last failed, for FaultS more.
	Fault  string  `json:"fault,omitempty"`
	FaultS float64 `json:"fault_s,omitzero"`
	// MinC, MaxC and MeanC are of the cell probes that work.
	MinC  battery.Optional[float64] `json:"min_c,omitzero"`
	MaxC  battery.Optional[float64] `json:"max_c,omitzero"`
	MeanC battery.Optional[float64] `json:"mean_c,omitzero"`
}

// take reads the probes, and reports whether one has gone back on a jump.
func (ps *probes) take(r *battery.Reading, intervalS float64, n *Neighbours, ownSwitch bool) (wentBack bool) {
	for len(ps.Cells) < len(r.CellTempsC) {
		ps.Cells = append(ps.Cells, probe{})
	}
	var buffer [16]float64
	steadyC, zeros := buffer[:0], 0
	for i, tempC := range r.CellTempsC {
		if p := &ps.Cells[i]; onScale(tempC) && !p.jumped(tempC, intervalS) && tempC != p.SickC.Or(math.NaN()) {
			steadyC = append(steadyC, tempC)
		}
		if tempC == 0 {
			zeros++
		}
	}
	slices.Sort(steadyC)
	for i := range ps.Cells {
		var value battery.Optional[float64]
		if i < len(r.CellTempsC) {
			value = battery.Known(r.CellTempsC[i])
		}
		w := ps.cellWitness(r, value.Or(0), steadyC, zeros, n)
		w.followed = min(r.AmbientTempC.Or(maxProbeC), r.BoardTempC.Or(maxProbeC)) < value.Or(0)+jumpedApartK
		if ownSwitch && len(steadyC) > 0 {
			w.confirmS = loneHotS
		}
		p, first := &ps.Cells[i], ps.Cells[i].C.IsZero()
		wentBack = p.take(value, intervalS, w) || wentBack
		if first && len(steadyC) > 1 && p.C.Or(0) >= steadyC[0]+apartK {
			// A first value has nothing to be compared with, but one that stands alone may be a glitch.
			p.BeforeC = battery.Known(steadyC[0])
		}
	}
	ps.sumUp()
	// The air around a pack and its switches may truly be far from its cells.
	w := witness{c: ps.MeanC, remote: true, followed: len(r.CellTempsC) > 0 && slices.Max(r.CellTempsC) < plungeC+jumpedApartK}
	if ownSwitch {
		w.confirmS = loneHotS
	}
	wentBack = ps.Ambient.take(r.AmbientTempC, intervalS, w) || wentBack
	wentBack = ps.Board.take(r.BoardTempC, intervalS, w) || wentBack
	ps.noteFaults(intervalS)
	return wentBack
}

// cellWitness needs two opinions: the pack's other probes, and its neighbours if it has any.
func (ps *probes) cellWitness(r *battery.Reading, tempC float64, steadyC []float64, zeros int, n *Neighbours) witness {
	w := witness{zeros: zeros > 1 || zeros == len(r.CellTempsC)}
	warmer := steadyC
	for len(warmer) > 0 && warmer[0] <= tempC {
		warmer = warmer[1:]
	}
	var ownC battery.Optional[float64]
	opinions := len(warmer)
	switch {
	case len(warmer) > 0 && (2*len(warmer) >= len(steadyC) || (tempC == 0 && w.zeros)):
		ownC = battery.Known(warmer[0])
	case len(r.CellTempsC) == 1 && !r.AmbientTempC.IsZero() && !r.BoardTempC.IsZero():
		ownC, opinions = battery.Known(min(r.AmbientTempC.Or(0), r.BoardTempC.Or(0))), 2
	}
	switch {
	case tempC == 0 && zeros == len(r.CellTempsC):
		// Probes that all read exactly zero cannot speak for each other.
		w.c = n.TempC.Else(ps.MeanC)
		if n.TempC.IsZero() && zeros < 2 {
			w.c = ownC
		}
	case !ownC.IsZero() && (opinions > 1 || !n.TempC.IsZero()):
		w.c = battery.Known(min(ownC.Or(0), n.TempC.Or(math.Inf(1))))
	}
	return w
}

func (ps *probes) sumUp() {
	var mean num.Average
	var minC, maxC battery.Optional[float64]
	for i := range ps.Cells {
		if p := &ps.Cells[i]; p.working() {
			widen(&minC, &maxC, p.JumpC.Else(p.C))
			mean.Add(p.C, 1)
		}
	}
	if ps.Blind++; mean.Weight > 0 {
		ps.Blind = 0
	}
	if ps.Blind == 0 || ps.Blind >= implausibleAfter {
		ps.MinC, ps.MaxC, ps.MeanC = minC, maxC, mean.Value()
	}
}

func widen(minC, maxC *battery.Optional[float64], by battery.Optional[float64]) {
	if tempC, known := by.Get(); known {
		*minC, *maxC = battery.Known(min(tempC, minC.Or(tempC))), battery.Known(max(tempC, maxC.Or(tempC)))
	}
}

func (ps *probes) noteFaults(intervalS float64) {
	if ps.FaultS = max(ps.FaultS-intervalS, 0); ps.FaultS == 0 {
		ps.Fault = ""
	}
	note := func(p *probe, name func() string) {
		// One odd value that a real probe could give is no fault yet.
		if sickC, sick := p.SickC.Get(); sick && !p.Absent && (p.SinceS > 0 || !onScale(sickC)) {
			ps.Fault, ps.FaultS = fmt.Sprintf("%s reads %g °C, and is set aside; check the probe and its plug", name(), sickC), faultShownS
		} else if lastC := p.C.Or(mildFromC); p.Absent && (lastC < mildFromC || lastC > mildToC) {
			ps.Fault, ps.FaultS = fmt.Sprintf("%s is no longer reported, so its last value of %g °C holds; check the board", name(), p.C.Or(0)), faultShownS
		}
	}
	// Many boards have no probe fitted for these two, and say so with a value off the scale.
	if !ps.Ambient.C.IsZero() {
		note(&ps.Ambient, func() string { return "the ambient probe" })
	}
	if !ps.Board.C.IsZero() {
		note(&ps.Board, func() string { return "the board's probe" })
	}
	for i := range ps.Cells {
		note(&ps.Cells[i], func() string { return fmt.Sprint("cell probe ", i+1) })
	}
}

// fill sets the temperatures of both views. In latest, a jump only ever makes things worse.
func (ps *probes) fill(confirmed, latest *Values, n *Neighbours) {
	var none battery.Optional[float64]
	var mean num.Average
	for i := range ps.Cells {
		if p := &ps.Cells[i]; p.working() {
			mean.Add(p.C, 1)
		}
	}
	referenceC, rebased := mean.Value().Else(n.TempC), int(mean.Weight) != ps.Working
	ps.Working = int(mean.Weight)
	confirmed.CellMinC, confirmed.CellMaxC, latest.CellMinC, latest.CellMaxC = none, none, none, none
	for i := range ps.Cells {
		sureC, lastC := ps.Cells[i].views(referenceC, rebased)
		widen(&confirmed.CellMinC, &confirmed.CellMaxC, sureC)
		widen(&latest.CellMinC, &latest.CellMaxC, sureC)
		widen(&latest.CellMinC, &latest.CellMaxC, lastC)
	}
	confirmed.AmbientC, latest.AmbientC = ps.Ambient.views(referenceC, rebased)
	confirmed.BoardC, latest.BoardC = ps.Board.views(referenceC, rebased)
}

// pending reports whether a probe has a value that the next reading must confirm.
func (ps *probes) pending() bool {
	waits := func(p probe) bool { return !p.JumpC.IsZero() && !p.Absent }
	return slices.ContainsFunc(ps.Cells, waits) || waits(ps.Ambient) || waits(ps.Board)
}

// displaced reports whether a probe has lately jumped.
func (ps *probes) displaced() bool {
	moved := func(p probe) bool { return !p.BeforeC.IsZero() || (!p.SickC.IsZero() && p.SinceS <= glitchS) }
	return slices.ContainsFunc(ps.Cells, moved) || moved(ps.Ambient) || moved(ps.Board)
}

func (ps *probes) raise(fs *findings) {
	if ps.Fault != "" {
		fs.add(finding{battery.TemperatureSensorFault, battery.Warning, ps.Fault})
	}
	if ps.MeanC.IsZero() {
		fs.add(finding{battery.TemperatureSensorFault, battery.Fault, "no cell probe works, so there is no charge; check the probes and their plug"})
	}
}
