package pack

import "github.com/packbridge/packbridge/battery"

// cellsLapseS is how long the last cells hold once a source's readings have none. It has then been replaced, or speaks another protocol.
const cellsLapseS = 600

// tellsCells reports whether a reading is meant to have cells. Whether a source that need not tell them does, only its readings show.
func (s *Settings) tellsCells(r *battery.Reading) bool { return !s.WithoutCells || r.HasCells() }

// forgoCells keeps a reading without cells from being taken for one whose cells have failed.
func (m *Monitor) forgoCells(atS float64) {
	if m.settings.tellsCells(m.Reading) {
		return
	}
	m.Freeze.CellsFrozen = false
	cells := &m.Facts.Kinds[cellsFact]
	if m.Facts.overdue(cellsFact, atS, cellsLapseS) {
		m.Cells = nil
	}
	if m.Cells == nil {
		// The voltage stands in for the cells, so only a new voltage can confirm a jump of theirs.
		*cells = m.Facts.Kinds[totalsFact]
		if m.emptyUnseen() {
			m.Empty.Latched, m.Empty.RecoveredS = true, 0
		}
	}
	cells.Lacking = true
}

// emptyUnseen reports a stop of the discharge that is for a cell which we cannot see. That cell rebounds as soon as the
// load goes, and the source may then allow it again.
func (m *Monitor) emptyUnseen() bool {
	const nearlyEmptyPct = 15
	stopped := m.Facts.Refused[battery.Discharge] || m.Facts.CurrentLimit[battery.Discharge].Or(1) == 0
	return stopped && !m.settings.IsolatesItself && m.BoardSOCPct.Value.Or(100) <= nearlyEmptyPct
}

// missesCells reports whether cells that do not come are a loss.
func (m *Monitor) missesCells() bool { return !m.settings.WithoutCells || m.Cells != nil }

// asksForNoVoltage reports a charge voltage too low to be passed on to an inverter, which can only mean "stop".
func (m *Monitor) asksForNoVoltage() bool {
	askedV, given := m.Facts.VoltageLimit[battery.Charge].Get()
	return m.settings.WithoutCells && given && askedV < float64(m.settings.Cells)*m.thresholds.window.EmptyV
}
