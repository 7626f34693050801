package sim

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
)

const (
	switchOhm = 0.002
	// A passive balancer bleeds cells that are above this voltage and this far ahead of the lowest.
	balanceA, balanceFromV, balanceSpreadV = 0.08, 3.4, 0.03
)

// Pack is cells in series behind a board and a cable. A scenario may set the first group of fields at any time.
type Pack struct {
	Cells    []Cell
	Board    Board
	CableOhm float64
	TempC    float64
	// Open forces a switch open, as the board then reports. Unplugged breaks the circuit without its knowledge.
	Open      [2]bool
	Unplugged bool
	// Silent stops its communication and nothing else.
	Silent bool
	// The current sensor reads OffsetA too much, and 0 inside DeadBandA.
	OffsetA, DeadBandA float64

	DesignAh  float64
	CurrentA  float64
	CellV     []float64
	Balancing []bool
	// Trips counts the times that a protection has acted.
	Trips int

	rules        []ruleState
	sourceV, ohm float64
}

// NewPack returns a rested pack of equal cells at 25 °C.
func NewPack(board Board, cells int, capacityAh, soc float64) *Pack {
	p := &Pack{
		Cells: slices.Repeat([]Cell{{SOC: soc, CapacityAh: capacityAh, ResistanceFactor: 1}}, cells),
		Board: board, CableOhm: 0.002, TempC: 25, DesignAh: capacityAh,
		CellV: make([]float64, cells), Balancing: make([]bool, cells), rules: make([]ruleState, len(board.Rules)),
	}
	p.prepare()
	return p
}

// coldFactor is resistance against that at 25 °C; measured cells gain about 3 % per kelvin.
func (p *Pack) coldFactor() float64 { return math.Exp(0.03 * (25 - p.TempC)) }

// prepare works out the pack's source voltage and resistance, and leaves the unloaded cell voltages in CellV.
func (p *Pack) prepare() {
	p.sourceV, p.ohm = 0, switchOhm+p.CableOhm
	cold := p.coldFactor()
	for i := range p.Cells {
		p.CellV[i] = p.Cells[i].sourceV()
		p.sourceV += p.CellV[i]
		p.ohm += instantOhm * p.Cells[i].scale(cold)
	}
}

func (p *Pack) pass(currentA, seconds float64) {
	p.CurrentA = currentA
	cold := p.coldFactor()
	for i := range p.Cells {
		p.CellV[i] += currentA * instantOhm * p.Cells[i].scale(cold)
	}
	lowestV := slices.Min(p.CellV)
	for i := range p.Cells {
		cellA := currentA
		if p.Balancing[i] = p.CellV[i] > max(balanceFromV, lowestV+balanceSpreadV); p.Balancing[i] {
			cellA -= balanceA
		}
		p.Cells[i].pass(cellA, cold, seconds)
	}
	p.protect(seconds)
}

// VoltageV returns the sum of the cells.
func (p *Pack) VoltageV() float64 {
	sum := 0.0
	for _, v := range p.CellV {
		sum += v
	}
	return sum
}

// SOC returns the true mean of the cells, from 0 to 1.
func (p *Pack) SOC() float64 {
	sum := 0.0
	for _, c := range p.Cells {
		sum += c.SOC
	}
	return min(max(sum/float64(len(p.Cells)), 0), 1)
}

// Reading returns what the board would report, at a board's resolution.
func (p *Pack) Reading() battery.Reading {
	r := battery.Reading{
		VoltageV:     math.Round(p.VoltageV()*100) / 100,
		CellTempsC:   []float64{p.TempC, p.TempC + 0.2, p.TempC + 0.3, p.TempC + 0.1},
		AmbientTempC: battery.Known(p.TempC), BoardTempC: battery.Known(p.TempC + math.Round(math.Abs(p.CurrentA)/10)),
		SOCPct: battery.Known(math.Round(p.SOC()*1000) / 10), SOHPct: battery.Known(100.0),
		RemainingAh: battery.Known(math.Round(p.SOC()*p.DesignAh*100) / 100),
		FullAh:      battery.Known(p.DesignAh), DesignAh: battery.Known(p.DesignAh), Cycles: battery.Known(0),
		ChargeAllowed: p.Allows(battery.Charge), DischargeAllowed: p.Allows(battery.Discharge),
		Balancing: battery.Known(slices.Contains(p.Balancing, true)), Alarms: p.Alarms(),
	}
	if sensedA := p.CurrentA + p.OffsetA; math.Abs(sensedA) > p.DeadBandA {
		r.CurrentA = math.Round(sensedA*100) / 100
	}
	cellMV := make([]int, len(p.CellV))
	for i, v := range p.CellV {
		cellMV[i] = int(math.Round(v * 1000))
		if p.Balancing[i] {
			r.BalancingCells = append(r.BalancingCells, i+1)
		}
	}
	r.SetCells(cellMV)
	return r
}
