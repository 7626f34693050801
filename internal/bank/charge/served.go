package charge

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

// The boards' error at the last full charge is made good over fadePct of discharge.
const fadePct, stillFullPct = 40, 0.5

// ServedSOCPct turns the packs' figure into the inverter's. Some inverters stop charging at 100 %, and
// some stop discharging only at 0 %, so both are kept for when they are true.
func (c *Cycle) ServedSOCPct(packs []pack.Assessment, packsPct battery.Optional[float64]) battery.Optional[float64] {
	floating := c.at.Stage == battery.Float
	pct, known := packsPct.Get()
	pct += c.at.ShortPct * max(1-c.at.DrawnPct/fadePct, 0)
	switch {
	case stoppedEmpty(packs):
		return battery.Known(0.0)
	case floating && c.at.DrawnPct < stillFullPct:
		return battery.Known(100.0)
	case !known:
		return packsPct
	case floating:
		return battery.Known(num.Clamp(pct, 1, 100-stillFullPct))
	}
	return battery.Known(num.Clamp(pct, 1, 99))
}

// stoppedEmpty reports whether it is empty cells that stop the discharge.
func stoppedEmpty(packs []pack.Assessment) bool {
	anyEmpty, anyClosed := false, false
	for i := range packs {
		a := &packs[i]
		closed := a.Status == pack.Live && !a.Limits[battery.Discharge].Open
		if a.Empty && closed {
			return true
		}
		anyEmpty, anyClosed = anyEmpty || a.Empty, anyClosed || closed
	}
	return anyEmpty && !anyClosed
}
