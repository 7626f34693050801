package pack

import (
	"fmt"
	"math"

	"github.com/packbridge/packbridge/battery"
)

// implausibleAfter is the number of impossible readings in a row at which they stop being ignored.
const implausibleAfter = 3

// verdict says which parts of a reading no real pack could give. A bad but possible value is not among them.
type verdict struct {
	Cells   bool `json:"cells,omitzero"`
	Voltage bool `json:"voltage,omitzero"`
	Current bool `json:"current,omitzero"`
	// Count is a list of cells of another length than the configuration's.
	Count bool `json:"count,omitzero"`
}

func (v verdict) impossible() bool { return v.Cells || v.Voltage || v.Current }

// hopeless means that nothing is left to judge the pack by.
func (v verdict) hopeless() bool { return v.Cells && v.Voltage }

func judge(r *battery.Reading, s *Settings, f *facts) (v verdict) {
	const (
		minCellMV, maxCellMV = 1000, 5000
		// The pack voltage may be this far outside what its cells allow: enough to catch a wrong unit.
		tolerance = 0.25
		surelyA   = 1500
	)
	hasCells, hasTotals := !f.Kinds[cellsFact].Lacking && s.tellsCells(r), !f.Kinds[totalsFact].Lacking
	lowMV, highMV, cells := float64(minCellMV), float64(maxCellMV), float64(s.Cells)
	if hasCells {
		v.Cells = r.CellMinMV < minCellMV || r.CellMaxMV > maxCellMV || r.CellMinMV > r.CellMaxMV
		v.Count = len(r.CellMV) > 0 && len(r.CellMV) != s.Cells
	}
	if hasCells && !v.Cells {
		lowMV, highMV = (1-tolerance)*float64(r.CellMinMV), (1+tolerance)*float64(r.CellMaxMV)
	}
	if hasTotals {
		fits := func(cells float64) bool { return 1000*r.VoltageV >= cells*lowMV && 1000*r.VoltageV <= cells*highMV }
		v.Voltage = !fits(cells) && (!v.Count || !fits(float64(len(r.CellMV))))
		v.Current = !(math.Abs(r.CurrentA) <= max(surelyA, 3*s.MaxA[battery.Charge].Or(0), 3*s.MaxA[battery.Discharge].Or(0)))
	}
	// Each of the two stands in for the other, so one that is absent cannot.
	v.Cells, v.Voltage = v.Cells || (v.Voltage && !hasCells), v.Voltage || (v.Cells && !hasTotals)
	return v
}

// voltageContradicted reports whether a pack's own cells and its neighbours agree against its voltage sensor. A pack that is alone
// has its voltage from before.
func voltageContradicted(r *battery.Reading, before *Values, n *Neighbours) bool {
	const apart = 0.05
	othersV, compared := n.VoltageV.Get()
	if !compared && before != nil {
		othersV, compared = before.VoltageV, true
	}
	sumV := cellSumV(r)
	return compared && len(r.CellMV) > 0 && math.Abs(r.VoltageV-sumV) > apart*sumV && math.Abs(othersV-sumV) < math.Abs(othersV-r.VoltageV)/2
}

// countContradicted reports whether it is the board's list of cells that is wrong, and not the configuration: the pack, or
// the rack that it is wired to, has the voltage of the configured number.
func countContradicted(r *battery.Reading, cells int, n *Neighbours) bool {
	cellV := cellSumV(r) / float64(len(r.CellMV))
	fits := func(voltageV float64) bool { return math.Abs(voltageV/cellV-float64(cells)) < 0.5 }
	return fits(r.VoltageV) || fits(n.VoltageV.Or(0))
}

func implausibleAdvice(r *battery.Reading) string {
	if !r.HasCells() {
		return fmt.Sprintf("it reports %g V at %g A, and no cells; check the sense wires, `cells` and `driver`", r.VoltageV, r.CurrentA)
	}
	return fmt.Sprintf("it reports %g V at %g A with cells from %d to %d mV; check the sense wires, `cells` and `driver`",
		r.VoltageV, r.CurrentA, r.CellMinMV, r.CellMaxMV)
}

func countAdvice(r *battery.Reading) string {
	return fmt.Sprintf("the board reports %d cells; set `cells: %[1]d` if that is right, or else check its sense wires and settings", len(r.CellMV))
}
