package pack

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/protection"
)

// sense turns the reading into voltages and a current. What is missing or sick is made up from the rest, never from a default.
func (m *Monitor) sense(atS, intervalS float64, n *Neighbours) Values {
	r, s, p := m.Reading, m.settings, m.physique()
	hasTotals := !m.Facts.Kinds[totalsFact].Lacking && !m.Facts.overdue(totalsFact, atS, m.staleS())
	m.forgoCells(atS)
	hasCells := m.cellsShown()
	m.CountSetAside = m.Verdict.Count && s.IsolatesItself && (m.CountSetAside || m.Cells != nil || m.Verdict.Cells || countContradicted(r, s.Cells, n))
	m.VoltageSetAside = hasTotals && hasCells && !m.Verdict.Count && !m.Verdict.Voltage && voltageContradicted(r, m.Cells, n)

	v := Values{Sample: protection.Sample{AtS: atS, VoltageV: m.Latest.VoltageV}}
	switch {
	case hasTotals && !m.Verdict.Voltage && !m.VoltageSetAside && (!m.CountSetAside || m.Verdict.Cells):
		v.VoltageV = r.VoltageV
	case hasCells && len(r.CellMV) > 0:
		v.VoltageV = cellSumV(r) * p.cells / float64(len(r.CellMV))
	case hasCells:
		v.VoltageV = p.cells * float64(r.CellMinMV+r.CellMaxMV) / 2000
	}
	if m.Facts.Kinds[totalsFact].arrived && !m.Verdict.Current {
		m.senseCurrent(v.VoltageV, intervalS, n)
	}
	if m.currentShown() {
		v.CurrentA = m.CurrentSensor.sign() * m.CurrentSensor.Last.CurrentA
	} else {
		// For its sag and its charge count, a pack is taken to work as its neighbours do.
		v.CurrentA = n.RateC.Or(0) * p.sizeAh
	}

	switch {
	case hasCells:
		if v.setCells(r, s); !m.Verdict.Count && m.Facts.Kinds[cellsFact].arrived {
			m.Cells = new(v)
		} else if m.Verdict.Count && m.Cells != nil {
			// The cell that is no longer listed may be the worst.
			v.widenCells(m.Cells, (v.VoltageV-m.Cells.VoltageV)/p.cells)
		}
	case m.Cells != nil:
		// The cells follow the pack's voltage: the lowest is never taken to have recovered, unless the whole pack has.
		shiftV := (v.VoltageV - m.Cells.VoltageV) / p.cells
		v.evenCells(m.Cells.MeanV + shiftV)
		v.widenCells(m.Cells, shiftV)
	default:
		v.evenCells(v.VoltageV / p.cells)
	}
	return v
}

func (m *Monitor) senseCurrent(voltageV, intervalS float64, n *Neighbours) {
	r, p, w, c := m.Reading, m.physique(), &m.thresholds.window, &m.CurrentSensor
	cellV := voltageV / p.cells
	now := sensed{
		VoltageV: voltageV, CurrentA: r.CurrentA, NeighbourC: n.RateC, socPct: m.Capacity.boardSOCPct(r, m.settings),
		onPlateau: cellV > w.DischargeTaperV && cellV < w.ChargeTaperV,
	}
	wasReversed := c.Reversed
	if c.take(now, intervalS, p); c.Reversed != wasReversed {
		// What has changed is our reading of the sensor, and not the current.
		m.Confirmed.CurrentA = -m.Confirmed.CurrentA
	}
	if !m.settings.IsolatesItself {
		return
	}
	d, maxA, wasWild := battery.Charge, max(m.ruling.limits[0].MaxA, m.ruling.limits[1].MaxA), c.Wild
	if c.sign()*r.CurrentA < 0 {
		d = battery.Discharge
	}
	tripA, set := m.thresholds.trips[overcurrents[d]]
	if !set || m.Facts.Alarms.Level(overcurrents[d]) != 0 {
		tripA = math.Inf(1)
	}
	if c.noteWild(maxA, tripA, p.sizeAh, m.Electrical.Pending&currentJumps != 0, n); c.Wild && !wasWild {
		m.protections.BoardRetried(d, m.ShownAtS)
		m.Confirmed.CurrentA = n.RateC.Or(0) * p.sizeAh
	}
}

func (m *Monitor) cellsShown() bool {
	return !m.Verdict.Cells && !m.Freeze.CellsFrozen &&
		!m.Facts.Kinds[cellsFact].Lacking && !m.Facts.overdue(cellsFact, m.ShownAtS, m.staleS())
}

func (m *Monitor) currentShown() bool {
	return !m.Verdict.Current && m.CurrentSensor.trusted() && !m.Facts.overdue(totalsFact, m.ShownAtS, m.staleS())
}
