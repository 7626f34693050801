// The race detector would make this take ten times as long.
//go:build !race

package endurance

import (
	"log/slog"
	"math"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/history/journal"
	"github.com/packbridge/packbridge/internal/history/store"
	"github.com/packbridge/packbridge/internal/sim"
)

// shed is 15 unequal packs in an unheated building, behind a large solar array.
type shed struct {
	sim.Bank
	random       *rand.Rand
	sunA, surgeA float64
}

func newShed() *shed {
	s := &shed{random: rand.New(rand.NewPCG(8, 1))}
	s.Inverter.LagS = 2
	for range 15 {
		p := sim.NewPack(sim.SHenergy, 16, 100, 0.5)
		p.CableOhm, p.OffsetA, p.DeadBandA = 0.002+0.015*s.random.Float64(), 0.1*s.random.NormFloat64(), 0.3
		for i := range p.Cells {
			p.Cells[i].SOC += 0.005 * s.random.NormFloat64()
			p.Cells[i].CapacityAh *= 1 + 0.01*s.random.NormFloat64()
		}
		s.Packs = append(s.Packs, p)
	}
	return s
}

// newDay draws the weather, and ages the packs by a part of a year: each by 2 to 6 % of its capacity, and twice that in resistance.
func (s *shed) newDay(summer, years float64) {
	s.sunA = (150 + 750*summer) * (0.15 + 0.85*s.random.Float64())
	for i, p := range s.Packs {
		loss := years * (0.02 + 0.01*float64(i%5))
		for c := range p.Cells {
			p.Cells[c].CapacityAh *= 1 - loss
			p.Cells[c].ResistanceFactor *= 1 + loss
		}
	}
}

// pass lets time go by at an hour of the day. The packs run from -6 to 42 °C over the year.
func (s *shed) pass(summer, hour, seconds float64) {
	noon := math.Cos(2 * math.Pi * (hour - 13) / 24)
	for i, p := range s.Packs {
		p.TempC = math.Round(10*(-2+37*summer+4*noon+0.2*float64(i))) / 10
	}
	if s.random.Float64() < seconds/600 { // a new load every ten minutes, now and then a heavy one
		s.surgeA = 900 * math.Pow(s.random.Float64(), 12)
	}
	s.Inverter.WantA = s.sunA*max(noon-0.4+0.6*summer, 0) - 12 - s.surgeA
	s.Step(seconds)
}

func TestAYearWithSeasonsAndAgeing(t *testing.T) {
	// The short form has a day for each season. Both have a cap that they reach early.
	days, keys := 4, "history: {sample_every: 30s, max_size_mb: 8}\n"
	if *soak > 0 {
		days, keys = 365, "history: {sample_every: 10m, max_size_mb: 32}\n"
	}
	c, err := config.Parse("year", []byte(keys+"data_dir: "+t.TempDir()+"\nbanks:\n"+bankHead("house")+
		"      - {name: rack, link: /dev/ttyUSB0, driver: seplos, addresses: 1-15}\n"))
	check(t, err)
	synctest.Test(t, func(t *testing.T) {
		archive, err := store.Open(c.Store, slog.New(slog.DiscardHandler))
		check(t, err)
		defer archive.Close()
		hardware, control, events := newShed(), bank.New(c.Banks[0].Settings), new(journal.Journal)
		recorder := archive.Recorder("house", func() any { return control.Memory() })
		// Every pack is read once in two steps, which is about what a full bus gives.
		const stepS, stepsADay = 5, 24 * 3600 / 5
		var largestBytes int64
		var outAh float64
		seen := map[battery.Reason]bool{}
		for step := range days * stepsADay {
			summer := (1 - math.Cos(2*math.Pi*float64(step)/float64(days*stepsADay))) / 2
			if step%stepsADay == 0 {
				hardware.newDay(summer, 1/float64(days))
			}
			hardware.pass(summer, float64(step%stepsADay)*stepS/3600, stepS)
			var samples []bank.Sample
			for i := step % 2; i < len(hardware.Packs); i += 2 {
				samples = append(samples, bank.Sample{Pack: i, Reading: new(hardware.Packs[i].Reading())})
			}
			state := control.Step(stepS*time.Second, samples...)
			hardware.Inverter.Tell(sim.Command{ChargeA: state.ChargeLimitA, DischargeA: state.DischargeLimitA, ChargeV: state.ChargeVoltageV, DischargeV: state.DischargeVoltageV})
			recorder.Note(state, events.Note(state), time.Now())
			time.Sleep(stepS * time.Second)
			largestBytes, outAh = max(largestBytes, archive.State().SizeBytes), outAh+max(-hardware.CurrentA, 0)*stepS/3600
			seen[state.ChargeLimitedBy.Reason], seen[state.DischargeLimitedBy.Reason] = true, true
			if hardware.Trips() > 0 {
				t.Fatalf("a board tripped on day %.3f: %+v, %v", float64(step)/stepsADay, state.Limits, state.Alarms)
			}
		}
		t.Logf("%d days, %.0f full cycles; the store reached %.1f of %.0f MB", days, outAh/1500, float64(largestBytes)/1e6, float64(c.Store.MaxBytes)/1e6)
		if s := archive.State(); largestBytes > c.Store.MaxBytes || largestBytes < c.Store.MaxBytes/2 || s.Dropped > 0 || !s.Up {
			t.Errorf("the store reached %d bytes: %+v", largestBytes, s)
		}
		for _, reason := range []battery.Reason{battery.ReasonCellTemperatureLow, battery.ReasonCellVoltageHigh, battery.ReasonEmpty} {
			if !seen[reason] {
				t.Errorf("the year never met %s", reason)
			}
		}
	})
}
