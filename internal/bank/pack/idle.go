package pack

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

const (
	// A pack under stillC is idle if the others work at workingC, or if it is offBus from their voltage.
	stillC, workingC, offBus = 0.005, 0.05, 0.02
	idleAfterS               = 60
	// A single reading counts only at surelyMoving times stillC. Below that, the mean of smoothS does.
	surelyMoving, smoothS = 4, 20
	// A pack this near its taper may rest while the others finish: LFP is full long before its voltage says so.
	nearFullV, nearEmptyV = 0.05, 0.1
)

// idleWatch finds a pack that reports closed switches and yet is not on the bus.
type idleWatch struct {
	Flagged  bool    `json:"flagged,omitzero"`
	SuspectS float64 `json:"suspect_s,omitzero"`
	// MeanA is its current without the sensor's noise.
	MeanA float64 `json:"mean_a,omitzero"`
}

func (w *idleWatch) take(v *Values, intervalS, sizeAh float64, window *profile.Window, refused [2]bool, n *Neighbours) {
	w.MeanA += (v.CurrentA - w.MeanA) * min(intervalS/smoothS, 1)
	stillA := stillC * sizeAh
	othersV, compared := n.VoltageV.Get()
	if !compared || math.Abs(w.MeanA) > stillA || math.Abs(v.CurrentA) > surelyMoving*stillA {
		*w = idleWatch{MeanA: num.Clamp(w.MeanA, -2*stillA, 2*stillA)}
		return
	}
	othersC := n.RateC.Or(0)
	// A full or empty pack takes nothing for a good reason, and so does one with an open switch.
	d, excused := battery.Charge, v.HighV > window.ChargeTaperV-nearFullV
	if othersC < 0 {
		d, excused = battery.Discharge, v.LowV < window.DischargeTaperV+nearEmptyV
	}
	working := math.Abs(othersC) >= workingC
	leftOut := working && !excused && !refused[d]
	astray := math.Abs(v.VoltageV/othersV-1) > offBus && refused == [2]bool{} && (!working || !excused)
	w.SuspectS = num.TimeWhile((leftOut || astray) && !n.MayBeFrozen, w.SuspectS, min(intervalS, idleAfterS/2))
	w.Flagged = (w.Flagged && (leftOut || astray || !n.Misleading)) || w.SuspectS >= idleAfterS
}
