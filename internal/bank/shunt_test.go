package bank_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
)

const withShunt = "bank.shunt: {link: /dev/ttyUSB1, driver: vedirect}"

// shunted is a site whose shunt talks between the readings of the packs, as in the service.
type shunted struct {
	*site
	// shows turns the true current into the shunt's; nil for a shunt that is silent.
	shows func(currentA float64) float64
}

func newShunted(t *testing.T, packs int, soc float64) *shunted {
	return &shunted{newSite(t, packs, soc, withShunt), func(currentA float64) float64 { return currentA }}
}

func (s *shunted) run(seconds, wantA float64, watchers ...func()) {
	s.site.run(seconds, wantA, append([]func(){func() {
		if s.shows != nil {
			s.state = s.control.Step(0, bank.Sample{Shunt: &battery.ShuntReading{VoltageV: s.Packs[0].VoltageV(), CurrentA: s.shows(s.CurrentA)}})
		}
	}}, watchers...)...)
}

func netAh(o battery.Optional[battery.Throughput]) float64 {
	return o.Or(battery.Throughput{}).ChargedAh - o.Or(battery.Throughput{}).DischargedAh
}

func TestShuntCountsANightInsideTheBoardsDeadBand(t *testing.T) {
	s := newShunted(t, 4, 0.7)
	s.stepS = 2
	for _, p := range s.Packs {
		p.DeadBandA = 1
	}
	s.run(60, -3)
	fromPct := s.state.SOCPct.Or(0)
	s.run(4*3600, -3)
	want(t, "the boards' current", s.state.Packs[0].Reading.CurrentA, 0)
	between(t, "current", s.state.CurrentA.Or(0), -3.01, -2.99)
	between(t, "counted Ah", netAh(s.state.Total), -12.1, -11.95)
	between(t, "counted by one pack", netAh(s.state.Packs[0].Total), -3.05, -2.95)
	between(t, "fall of the SOC, truly 3 points", fromPct-s.state.SOCPct.Or(0), 2, 4)
	want(t, "alarms", len(s.state.Alarms), 0)
}

func TestShuntFindsTheBoardWithTheOffsetAndThatOutlastsItAndARestart(t *testing.T) {
	s := newShunted(t, 4, 0.6).cabled()
	s.stepS, s.Packs[2].OffsetA = 2, 1.5
	offBy := func(seconds, wantA float64) (worstAh float64) {
		var beforeAh [4]float64
		for i, p := range s.Packs {
			beforeAh[i] = netAh(s.state.Packs[i].Total) - 100*p.SOC()
		}
		s.run(seconds, wantA)
		for i, p := range s.Packs {
			worstAh = max(worstAh, math.Abs(netAh(s.state.Packs[i].Total)-100*p.SOC()-beforeAh[i]))
		}
		return worstAh
	}
	s.run(10, 0)
	between(t, "Ah miscounted in the first hour, of 1.5", offBy(3600, -2), 0, 0.15)
	between(t, "in an hour of heavy load", offBy(3600, -80), 0, 0.15)
	stored, total := s.control.Memory(), s.state.Total.Or(battery.Throughput{})
	text, _ := json.Marshal(stored)
	stored, s.shows, s.control = bank.Memory{}, nil, bank.New(settings(t, 4, withShunt))
	if err := json.Unmarshal(text, &stored); err != nil {
		t.Fatal(err)
	}
	s.control.Restore(stored, battery.Known(time.Second))
	s.run(2, 0)
	want(t, "the counters after a restart", s.state.Total.Or(battery.Throughput{}), total)
	between(t, "in an hour without the shunt", offBy(3600, 20), 0, 0.15)
}

func (s *shunted) cabled() *shunted { s.cables(2, 12); return s }

