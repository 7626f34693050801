package bank_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/sim"
)

// settings reads a bank of 100 Ah, 100 A packs through the real configuration. Each extra is one line
// of YAML for the packs, or for the bank when it begins "bank.".
func settings(t testing.TB, packs int, extras ...string) bank.Settings {
	t.Helper()
	var bankLines, packLines string
	for _, line := range slices.Concat(extras, []string{
		"driver: seplos", "link: /dev/ttyUSB0", "capacity_ah: 100", "max_charge_a: 100", "max_discharge_a: 100", "stale_after: 20s",
	}) {
		key, value, _ := strings.Cut(line, ":")
		if rest, forBank := strings.CutPrefix(line, "bank."); forBank {
			bankLines += "\n    " + rest
		} else if !strings.Contains(packLines, "\n        "+key+":") && !strings.Contains(packLines, "#"+key+":") {
			if value == "" { // "key:" leaves a default out
				line = "#" + line
			}
			packLines += "\n        " + line
		}
	}
	c, err := config.Parse("test", fmt.Appendf(nil, "banks:\n  - name: house%s\n    packs:\n      - name: rack\n        addresses: 1-%d%s", bankLines, packs, packLines))
	if err != nil {
		t.Fatal(err)
	}
	return c.Banks[0].Settings
}

// formula turns a state into what the inverter is told.
type formula func(*battery.BankState) sim.Command

func ours(s *battery.BankState) sim.Command {
	return sim.Command{ChargeA: s.ChargeLimitA, DischargeA: s.DischargeLimitA, ChargeV: s.ChargeVoltageV, DischargeV: s.DischargeVoltageV}
}

// site is the control in closed loop with simulated hardware, on simulated time.
type site struct {
	sim.Bank
	control *bank.Bank
	state   *battery.BankState
	formula formula
	// sweepS, when set, has the packs read in turn over that time. Otherwise all are read at every step.
	sweepS, stepS float64
	nowS          float64
	steps         int
	// edit changes a reading on its way to the control.
	edit func(pack int, r *battery.Reading)

	peakA, peakCellV float64
}

func newSite(t testing.TB, packs int, soc float64, extras ...string) *site {
	s := &site{control: bank.New(settings(t, packs, extras...)), formula: ours, stepS: 1}
	s.Inverter.LagS = 2
	board := sim.SHenergy
	if slices.Contains(extras, "driver: xdzn") {
		board = sim.XDZN
	}
	for range packs {
		s.Packs = append(s.Packs, sim.NewPack(board, 16, 100, soc))
	}
	return s
}

// cables spreads the packs' cables evenly between two resistances.
func (s *site) cables(firstMOhm, lastMOhm float64) *site {
	for i, p := range s.Packs {
		p.CableOhm = (firstMOhm + (lastMOhm-firstMOhm)*float64(i)/float64(max(len(s.Packs)-1, 1))) / 1000
	}
	return s
}

func (s *site) inTurn(sweepS float64) *site {
	s.sweepS, s.stepS = sweepS, sweepS/float64(len(s.Packs))
	return s
}

// run lets time pass with a wanted current, and calls each watcher after every step.
func (s *site) run(seconds, wantA float64, watchers ...func()) {
	s.Inverter.WantA = wantA
	for end := s.nowS + seconds; s.nowS < end-1e-6; s.steps++ {
		s.Step(s.stepS)
		s.nowS += s.stepS
		var samples []bank.Sample
		for i, p := range s.Packs {
			s.peakCellV = max(s.peakCellV, slices.Max(p.CellV))
			if !p.Silent && (s.sweepS == 0 || s.steps%len(s.Packs) == i) {
				r := p.Reading()
				if s.edit != nil {
					s.edit(i, &r)
				}
				samples = append(samples, bank.Sample{Pack: i, Reading: &r})
			}
		}
		s.peakA = max(s.peakA, s.hardestA())
		s.state = s.control.Step(time.Duration(s.stepS*float64(time.Second)), samples...)
		s.Inverter.Tell(s.formula(s.state))
		for _, watch := range watchers {
			watch()
		}
	}
}

// until runs until a condition holds, and fails when it does not in time.
func (s *site) until(t testing.TB, mostS, wantA float64, done func() bool, watchers ...func()) {
	t.Helper()
	for end := s.nowS + mostS; s.state == nil || !done(); {
		if s.nowS > end {
			t.Fatalf("not reached in %v s: stage %s, limits %+v", mostS, s.state.Stage, s.state.Limits)
		}
		s.run(s.stepS, wantA, watchers...)
	}
}

func (s *site) inStage(stage battery.Stage) func() bool {
	return func() bool { return s.state.Stage == stage }
}

func (s *site) hardestA() float64 {
	amps := 0.0
	for _, p := range s.Packs {
		amps = max(amps, math.Abs(p.CurrentA))
	}
	return amps
}

// gauge follows one figure.
type gauge struct {
	least, most, sum float64
	count            int
}

func (g *gauge) of(figure func() float64) func() {
	return func() {
		x := figure()
		if g.count == 0 {
			g.least, g.most = x, x
		}
		g.least, g.most, g.sum, g.count = min(g.least, x), max(g.most, x), g.sum+x, g.count+1
	}
}

func (g *gauge) mean() float64 { return g.sum / float64(g.count) }

// changes counts how often a condition has changed since it was first looked at.
func changes(count *int, condition func() bool) func() {
	var last *bool
	return func() {
		now := condition()
		if last != nil && now != *last {
			*count++
		}
		last = &now
	}
}

// bench is the control fed with set readings, one a second.
type bench struct {
	control *bank.Bank
	state   *battery.BankState
	// packs are the readings; nil for a silent pack.
	packs []*battery.Reading
	steps int
}

func newBench(t testing.TB, packs int, extras ...string) *bench {
	b := &bench{control: bank.New(settings(t, packs, extras...))}
	for range packs {
		b.packs = append(b.packs, healthy())
	}
	return b
}

func healthy() *battery.Reading {
	r := &battery.Reading{CellTempsC: []float64{25, 25}, SOCPct: battery.Known(50.0), ChargeAllowed: true, DischargeAllowed: true}
	setCells(r, 3300, 3300)
	return r
}

// setCells gives a reading one cell at firstMV and 15 at restMV.
func setCells(r *battery.Reading, firstMV, restMV int) {
	r.SetCells(append([]int{firstMV}, slices.Repeat([]int{restMV}, 15)...))
	r.VoltageV = float64(firstMV+15*restMV) / 1000
}

func (b *bench) run(seconds int) *battery.BankState {
	for range seconds {
		b.step(time.Second)
	}
	return b.state
}

func (b *bench) step(elapsed time.Duration) *battery.BankState {
	var samples []bank.Sample
	for i, r := range b.packs {
		if r != nil {
			next := *r
			// Something in a real board's reply always moves.
			next.AmbientTempC = r.AmbientTempC.Else(battery.Known(25 + float64(b.steps%2)/10))
			samples = append(samples, bank.Sample{Pack: i, Reading: &next})
		}
	}
	b.steps++
	b.state = b.control.Step(elapsed, samples...)
	return b.state
}

func want[T comparable](t testing.TB, what string, got, wanted T) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

func between(t testing.TB, what string, got, least, most float64) {
	t.Helper()
	if !(got >= least && got <= most) {
		t.Errorf("%s: got %.4g, want %g to %g", what, got, least, most)
	}
}
