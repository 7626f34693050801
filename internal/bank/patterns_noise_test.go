package bank_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

// noisy gives every current sensor a noise of this deviation.
func (s *site) noisy(deviationA float64) *site {
	random := rand.New(rand.NewPCG(1, 1))
	s.edit = func(_ int, r *battery.Reading) { r.CurrentA += deviationA * random.NormFloat64() }
	return s
}

func TestNoiseTeachesNoShares(t *testing.T) {
	s := newSite(t, 4, 0.9, "driver: xdzn").cables(2, 20).noisy(0.2)
	s.run(300, -all)
	s.run(6*3600, -20)
	s.peakA = 0
	s.run(60, -all)
	between(t, "peak after the night", s.peakA, 85, 105)
}

func TestUnpluggedPackIsFoundThroughNoise(t *testing.T) {
	s := newSite(t, 4, 0.3).noisy(0.3)
	s.Packs[0].Unplugged = true
	s.run(120, all)
	toggles := 0
	s.run(600, all, changes(&toggles, func() bool { return len(s.state.Alarms) > 0 }))
	want(t, "alarms", fmt.Sprint(s.state.Alarms), "[{pack_idle warning rack-1}]")
	want(t, "toggles", toggles, 0)
}

func TestPackThatIsFullFirstIsNotIdle(t *testing.T) {
	b := newBench(t, 3)
	setCells(b.packs[0], 3450, 3450)
	b.packs[1].CurrentA, b.packs[2].CurrentA = 10, 10
	want(t, "alarms", fmt.Sprint(b.run(120).Alarms), "[]")
}

func TestChargerThatDipsIsReinedToo(t *testing.T) {
	s := newSite(t, 2, 0.4)
	s.Inverter.IgnoresChargeLimit, s.Packs[0].TempC, s.Packs[1].TempC = true, 5, 5
	var current gauge
	for round := range 20 {
		if s.run(3, 10); round < 7 {
			s.run(42, 80)
		} else {
			s.run(42, 80, current.of(func() float64 { return s.CurrentA }))
		}
	}
	between(t, "current against the limit", current.mean()/s.state.ChargeLimitA, 0.7, 1.15)
}

func TestLimitAllowsForPacksThatFeedEachOther(t *testing.T) {
	b := newBench(t, 3)
	b.packs[0].CurrentA, b.packs[1].CurrentA, b.packs[2].CurrentA = 30, -15, -15
	between(t, "first limit", b.run(2).ChargeLimitA, 90, (100-30)*1.5*1.03)

	s := newSite(t, 3, 0.7).inTurn(5)
	s.Packs[0].TempC = 6
	for i := range s.Packs[0].Cells {
		s.Packs[0].Cells[i].SOC = 0.15
	}
	lastA, swingA := math.NaN(), 0.0
	s.until(t, 10, all, func() bool { return s.state.Live() })
	between(t, "first limit, with the packs read in turn", s.state.ChargeLimitA/s.state.Packs[0].ChargeLimitA, 0.49, 0.6)
	s.run(60, all)
	s.run(600, all, func() {
		if limitA := s.state.ChargeLimitA; limitA < lastA {
			swingA += lastA - limitA
		}
		lastA = s.state.ChargeLimitA
	})
	between(t, "all the cuts together", swingA, 0, 20)
}

func TestNonsenseBeforeSilenceIsNamedAndThenForgiven(t *testing.T) {
	b := newBench(t, 2)
	b.run(5)
	setCells(b.packs[1], 0, 0)
	b.run(5)
	b.packs[1] = nil
	want(t, "cause", b.run(60).ChargeLimitedBy, battery.Cause{Reason: battery.ReasonPackSilent, Pack: "rack-2", Alarm: battery.ImplausibleReading})
	want(t, "discharge", b.state.DischargeLimitA, 100)
	want(t, "charge", b.run(200).ChargeLimitA, 100)
}

func TestLimitIsBackWithTheFirstReadingAfterALostLink(t *testing.T) {
	b := newBench(t, 1)
	b.run(30)
	b.packs[0] = nil
	want(t, "while it is lost", b.run(25).DischargeLimitA, 0)
	b.packs[0] = healthy()
	want(t, "at once", b.run(1).DischargeLimitA, 100)
}
