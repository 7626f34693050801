package bank

import "github.com/packbridge/packbridge/battery"

// Risk says how badly a pack needs watching: 0 for no more than any other, about 1 near its current
// limit, and over 2 while a cell is being driven towards its end.
func Risk(p *battery.PackState) float64 {
	const flowingA, nearPart, cellRisk = 0.5, 0.75, 2
	if !p.Online {
		return 0
	}
	r := p.Reading
	amps, limitA := r.CurrentA, p.ChargeLimitA
	if amps < 0 {
		amps, limitA = -amps, p.DischargeLimitA
	}
	switch {
	case amps < flowingA:
		return 0
	case r.CurrentA > 0 && p.ChargeLimitedBy.Reason == battery.ReasonCellVoltageHigh:
		return cellRisk + float64(r.CellMaxMV)/1000
	case r.CurrentA < 0 && p.DischargeLimitedBy.Reason == battery.ReasonCellVoltageLow:
		return cellRisk + 5 - float64(r.CellMinMV)/1000
	case amps >= nearPart*limitA:
		return min(amps/limitA, cellRisk)
	}
	return 0
}
