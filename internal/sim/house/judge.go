package house

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/internal/sim"
)

// Score is what truly happened.
type Score struct {
	Days float64
	// Trips leaves out LapsedTrips, which are those of a pack that had been silent for so long that its word had lapsed.
	Trips, LapsedTrips int
	// ShortS is the time in which the load was above the limit, though no pack would have passed 70 % of its own.
	// ShortUnreadS is the part of it in which a connected pack was silent.
	ShortS, ShortUnreadS float64
	// NeedlessStops counts the times that the discharge was stopped while no pack was empty.
	NeedlessStops int
	// HarmfulChargeS is the time in which the charger fed a pack that was too cold, hot or full, beyond one sweep and the inverter's lag.
	HarmfulChargeS float64
	// LimitChanges counts the changes of the discharge limit, and ChargeChanges those of the charge limit.
	LimitChanges, ChargeChanges int
}

// Plus returns the sum of two.
func (s Score) Plus(t Score) Score {
	return Score{
		s.Days + t.Days, s.Trips + t.Trips, s.LapsedTrips + t.LapsedTrips, s.ShortS + t.ShortS, s.ShortUnreadS + t.ShortUnreadS,
		s.NeedlessStops + t.NeedlessStops, s.HarmfulChargeS + t.HarmfulChargeS, s.LimitChanges + t.LimitChanges, s.ChargeChanges + t.ChargeChanges,
	}
}

const (
	roomToSpare = 0.7
	// A pack counts as empty with a cell under emptySOC, since a stop at 3 % lasts until 5 % has gone back in; and for lapseS afterwards.
	emptySOC, lapseS = 0.09, 180
	// The first limits of all are not judged.
	startS             = 30
	coldC, hotC, fullV = 0, 55, 3.56
	chargingA          = 0.5
)

type judge struct {
	Score
	packs       []verdict
	told        sim.Command
	emptyUntilS float64
	wasShort    bool
}

type verdict struct {
	trips           int
	silentS, unfitS float64
}

func newJudge(packs int) judge { return judge{packs: make([]verdict, packs)} }

func maxDischargeA(p *sim.Pack) float64 { return min(p.DesignAh, 100) }

// ownLimitA is the manual's discharge limit for a pack's true temperature.
func ownLimitA(p *sim.Pack) float64 {
	byCold := max(0.5+0.05*p.TempC, 0.5+0.025*p.TempC)
	return maxDischargeA(p) * min(byCold, 1, 1-0.07*(p.TempC-45))
}

func outOfReach(p *sim.Pack) bool { return p.Silent }

func (j *judge) watch(h *House) {
	for i, p := range h.Packs {
		j.watchPack(h, i)
		if !p.Unplugged && slices.ContainsFunc(p.Cells, func(c sim.Cell) bool { return c.SOC < emptySOC }) {
			j.emptyUntilS = h.nowS + lapseS + startS
		}
	}
	limitA, beforeA := h.told.DischargeA, j.told.DischargeA
	if h.told.ChargeA != j.told.ChargeA {
		j.ChargeChanges++
	}
	if j.told = h.told.Command; h.nowS < startS {
		return
	}
	if limitA != beforeA {
		j.LimitChanges++
	}
	sound := h.nowS >= j.emptyUntilS
	if limitA == 0 && beforeA > 0 && sound {
		j.NeedlessStops++
		h.note("a needless stop")
	}
	short := sound && -h.Inverter.WantA > limitA && couldCarry(h)
	if short {
		if j.ShortS += pollS; slices.ContainsFunc(h.Packs, func(p *sim.Pack) bool { return p.Silent && !p.Unplugged }) {
			j.ShortUnreadS += pollS
		}
		if !j.wasShort {
			h.note("short")
		}
	}
	j.wasShort = short
}

func couldCarry(h *House) bool {
	carriedA := 0.0
	for i, currentA := range h.Split(h.Inverter.WantA) {
		if carriedA += currentA; -currentA > roomToSpare*ownLimitA(h.Packs[i]) {
			return false
		}
	}
	return math.Abs(carriedA-h.Inverter.WantA) < 1
}

func (j *judge) watchPack(h *House, index int) {
	p, v := h.Packs[index], &j.packs[index]
	if v.silentS += pollS; !p.Silent {
		v.silentS = 0
	}
	if trips := p.Trips - v.trips; trips > 0 && !p.Unplugged {
		if h.note("a trip of pack %d: %v at %.0f A", index+1, p.Alarms(), p.CurrentA); v.silentS >= lapseS {
			j.LapsedTrips += trips
		} else {
			j.Trips += trips
		}
	}
	v.trips = p.Trips
	if v.unfitS += pollS; p.TempC > coldC && p.TempC < hotC && slices.Max(p.CellV) < fullV {
		v.unfitS = 0
	}
	// One lost reply must be allowed for, and the step in which the inverter is told.
	if graceS := 2*pollS*float64(len(h.Packs)+1) + h.Inverter.LagS; v.unfitS > graceS && p.CurrentA > chargingA && h.CurrentA > chargingA {
		j.HarmfulChargeS += pollS
		h.note("harmful charge into pack %d at %.1f °C and %.3f V", index+1, p.TempC, slices.Max(p.CellV))
	}
}

func (h *House) note(format string, values ...any) {
	if h.Log != nil {
		h.Log("%.0f s, load %.0f A, limit %.0f A %v: "+format, append([]any{h.nowS, -h.Inverter.WantA, h.told.DischargeA, h.told.Why}, values...)...)
	}
}
