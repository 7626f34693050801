package seplosv3

import (
	"math"
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

const (
	zeroC                           = 2731
	cellSlots, probeSlots, minCells = 16, 4, 4
)

func (d *driver) takeTotals(data []byte, at time.Time) error {
	cells := 0
	err := d.facts.Take(int(totalsBlock.start), at, func(r *battery.Reading) (err error) {
		cells, err = decodeTotals(data, r)
		return err
	}, battery.FactTotals, battery.FactLimits)
	if err == nil {
		d.cells = cells
	}
	return err
}

// decodeTotals returns the cell count that the mean cell implies, or 0.
func decodeTotals(data []byte, r *battery.Reading) (cells int, err error) {
	c := bms.NewCursor(data)
	r.VoltageV, r.CurrentA = c.Word(100), c.Signed(100)
	r.RemainingAh, r.FullAh = battery.Known(c.Word(100)), bms.Capacity(c.Word(100))
	c.Bytes(2)
	r.SOCPct, r.SOHPct, r.Cycles = battery.Known(c.Word(10)), battery.Known(c.Word(10)), battery.Known(c.Uint(2))
	meanV, meanC, highestV, lowestV, hottestC := c.Word(1000), c.Celsius(zeroC), c.Word(1000), c.Word(1000), c.Celsius(zeroC)
	c.Bytes(4)
	r.DischargeLimitA, r.ChargeLimitA = battery.Known(c.Word(1)), battery.Known(c.Word(1))

	if count := math.Round(r.VoltageV / meanV); count >= minCells && count <= cellSlots && math.Abs(count*meanV-r.VoltageV) <= 0.3+r.VoltageV/100 {
		cells = int(count)
	}
	var doubts bms.Doubts
	doubts.If(cells == 0, "the mean cell does not fit the pack voltage")
	doubts.If(meanV < lowestV-0.01 || meanV > highestV+0.01, "the mean cell is not between the extremes")
	doubts.If(meanC > hottestC+1, "the mean temperature is above the highest")
	doubts.If(r.SOCPct.Or(0) > 105, "the SOC is impossible")
	doubts.If(r.SOHPct.Or(0) > 130, "the SOH is impossible")
	return cells, doubts.Err(len(data) == totalsBlock.read(0).DataBytes())
}

func (d *driver) takeCells(data []byte, at time.Time) error {
	c := bms.NewCursor(data)
	cellMV, tempsC := make([]int, cellSlots), make([]float64, probeSlots)
	for i := range cellMV {
		cellMV[i] = c.Uint(2)
	}
	// Empty slots read 0, but so does a dead last cell.
	for len(cellMV) > max(d.cells, minCells) && cellMV[len(cellMV)-1] == 0 {
		cellMV = cellMV[:len(cellMV)-1]
	}
	for i := range tempsC {
		tempsC[i] = c.Celsius(zeroC)
	}
	if d.probes > 0 {
		tempsC = tempsC[:min(d.probes, probeSlots)]
	}
	c.Bytes(8) // these read 0 °C, and have no probes
	ambientC, boardC := c.Celsius(zeroC), c.Celsius(zeroC)

	// The totals of a whole bank are just as long.
	medianMV := slices.Sorted(slices.Values(cellMV))[len(cellMV)/2]
	if medianMV < 1000 || medianMV > 4500 {
		return bms.Doubts{"most cells are impossible"}.Err(false)
	}
	return d.facts.Take(int(cellsBlock.start), at, func(r *battery.Reading) error {
		r.SetCells(slices.Clone(cellMV))
		r.CellTempsC, r.AmbientTempC, r.BoardTempC = slices.Clone(tempsC), battery.Known(ambientC), battery.Known(boardC)
		return bms.CrossCheck(&battery.Reading{VoltageV: bms.SumV(cellMV), CellMV: cellMV, CellMaxMV: r.CellMaxMV, CellTempsC: tempsC}).Err(true)
	}, battery.FactCells, battery.FactTemperatures)
}
