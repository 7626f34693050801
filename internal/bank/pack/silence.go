package pack

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// What a silent pack last said fades, if its board has a switch to protect it with.
const (
	// dischargeLapseS is how long it holds the discharge back. A pack that was taken out looks just the same.
	dischargeLapseS = 180
	// floatLapseS is how long the bank stays below the absorption voltage for it.
	floatLapseS = 1800
	// A stop of charge that its board gave ends once the others have been discharged by drawnToLapse, or at chargeLapseS.
	drawnToLapse, chargeLapseS = 0.1, 6 * 3600
	// Its cells and temperatures move as its neighbours' do, and the gap to them closes with this time constant.
	gapLifeS = 24 * 3600
)

// absence is what the neighbours have shown since a pack's last reading.
type absence struct {
	// ThenC and ThenV are their temperature and cell voltage at that reading, and NowC and NowV the latest.
	ThenC battery.Optional[float64] `json:"then_c,omitzero"`
	ThenV battery.Optional[float64] `json:"then_v,omitzero"`
	NowC  battery.Optional[float64] `json:"now_c,omitzero"`
	NowV  battery.Optional[float64] `json:"now_v,omitzero"`
	// Drawn is the part of their capacity that they have given.
	Drawn float64 `json:"drawn,omitzero"`
	// Lapsed means that a restriction has ended meanwhile.
	Lapsed bool `json:"lapsed,omitzero"`
}

func (a *absence) follow(n *Neighbours, stepS float64) {
	a.ThenC, a.ThenV = a.ThenC.Else(n.TempC), a.ThenV.Else(n.CellV)
	a.NowC, a.NowV = n.TempC.Else(a.NowC), n.CellV.Else(a.NowV)
	a.Drawn += max(-n.RateC.Or(0), 0) * stepS / 3600
}

// presume moves a pack's last values to where they probably are after silentS.
func (a *absence) presume(v Values, silentS float64) Values {
	kept := math.Exp(-silentS / gapLifeS)
	if nowC, compared := a.NowC.Get(); compared {
		for _, tempC := range []*battery.Optional[float64]{&v.CellMinC, &v.CellMaxC, &v.AmbientC, &v.BoardC} {
			if lastC, known := tempC.Get(); known {
				*tempC = battery.Known(nowC + (lastC-a.ThenC.Or(nowC))*kept)
			}
		}
	}
	if nowV, compared := a.NowV.Get(); compared {
		for _, cellV := range []*float64{&v.CellMinV, &v.CellMaxV, &v.LowV, &v.HighV} {
			*cellV = nowV + (*cellV-a.ThenV.Or(nowV))*kept
		}
	}
	return v
}

// chargeStopLapsed reports whether an alarm or request that stopped the charge is over.
func (a *absence) chargeStopLapsed(silentS float64, w *profile.Window) bool {
	// Neighbours that are nearly empty cannot be discharged any further.
	drawn := a.Drawn >= drawnToLapse || a.NowV.Or(w.ResumeV) < w.ResumeV
	return (drawn && silentS >= dischargeLapseS) || silentS >= chargeLapseS
}

// outlastsSilence reports whether an alarm is of a kind that no switch in the pack answers.
func outlastsSilence(name battery.AlarmName) bool { return name == battery.FireSuppression }
