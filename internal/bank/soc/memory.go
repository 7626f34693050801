package soc

import (
	"math"

	"github.com/packbridge/packbridge/battery"
)

// Memory is what a gauge keeps across a restart. The zero Memory holds nothing.
type Memory struct {
	RatedAh float64 `json:"rated_ah"`
	// SOCPct is what was shown, and Estimate what was believed.
	SOCPct      battery.Optional[float64] `json:"soc_pct,omitzero"`
	Estimate    Learned                   `json:"estimate_ratio,omitzero"`
	BoardSOCPct battery.Optional[float64] `json:"board_soc_pct,omitzero"`
	Branch      [2]float32                `json:"branch"`

	CapacityAh battery.Optional[float64] `json:"capacity_ah,omitzero"`
	SawLow     bool                      `json:"saw_low,omitzero"`
	Offset     Learned                   `json:"offset_c_rate,omitzero"`
	Hidden     Learned                   `json:"hidden_c_rate,omitzero"`
	Scale      Learned                   `json:"scale,omitzero"`
	Gap        Learned                   `json:"gap,omitzero"`
	Step       Learned                   `json:"step,omitzero"`
}

// Learned is a mean and its standard deviation.
type Learned [2]float32

// of returns the two, and whether an unknown can have them. NaN fails every comparison.
func (l Learned) of(unknown int) (mean, sigma float64, possible bool) {
	const rounding = 1e-6
	mean, sigma = float64(l[0]), float64(l[1])
	b := bounds[unknown]
	return mean, min(sigma, b.mostSigma), mean >= b.least-rounding && mean <= b.most+rounding && sigma > 0
}

func (m *Memory) learned() [unknowns]*Learned {
	return [unknowns]*Learned{offset: &m.Offset, hidden: &m.Hidden, scale: &m.Scale, gap: &m.Gap, step: &m.Step}
}

// Memory returns what to keep.
func (g *Gauge) Memory() Memory {
	m := Memory{
		RatedAh: g.ratedAh, SOCPct: battery.Known(math.Round(1000*g.SOCPct()) / 1000), BoardSOCPct: g.last.BoardSOCPct,
		Estimate:   Learned{float32(clamp(g.soc(), 0, 1)), float32(g.sigma)},
		Branch:     [2]float32{float32(g.hysteresis.low), float32(g.hysteresis.high)},
		CapacityAh: g.capacity.ah, SawLow: g.capacity.sawLow,
	}
	for i, into := range m.learned() {
		if into != nil {
			mean, sigma := g.belief.moments(i)
			*into = Learned{float32(mean), float32(sigma)}
		}
	}
	return m
}

// Checked returns a stored Memory, or none if it holds something that is not a number.
func (m Memory) Checked() Memory {
	sum := m.RatedAh + m.SOCPct.Or(0) + m.BoardSOCPct.Or(0) + m.CapacityAh.Or(0)
	for _, pair := range [...][2]float32{m.Estimate, m.Branch, m.Offset, m.Hidden, m.Scale, m.Gap, m.Step} {
		sum += float64(pair[0]) + float64(pair[1])
	}
	if math.IsNaN(sum) || math.IsInf(sum, 0) {
		return Memory{}
	}
	return m
}

// fits allows a little, since a board that gives no design capacity revises its figure.
func (m *Memory) fits(size Size) bool { return math.Abs(m.RatedAh-size.RatedAh) <= 0.03*size.RatedAh }

func (g *Gauge) recallLearned(claim *guess, m Memory) {
	for i, l := range m.learned() {
		if l == nil {
			continue
		}
		if mean, sigma, possible := l.of(i); possible {
			claim.set(i, mean, max(sigma, usualSigma[i]/20))
		}
	}
	if _, _, possible := (Learned{float32(g.ratedAh / m.CapacityAh.Or(0)), 1}).of(scale); possible {
		g.capacity.ah = m.CapacityAh
	}
	g.capacity.sawLow = m.SawLow
}

// recallSOC takes up the stored SOC, and returns how far it is trusted: 0 when it is no longer credible.
func (g *Gauge) recallSOC(claim *guess, m Memory, downtimeS float64) float64 {
	const (
		briefH, longestH = 0.25, 7 * 24
		// The pack may have moved at fastestC while we were away, and has probably drifted at driftC.
		fastestC, driftC = 1, 0.002
		mostBoardMove    = 0.05
	)
	mean, sigma, possible := m.Estimate.of(soc)
	shown, hours := m.SOCPct.Or(-1)/100, max(downtimeS/3600, 0)
	if !possible || !(shown >= 0 && shown <= 1) || hours > longestH {
		return 0
	}
	// The board has gone on counting, but one that moved faster than any current has merely been reset.
	nowPct, counts := g.last.BoardSOCPct.Get()
	thenPct, counted := m.BoardSOCPct.Get()
	moved := (nowPct - thenPct) / 100
	if !counts || !counted || !(math.Abs(moved) <= fastestC*hours) {
		moved = 0
	}
	if math.Abs(moved) > mostBoardMove || !g.voltageAllows(mean+moved, sigma) {
		return 0
	}
	claim.set(soc, mean+moved, math.Hypot(sigma, min(driftC*hours, 0.1)))
	g.dial.soc = clamp(shown+moved, 0, 1)
	if hours > briefH {
		return boardTrust
	}
	if low, high := float64(m.Branch[0]), float64(m.Branch[1]); low >= -1 && low <= high && high <= 1 {
		g.hysteresis = hysteresis{low, high}
		g.hysteresis.pass(moved, 0)
	}
	return 0.999
}

// voltageAllows reports whether one reading could come from a pack near an SOC, on either branch.
func (g *Gauge) voltageAllows(at, sigma float64) bool {
	const roomSOC, roomV = 0.05, 0.02
	e := g.evidence(g.last)
	marginV, margin := roomV+3*(math.Abs(e.dropErrorV)+g.cell.errorV), roomSOC+2*sigma
	return e.volts+marginV >= g.cell.restingV(at-margin, -1) && e.volts-marginV <= g.cell.restingV(at+margin, 1)
}
