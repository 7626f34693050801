package soc

import (
	"encoding/json"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

func TestMain(m *testing.M) {
	reference.Seed()
	m.Run()
}

func reading(seconds, currentA, volts float64) Input {
	return Input{Seconds: seconds, CurrentA: currentA, LowV: volts, MeanV: volts, HighV: volts, TempC: 25}
}

func started(boardPct, volts float64) *Gauge {
	first := reading(0, 0, volts)
	first.BoardSOCPct = battery.Known(boardPct)
	return New(LFP(3.45, 3.375), Size{RatedAh: 100, ClaimedAh: 100}, first, Memory{}, 0)
}

func hold(g *Gauge, minutes int, in Input) {
	for range minutes * 60 / int(in.Seconds) {
		g.Step(in)
	}
}

func TestLongRestOnThePlateauProvesNothing(t *testing.T) {
	g := started(50, 3.3)
	hold(g, 3*24*60, reading(30, 0, 3.3))
	if math.Abs(g.SOCPct()-50) > 3 || g.UncertaintyPct() < 15 {
		t.Errorf("got %.1f ±%.1f, want about 50 and a wide uncertainty", g.SOCPct(), g.UncertaintyPct())
	}
}

func TestFullTakesATaperedCurrentAndCellsThatAgree(t *testing.T) {
	faulty := reading(10, 1, 3.28)
	faulty.HighV = 3.5
	for name, c := range map[string]struct {
		in   Input
		full bool
	}{
		"tapered":       {reading(10, 2, 3.45), true},
		"high current":  {reading(10, 80, 3.45), false},
		"one high cell": {faulty, false},
	} {
		g := started(60, 3.3)
		if hold(g, 15, c.in); g.full != c.full || (g.SOCPct() > 99) != c.full {
			t.Errorf("%s: full is %v at %.1f %%", name, g.full, g.SOCPct())
		}
	}
}

func TestLowestCellDecidesNearEmpty(t *testing.T) {
	g, in := started(20, 3.22), reading(10, -2, 3.2)
	in.LowV = 2.95
	if hold(g, 30, in); g.SOCPct() > 5 {
		t.Errorf("got %.1f %%, want at most 5", g.SOCPct())
	}
}

func TestGapIsNotCountedButWidensTheUncertainty(t *testing.T) {
	g := started(100, 3.45)
	hold(g, 10, reading(10, 0, 3.45))
	before := g.SOCPct()
	if g.Step(reading(2*3600, -30, 3.28)); g.SOCPct() != before || g.UncertaintyPct() < 30 {
		t.Errorf("got %.1f ±%.1f, from %.1f", g.SOCPct(), g.UncertaintyPct(), before)
	}
	if hold(g, 60, reading(10, 0, 3.22)); g.SOCPct() > 30 {
		t.Errorf("an hour later: got %.1f %%, want at most 30", g.SOCPct())
	}
}

func TestConfidentWrongSOCGivesWayToTheVoltage(t *testing.T) {
	for _, currentA := range []float64{0, -5, 5, -30} {
		g := started(100, 3.45)
		hold(g, 10, reading(10, 0, 3.45))
		if hold(g, 90, reading(10, currentA, 3.23)); g.SOCPct() > 35 {
			t.Errorf("at %v A: got %.1f %%, want at most 35", currentA, g.SOCPct())
		}
	}
}

func TestAnyReadingsGiveFiguresInRangeAndNoStep(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		cell := rapid.SampledFrom([]*Cell{LFP(3.45, 3.375), LiIon(4.15)}).Draw(r, "cell")
		draw := func() Input {
			in := reading(rapid.SampledFrom([]float64{0, 0.2, 30, 70, 1800, 1e9}).Draw(r, "seconds"),
				rapid.SampledFrom([]float64{0, 0.1, -20, 50, -1500, 1500}).Draw(r, "current"), rapid.Float64Range(1, 5).Draw(r, "volts"))
			in.TempC = rapid.Float64Range(-38, 150).Draw(r, "temperature")
			return in
		}
		size := Size{RatedAh: rapid.SampledFrom([]float64{1, 100, 20000}).Draw(r, "rated"), ClaimedAh: 100}
		last := draw()
		g := New(cell, size, last, Memory{}, 0)
		for range 10 {
			in := draw()
			for range 8 {
				before := g.SOCPct()
				g.Step(in)
				// The capacity and the sensor's errors may be at their bounds.
				countedPct := 100 * in.Seconds / 3600 * (4*(math.Abs(in.CurrentA)+math.Abs(last.CurrentA))/size.RatedAh + 0.1)
				if pct := g.SOCPct(); !(pct >= 0 && pct <= 100 && g.UncertaintyPct() > 0 && math.Abs(pct-before) <= countedPct+0.71) {
					r.Fatalf("from %v to %v ±%v", before, pct, g.UncertaintyPct())
				}
				last = in
			}
		}
		if _, err := json.Marshal(g.Memory()); err != nil {
			r.Fatal(err)
		}
	})
}

func BenchmarkStep(b *testing.B) {
	g, i := started(50, 3.3), 0
	for b.Loop() {
		currentA := float64(40*(i/600%2) - 20 + i%3 - 1)
		g.Step(reading(1, currentA, 3.3+0.001*currentA))
		i++
	}
}