func TestLosingTheShuntMakesNoJump(t *testing.T) {
	s := newShunted(t, 2, 0.7)
	s.edit = func(_ int, r *battery.Reading) { r.CurrentA *= 1.08 }
	s.run(900, -50)
	between(t, "current", s.state.CurrentA.Or(0), -50.01, -49.99)
	between(t, "counted by the packs", netAh(s.state.Packs[0].Total)+netAh(s.state.Packs[1].Total), -12.55, -12.3)
	before, shows := s.state, s.shows
	smooth := func() {
		between(t, "step of the SOC", s.state.SOCPct.Or(0)-before.SOCPct.Or(0), -0.05, 0.05)
		between(t, "step of the counter", netAh(s.state.Total)-netAh(before.Total), -0.017, -0.012)
		want(t, "limit", s.state.DischargeLimitA, before.DischargeLimitA)
		if !s.state.Shunt.InUse {
			between(t, "step of the current", s.state.CurrentA.Or(0)-before.CurrentA.Or(0), -1, 1)
		}
		before = s.state
	}
	s.shows = nil
	s.run(15, -50, smooth)
	between(t, "the packs' current", s.state.CurrentA.Or(0), -54.1, -53.9)
	want(t, "alarm", s.state.Alarms.Level(battery.ShuntLost), battery.Warning)
	s.shows = shows
	s.run(15, -50, smooth)
	want(t, "back in use, with no alarm", s.state.Shunt.InUse && len(s.state.Alarms) == 0, true)
}

func TestShuntThatDisagreesIsSetAsideUntilItAgreesUnderLoad(t *testing.T) {
	for advice, factor := range map[string]float64{"wrong way round": -1, "bypasses": 0.5, "every pack": 1.5} {
		s := newShunted(t, 4, 0.6)
		sound := s.shows
		s.shows = func(currentA float64) float64 { return factor * currentA }
		s.run(60, -60)
		if got := s.state.Shunt.Advice[battery.ShuntDisagrees]; !strings.Contains(got, advice) || s.state.Alarms.Level(battery.ShuntDisagrees) != battery.Warning {
			t.Errorf("at %g times the current: %q, %v", factor, got, s.state.Alarms)
		}
		between(t, "current", s.state.CurrentA.Or(0), -60.1, -59.9)
		s.run(300, -1)
		want(t, "in use at rest", s.state.Shunt.InUse, false)
		s.shows = sound
		s.run(45, 30)
		want(t, "in use once mended", s.state.Shunt.InUse && len(s.state.Alarms) == 0, true)
	}
}

func TestSlowBusAndJumpingLoadAreNoDisagreement(t *testing.T) {
	for _, periodS := range []float64{3, 7, 15, 40} {
		s := newShunted(t, 15, 0.6).cabled()
		s.inTurn(15)
		s.run(60, -100)
		for s.nowS < 600 {
			for _, wantA := range []float64{-600, 50} {
				s.run(periodS, wantA, func() { want(t, "in use", s.state.Shunt.InUse, true) })
			}
		}
	}
}

func TestShuntCountsASilentPackAndBlamesNoOther(t *testing.T) {
	s := newShunted(t, 2, 0.7)
	s.run(60, -40)
	s.Packs[0].Silent = true
	before := s.state
	s.run(1800, -40)
	between(t, "the bank's Ah", netAh(s.state.Total)-netAh(before.Total), -20.1, -19.9)
	between(t, "the other pack's", netAh(s.state.Packs[1].Total)-netAh(before.Packs[1].Total), -10.1, -9.9)
	want(t, "disagrees", s.state.Alarms.Level(battery.ShuntDisagrees), 0)
}

func TestNoShuntReadingMovesALimit(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for soc, wantA := range map[float64]float64{0.9: all, 0.12: -all} {
		for _, shows := range []func(float64) float64{
			func(float64) float64 { return 0 }, func(a float64) float64 { return 0.91 * a }, func(float64) float64 { return 500 * random.NormFloat64() },
			func(float64) float64 { return math.NaN() },
		} {
			s, plain := newShunted(t, 2, soc).cabled(), newSite(t, 2, soc).cables(2, 12)
			for s.shows = shows; s.nowS < 900 && !t.Failed(); {
				s.run(1, wantA)
				plain.run(1, wantA, func() { plain.state = plain.control.Step(0) })
				want(t, "limits", s.state.Limits, plain.state.Limits)
			}
		}
	}
}
