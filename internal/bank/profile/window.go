package profile

// Window is the cell voltages between which we work, from the bottom up.
type Window struct {
	// Discharge stops when a cell measures CutoffV, or would rest at EmptyV. It tapers from
	// DischargeTaperV, and comes back at ResumeV.
	CutoffV, EmptyV, DischargeTaperV, ResumeV float64
	// The charge voltage is AbsorptionV, FloatV or StorageV. Below RebulkV a new charge begins.
	StorageV, RebulkV, FloatV, AbsorptionV float64
	// Charge tapers from ChargeTaperV. A cell that runs ahead is held at HoldV, and stops the charge at StopV.
	ChargeTaperV, HoldV, StopV float64
	// The board's balancer starts at BalanceV, or at StorageBalanceV in its storage mode.
	BalanceV, StorageBalanceV float64
	// BalancedSpreadV is the spread at which balancing counts as done.
	BalancedSpreadV float64
}

// The least room between neighbouring voltages, when one is moved to make way for another.
const (
	TaperRoomV  = 0.03
	HoldRoomV   = 0.02
	StopRoomV   = 0.03
	CutoffRoomV = 0.05
	EmptyRoomV  = 0.1
	ResumeRoomV = 0.2
)

// Below returns the window moved down as far as is needed to stop at highestV.
func (w Window) Below(highestV float64) Window {
	if w.StopV <= highestV {
		return w
	}
	w.StopV = highestV
	w.HoldV = min(w.HoldV, w.StopV-StopRoomV)
	w.AbsorptionV = min(w.AbsorptionV, w.HoldV-HoldRoomV)
	w.ChargeTaperV = min(w.ChargeTaperV, w.AbsorptionV-TaperRoomV)
	w.FloatV = min(w.FloatV, w.AbsorptionV)
	w.RebulkV = min(w.RebulkV, w.FloatV-TaperRoomV)
	w.StorageV = min(w.StorageV, w.FloatV)
	return w
}

// Above returns the window moved up as far as is needed to cut off at lowestV.
func (w Window) Above(lowestV float64) Window {
	if w.CutoffV >= lowestV {
		return w
	}
	w.CutoffV = lowestV
	w.EmptyV = max(w.EmptyV, w.CutoffV+HoldRoomV)
	w.DischargeTaperV = max(w.DischargeTaperV, w.EmptyV+EmptyRoomV)
	w.ResumeV = max(w.ResumeV, w.EmptyV+ResumeRoomV)
	return w
}
