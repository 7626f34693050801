package bank_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/link/framing"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// mixedSite is a site whose readings pass through the simulator's frames and the real drivers. The pack at rackAt is a battery
// on CAN, and the others are JK and Seplos V2 by turns, each make on a link of its own. It must run in a synctest bubble.
func mixedSite(t *testing.T, packs int, soc float64, rackAt int, canDialect string) *site {
	s := &site{stepS: 1}
	var entries []string
	slaves := make([]wire.Slave, packs)
	for i := range packs {
		board, entry := sim.SHenergy, fmt.Sprintf(rackEntry, i)
		if i == 0 {
			// The first pack is the one that opens its switch, which no frame on CAN tells from a request to stop.
			entry = strings.Replace(entry, "}", ", isolates_itself: true}", 1)
		}
		if i != rackAt {
			dialect := []wire.Dialect{wire.JKPB, wire.Seplos}[(i+rackAt+1)%2]
			board, slaves[i] = dialect.Family().Board, wire.Slave{Dialect: dialect, Address: i + 1}
			entry = fmt.Sprintf("{name: p%d, link: /dev/%s, driver: %[2]s, address: %d, max_charge_a: 100, max_discharge_a: 100, stale_after: 20s}", i, dialect, i+1)
		}
		slaves[i].Pack = sim.NewPack(board, 16, 100, soc)
		entries, s.Packs = append(entries, entry), append(s.Packs, slaves[i].Pack)
	}
	c, later, began := parseBank(t, entries), s.laterSamples(), time.Now()
	s.control, s.Inverter.LagS = bank.New(c.Settings), 2
	var reads []func() []*battery.Reading
	for i, src := range c.Sources {
		if src.Driver.Serial != nil {
			reads = append(reads, polled(t, src, slaves[i]))
			continue
		}
		driver := src.Driver.CAN.New(src.Options)
		reads = append(reads, func() []*battery.Reading {
			return s.hear(t, driver, wire.Rack{Dialect: canDialect, Pack: s.Packs[i]}, func(*can.Frame) {})
		})
	}
	s.edit = func(i int, into *battery.Reading) {
		time.Sleep(time.Until(began.Add(time.Duration(s.nowS * float64(time.Second)))))
		later.split(i, reads[i](), into)
	}
	return s
}

// polled returns a function that reads a pack once. The first time, it also asks for the board's settings.
func polled(t *testing.T, src config.Source, slave wire.Slave) func() []*battery.Reading {
	driver, begun := src.Driver.Serial.New(src.Options), false
	splitter := framing.Splitter{Framings: []*framing.Framing{src.Driver.Serial.Framing}}
	ask := func(request bms.Request, decode func(bms.Frame) error) error {
		err := bms.ErrNoReply
		frames, _ := splitter.Feed(slave.Answer(request.Wire))
		for _, f := range frames {
			if err = decode(bms.Frame{Wire: f.Wire, At: time.Now()}); bms.Answered(err) {
				break
			}
		}
		return err
	}
	return func() []*battery.Reading {
		r, err := driver.Read(ask)
		if r == nil || err != nil {
			t.Fatalf("%s: %v", src.Driver.Name, err)
		}
		if !begun {
			for _, slowPoll := range driver.SlowPolls() {
				_ = slowPoll(ask) // a simulated board need not know every request
			}
		}
		begun = true
		return []*battery.Reading{r}
	}
}

// Each make takes each of the places at which the cases put their trouble. A case of one pack has each make alone.
func TestClosedLoopCasesInABankOfJKSeplosAndACANBattery(t *testing.T) {
	for _, c := range closedLoopCases {
		for rackAt, canDialect := range []string{"victron", "pylontech", "sma"} {
			t.Run(c.name+"/"+canDialect, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					measured, met := c.run(func(packs int, soc float64) *site { return mixedSite(t, packs, soc, rackAt, canDialect) })
					if t.Log(measured); !met {
						t.Errorf("must hold: %s", c.target)
					}
				})
			})
		}
	}
}
