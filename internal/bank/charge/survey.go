package charge

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

const (
	// topRoomV per cell lets a charger that regulates 0.3 V low on 16 cells finish the charge.
	topRoomV = 0.02
	// A cell held ahead of the others means "full" only once the current is down to heldC.
	heldC = 0.05
	// An LFP cell that stays at brimV with under brimC flowing is over 99 % full.
	brimV, brimC = 3.395, 0.01
)

// view is what the live packs say about the charge.
type view struct {
	atTop, brimming, finished, low bool
	fullAsked, needsCharge         bool
	rateC                          float64
}

func survey(packs []pack.Assessment, tailC float64) view {
	v := view{finished: true}
	var meanV, overRebulkV, rateC num.Average
	allFull, held := true, false
	for i := range packs {
		a, now := &packs[i], &packs[i].Confirmed
		if a.Status != pack.Live {
			continue
		}
		open := a.Limits[battery.Charge].Open
		allFull = allFull && a.Request.Full && open
		v.fullAsked, v.needsCharge = v.fullAsked || a.Request.FullCharge, v.needsCharge || a.NeedsCharge
		rateC.Add(battery.Known(now.CurrentA/a.SizeAh), a.SizeAh)
		overRebulkV.Add(battery.Known(now.MeanV-now.DropV-a.Window.RebulkV), 1)
		if open || a.Idle {
			continue
		}
		meanV.Add(battery.Known(now.MeanV), 1)
		held = held || now.CellMaxV >= a.Window.HoldV-topRoomV || heldUnseen(a)
		v.finished = v.finished && finished(a, tailC)
	}
	v.rateC, v.low = rateC.Value().Or(0), overRebulkV.Value().Or(0) <= 0
	cellV := meanV.Value().Or(0)
	// One high cell among half-empty ones is a fault, and so is a board that calls them full.
	v.atTop = cellV >= lowest(packs, absorptionV)-topRoomV || (!v.low && (allFull || (held && v.rateC <= heldC)))
	v.brimming = packs[0].Settings.Profile.Chemistry == profile.LFP && cellV >= brimV && math.Abs(v.rateC) <= brimC
	return v
}

// heldUnseen reports a battery that tells no cells, and holds its charge back for one of them.
func heldUnseen(a *pack.Assessment) bool {
	const nearlyFullPct = 95
	l := &a.Limits[battery.Charge]
	return a.Settings.WithoutCells && !a.CellsShown && l.Cause.Reason == battery.ReasonBoardRequest &&
		l.LimitA <= heldC*a.SizeAh && a.Confirmed.SOCPct.Or(0) >= nearlyFullPct
}

// finished reports whether a pack at the top takes no more and is balanced.
func finished(a *pack.Assessment, tailC float64) bool {
	v := &a.Confirmed
	return v.CurrentA <= tailC*a.SizeAh && num.Round(v.CellMaxV-v.CellMinV, 1000) <= a.Window.BalancedSpreadV
}

func absorptionV(w *profile.Window) float64 { return w.AbsorptionV }

// lowest returns the lowest of one cell voltage over all the packs' windows.
func lowest(packs []pack.Assessment, cellV func(*profile.Window) float64) float64 {
	lowestV := math.Inf(1)
	for i := range packs {
		lowestV = min(lowestV, cellV(packs[i].Window))
	}
	return lowestV
}
