package battery

// Early warnings from what is learned of cells and cables. They are never more than warnings.
const (
	CellResistanceRising  AlarmName = "cell_resistance_rising"
	CellSelfDischarge     AlarmName = "cell_self_discharge"
	CellCapacityLow       AlarmName = "cell_capacity_low"
	CableResistanceRising AlarmName = "cable_resistance_rising"
)

// CellState is what has been learned of one cell. Each figure is absent until it has been measured.
type CellState struct {
	// ResistanceMOhm includes the link that is measured with the cell.
	ResistanceMOhm Optional[float64] `json:"resistance_mohm,omitzero"`
	// ResistanceRiseMOhm is what the cell has gained on its neighbours since it was first measured.
	ResistanceRiseMOhm Optional[float64] `json:"resistance_rise_mohm,omitzero"`
	// TopOffsetPct and BottomOffsetPct are the cell's SOC less that of the pack's median cell, at the last
	// full charge and the last deep discharge.
	TopOffsetPct    Optional[float64] `json:"top_offset_pct,omitzero"`
	BottomOffsetPct Optional[float64] `json:"bottom_offset_pct,omitzero"`
	// SelfDischargePctPerDay is how much faster than the median cell it loses charge.
	SelfDischargePctPerDay Optional[float64] `json:"self_discharge_pct_per_day,omitzero"`
	// CapacityOffsetPct is negative for a cell that holds less than the median cell.
	CapacityOffsetPct Optional[float64] `json:"capacity_offset_pct,omitzero"`
	// Warnings lists the pack's alarms that are about this cell.
	Warnings []AlarmName `json:"warnings,omitempty"`
}
