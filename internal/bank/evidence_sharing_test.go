package bank_test

import (
	"fmt"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

func TestLargeLoadAfterAQuietNightIsServed(t *testing.T) {
	for packs, loadA := range map[int]float64{15: 235, 8: 390, 4: 195} {
		h := newHouse(t, packs)
		h.cables(2, 20).inTurn(7)
		h.settle(900, 6).draw(120, loadA)
		h.neverShort()
	}
}

func TestOnePackMayTakeItAllIfTheInstallerSaysSo(t *testing.T) {
	h := newHouse(t, 8, "bank.unmeasured_sharing: one_pack")
	want(t, "before any current", h.settle(60, 2).state.DischargeLimitA, 100)
	between(t, "once it is measured", h.settle(180, all).state.DischargeLimitA, 600, 800)
}

func TestLoadIsServedWhileOnePackIsAwayFromTheStart(t *testing.T) {
	h := newHouse(t, 8)
	h.Packs[7].Silent, h.Packs[7].Unplugged = true, true
	h.settle(10, 235).draw(300, 235)
	h.neverShort()
}

func TestLimitStandsStillAtRest(t *testing.T) {
	h := newHouse(t, 4).settle(300, 200).noise(0.1)
	moves, lastA := 0, h.state.DischargeLimitA
	h.draw(2*3600, 0, func() {
		if limitA := h.state.DischargeLimitA; limitA != lastA {
			between(t, "a change", limitA/lastA, 0.88, 1.12)
			moves, lastA = moves+1, limitA
		}
	})
	between(t, "lowest limit", h.lowest.least, 290, 400)
	between(t, "changes", float64(moves), 0, 12)
}

func TestCurrentsThatAddUpToNearlyNothingCutNothing(t *testing.T) {
	for _, currentsA := range [][4]float64{{-0.1, -0.2, 0.3, 0}, {-0.1, -0.2, 0.31, 0}, {0.1, 0.2, -0.3, 0}, {1e-300, 0, 0, 0}} {
		b := newBench(t, 4)
		for _, r := range b.packs {
			r.CurrentA = -50
		}
		b.run(60)
		for i, r := range b.packs {
			r.CurrentA = currentsA[i]
		}
		between(t, fmt.Sprint(currentsA), b.run(600).DischargeLimitA, 330, 400)
	}
}

func TestWildCurrentReadingsOverturnNoSplit(t *testing.T) {
	for _, wildA := range []float64{-327, -140, -60, 0, 327, -1200} {
		for _, count := range []int{1, 2} {
			if count == 2 && wildA == -140 {
				continue // that is an overcurrent, and may be real
			}
			h := newHouse(t, 8).settle(60, 20).settle(240, 120)
			beforeA := h.state.DischargeLimitA
			h.spoil(3, count, func(r *battery.Reading) { r.CurrentA = wildA })
			h.draw(100, 120)
			between(t, fmt.Sprint("limit after ", count, " of ", wildA, " A"), h.state.DischargeLimitA/beforeA, 0.95, 1.05)
			h.draw(500, 20)
			h.draw(60, 235)
			h.neverShort()
		}
	}
}

func TestInrushThatOnePackCatchesIsSoonForgotten(t *testing.T) {
	h := newHouse(t, 4).settle(60, 20).settle(120, 100)
	beforeA := h.state.DischargeLimitA
	for range 5 {
		h.draw(h.stepS, 300)
		h.draw(61, 100)
	}
	h.neverShort()
	between(t, "lowest limit", h.lowest.least/beforeA, 0.95, 1)
}

func TestMeasuredOverloadCutsAtOnce(t *testing.T) {
	h := newHouse(t, 4, "max_discharge_a: 60").settle(180, all)
	beforeA := h.state.DischargeLimitA
	h.Packs[0].CableOhm = -0.003
	h.settle(4, all)
	between(t, "after one reading of that pack", h.state.DischargeLimitA/beforeA, 0.5, 0.85)
	h.settle(120, all)
	between(t, "the hardest afterwards", h.hardestA(), 54, 60)
}

func TestPulsedLoadFakesNoSplit(t *testing.T) {
	for _, packs := range []int{2, 3, 6} {
		for _, periodS := range []float64{2, 3, 5, 7} {
			h := newHouse(t, packs)
			h.inTurn(0.7 * float64(packs))
			h.settle(60, 5).settle(60, 40*float64(packs)).settle(30, 5)
			for range 60 {
				h.draw(periodS, 60*float64(packs))
				h.draw(1.3*periodS, 5)
			}
			h.neverShort()
		}
	}
}

func TestSplitMeasuredInChargeServesTheDischarge(t *testing.T) {
	h := newHouse(t, 6)
	h.cables(2, 20)
	h.settle(60, 0).settle(300, -200).settle(600, 0).draw(60, 340)
	h.neverShort()
	h.settle(120, all)
	between(t, "peak", h.peakA, 90, 103)
}

func TestPackThatLeavesAndJoinsDisturbsOnlyItsOwnPart(t *testing.T) {
	h := newHouse(t, 8).settle(60, 20).settle(240, 200)
	beforeA := h.state.DischargeLimitA
	for name, away := range map[string]*bool{"silent": &h.Packs[4].Silent, "open": &h.Packs[4].Open[battery.Discharge]} {
		*away, h.lowest = true, gauge{}
		h.draw(120, 200)
		*away = false
		h.draw(90, 200)
		between(t, name+": lowest", h.lowest.least/beforeA, 0.75, 0.9)
		between(t, name+": afterwards", h.state.DischargeLimitA/beforeA, 0.9, 1.05)
	}
}

func TestSplitIsLearnedFromAPulsedLoadAlone(t *testing.T) {
	h := newHouse(t, 4)
	h.cables(2, 20).inTurn(3).run(30, -5)
	for range 12 {
		h.settle(3.7, 100).settle(3.2, 5)
	}
	between(t, "limit", h.state.DischargeLimitA, 215, 280)
	h.settle(6, all)
	between(t, "peak", h.peakA, 75, 100)
}

func TestSmallStepInMidSweepTeachesNothingWrong(t *testing.T) {
	for _, sign := range []float64{-1, 1} {
		for _, atS := range []float64{200, 203, 205, 208} {
			for _, stepA := range []float64{25, 50} {
				h := newHouse(t, 15)
				h.inTurn(10)
				beforeA := h.settle(atS, sign*550).state.Limits
				h.settle(120, sign*(550+stepA))
				between(t, "discharge", h.state.DischargeLimitA/beforeA.DischargeLimitA, 0.9, 1.3)
				between(t, "charge", h.state.ChargeLimitA/beforeA.ChargeLimitA, 0.9, 1.3)
			}
		}
	}
}

func TestOverloadBelowTheLimitIsCutWhenABreakerOpens(t *testing.T) {
	s := newSite(t, 2, 0.7).inTurn(4)
	s.run(120, -130)
	s.Packs[1].Unplugged = true
	s.run(10, -130)
	var carried gauge
	s.run(400, -130, carried.of(s.hardestA))
	between(t, "least", carried.least, 80, 100)
	between(t, "most", carried.most, 80, 101)
	want(t, "trips", s.Trips(), 0)
}

func TestLimitIsBackAtOnceAfterADropoutOrAFlicker(t *testing.T) {
	for name, c := range map[string]struct {
		seconds float64
		befall  func(h *house, on bool)
	}{
		"one pack":  {40, func(h *house, on bool) { h.Packs[0].Silent = on }},
		"every one": {40, func(h *house, on bool) { h.Packs[0].Silent, h.Packs[1].Silent, h.Packs[2].Silent = on, on, on }},
		"a switch":  {4, func(h *house, on bool) { h.spoil(0, -1, func(r *battery.Reading) { r.DischargeAllowed = !on }) }},
		"a current": {4, func(h *house, on bool) {
			if on {
				h.spoil(0, 1, func(r *battery.Reading) { r.CurrentA = -115 })
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHouse(t, 3).settle(120, 240)
			c.befall(h, true)
			c.befall(h.settle(c.seconds, 240), false)
			h.settle(4, 240).draw(60, 240)
			h.neverShort()
		})
	}
}

func TestOverloadThatStoppedTheBankIsNotAllowedAgain(t *testing.T) {
	h := newHouse(t, 2).settle(120, 115)
	// This board does not trip, so our own table does.
	h.Packs[0].Board.Rules, h.Packs[1].Unplugged = nil, true
	stops := 0
	h.draw(600, 115, changes(&stops, func() bool { return h.state.DischargeAllowed }))
	want(t, "stops and starts", stops, 2)
	between(t, "limit", h.state.DischargeLimitA, 90, 100)
}
