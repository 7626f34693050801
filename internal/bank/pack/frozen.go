package pack

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
)

// frozenPct is the charge that cannot pass without some figure changing. A current under frozenFromC may be an offset.
const frozenPct, frozenFromC = 5, 0.02

// freezeWatch finds a board that repeats one reading, or one list of cells.
type freezeWatch struct {
	// RepeatedPct is the charge that has passed since anything changed, and CellsPct since the cells did.
	RepeatedPct float64 `json:"repeated_pct,omitzero"`
	CellsPct    float64 `json:"cells_pct,omitzero"`
	// CellsFromV is the pack's voltage when the cells last changed.
	CellsFromV  float64 `json:"cells_from_v,omitzero"`
	CellsFrozen bool    `json:"cells_frozen,omitzero"`
}

func (w *freezeWatch) frozen() bool { return w.RepeatedPct >= frozenPct }

func (w *freezeWatch) take(before, r *battery.Reading, seconds float64, p physique) {
	if before == nil || r.CellMinMV != before.CellMinMV || r.CellMaxMV != before.CellMaxMV || !slices.Equal(r.CellMV, before.CellMV) {
		*w = freezeWatch{CellsFromV: r.VoltageV}
		return
	}
	// Through an open switch nothing moves, whatever the sensor says.
	passedPct := 0.0
	if rateC := r.CurrentA / p.sizeAh; (rateC > frozenFromC && r.ChargeAllowed) || (rateC < -frozenFromC && r.DischargeAllowed) {
		passedPct = 100 * math.Abs(rateC) * seconds / 3600
	}
	const movedV = 0.03
	w.CellsPct += passedPct
	w.CellsFrozen = w.CellsFrozen || (w.CellsPct >= frozenPct && math.Abs(r.VoltageV-w.CellsFromV) > movedV*p.cells)
	if w.RepeatedPct += passedPct; !sameFigures(before, r) {
		w.RepeatedPct = 0
	}
}

func sameFigures(a, b *battery.Reading) bool {
	return a.VoltageV == b.VoltageV && a.CurrentA == b.CurrentA && a.SOCPct == b.SOCPct && a.RemainingAh == b.RemainingAh &&
		a.AmbientTempC == b.AmbientTempC && a.BoardTempC == b.BoardTempC && slices.Equal(a.CellTempsC, b.CellTempsC) &&
		a.ChargeAllowed == b.ChargeAllowed && a.DischargeAllowed == b.DischargeAllowed && slices.Equal(a.Alarms, b.Alarms) &&
		a.ChargeLimitA == b.ChargeLimitA && a.DischargeLimitA == b.DischargeLimitA && a.ChargeVoltageV == b.ChargeVoltageV
}
