package bank_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/internal/telemetry/statejson"
	"github.com/packbridge/packbridge/inverter"
	"github.com/packbridge/packbridge/inverter/smacan"
	"github.com/packbridge/packbridge/register"
)

// racks is a bank of closed batteries on CAN, each heard by the real driver.
type racks struct {
	*site
	config config.Bank
	// change alters a frame, or withholds it by setting its id to 0.
	change func(f *can.Frame)
}

func parseBank(t *testing.T, entries []string) config.Bank {
	t.Helper()
	c, err := config.Parse("test", []byte("banks: [{packs: ["+strings.Join(entries, ", ")+"]}]"))
	if err != nil {
		t.Fatal(err)
	}
	return c.Banks[0]
}

const rackEntry = "{name: r%d, link: 'socketcan://can%[1]d', driver: can-battery, cells: 16, capacity_ah: 100, max_charge_a: 100, stale_after: 20s}"

func newRacks(t *testing.T, soc float64, dialects ...string) *racks {
	r := &racks{site: &site{stepS: 1}, change: func(*can.Frame) {}}
	var entries []string
	for i := range dialects {
		entries, r.Packs = append(entries, fmt.Sprintf(rackEntry, i)), append(r.Packs, sim.NewPack(sim.XDZN, 16, 100, soc))
	}
	r.config = parseBank(t, entries)
	r.control, r.Inverter.LagS = bank.New(r.config.Settings), 2
	var listeners []bms.Listener
	later := r.laterSamples()
	for _, src := range r.config.Sources {
		listeners = append(listeners, src.Driver.CAN.New(src.Options))
	}
	r.edit = func(i int, into *battery.Reading) {
		later.split(i, r.hear(t, listeners[i], wire.Rack{Dialect: dialects[i], Pack: r.Packs[i]}, r.change), into)
	}
	return r
}

// samples wait for the end of a site's step, which takes one reading of each pack.
type samples []bank.Sample

func (s *site) laterSamples() *samples {
	later := new(samples)
	s.formula = func(*battery.BankState) sim.Command {
		for _, sample := range *later {
			s.state = s.control.Step(0, sample)
		}
		*later = nil
		return ours(s.state)
	}
	return later
}

func (later *samples) split(pack int, readings []*battery.Reading, first *battery.Reading) {
	*first = *readings[0]
	for _, r := range readings[1:] {
		*later = append(*later, bank.Sample{Pack: pack, Reading: r})
	}
}

// hear plays a rack's cycle to its driver.
func (s *site) hear(t *testing.T, driver bms.Listener, rack wire.Rack, change func(*can.Frame)) (readings []*battery.Reading) {
	for line := range strings.FieldsSeq(string(rack.Broadcast(0))) {
		var f can.Frame
		if err := f.UnmarshalString(line[1:4] + "#" + line[5:]); err != nil {
			t.Fatal(err)
		}
		change(&f)
		if r, _ := driver.Hear(f, time.Unix(1e9, int64(s.nowS*1e9))); r != nil {
			readings = append(readings, r)
		}
	}
	if readings == nil {
		t.Fatalf("no reading at %g s", s.nowS)
	}
	return readings
}

func TestTwoRacksOfDifferentMakesServeOneInverterFromEmptyToFull(t *testing.T) {
	for _, dialects := range [][]string{{"pylontech", "sma"}, {"pylontech", "victron"}} {
		r := newRacks(t, 0.4, dialects...)
		r.cables(2, 8)
		r.Packs[0].Cells[3].SOC += 0.02
		var alarms []battery.AlarmName
		note := func() {
			for _, a := range r.state.Alarms {
				if a.Level > battery.Warning && !slices.Contains(alarms, a.Name) {
					alarms = append(alarms, a.Name)
				}
			}
		}
		r.run(180, -all, note)
		between(t, "discharge, more than one rack's", -r.CurrentA, 140, 200)
		r.until(t, 3600, -all, func() bool { return r.state.DischargeLimitA == 0 }, note)
		between(t, "left at the stop", r.Packs[0].SOC(), 0, 0.06)
		r.until(t, 4*3600, all, r.inStage(battery.Float), note)
		between(t, "charged to", r.Packs[1].SOC(), 0.97, 1)
		between(t, "peak A", r.peakA, 90, 105)
		between(t, "peak of the cell that we cannot see", r.peakCellV, 3.45, 3.6)
		want(t, "trips", r.Trips(), 0)
		want(t, "alarms", fmt.Sprint(alarms), "[empty]")
	}
}

func TestRackThatAllowsNoDischargeBindsTheBank(t *testing.T) {
	r := newRacks(t, 0.5, "pylontech", "sma")
	r.run(30, -40)
	r.Packs[1].Open[battery.Discharge] = true
	r.run(1, -40)
	want(t, "limit", r.state.DischargeLimitA, 0)
	want(t, "because of", r.state.DischargeLimitedBy, battery.Cause{Reason: battery.ReasonBoardRequest, Pack: "r1"})
}

func word(f *can.Frame, n, value int) { f.Data[2*n], f.Data[2*n+1] = byte(value), byte(value>>8) }

func TestRacksLimitsOnlyLowerOurs(t *testing.T) {
	for asked, wanted := range map[[4]int]sim.Command{
		{670, 3000, 3000, 300}: {ChargeA: 100, DischargeA: 100, ChargeV: 55.2, DischargeV: 46.4},
		{540, 200, -300, 480}:  {ChargeA: 20, DischargeA: 30, ChargeV: 54, DischargeV: 48},
		{0, 1000, 1000, 0}:     {ChargeA: 0, DischargeA: 100, ChargeV: 55.2, DischargeV: 46.4},
	} {
		r := newRacks(t, 0.5, "pylontech")
		r.change = func(f *can.Frame) {
			for n, value := range asked {
				if f.ID == 0x351 {
					word(f, n, value)
				}
			}
		}
		r.run(300, 0)
		want(t, fmt.Sprint("asked for ", asked), ours(r.state), wanted)
	}
}

func TestRackThatWithholdsAFrameLoosensNothingAndStopsTheCharge(t *testing.T) {
	for dialect, ids := range map[string][]uint32{"pylontech": {0x351, 0x359, 0x35C}, "victron": {0x351, 0x35A, 0x372, 0x373}} {
		for _, id := range ids {
			r := newRacks(t, 0.5, dialect)
			withheld := uint32(0)
			r.change = func(f *can.Frame) {
				if f.ID == 0x351 {
					word(f, 2, 300)
				}
				if f.ID == withheld {
					f.ID = 0
				}
			}
			r.run(30, 10)
			withheld = id
			var dischargeA gauge
			r.run(900, 10, dischargeA.of(func() float64 { return r.state.DischargeLimitA }))
			if r.state.ChargeLimitA != 0 || dischargeA.least != 30 || dischargeA.most != 30 {
				t.Errorf("%s without %X: charge %g A, discharge %+v", dialect, id, r.state.ChargeLimitA, dischargeA)
			}
		}
	}
}

func TestOneWrongVoltageOfARackWithoutCellsIsNotConfirmedByItsOtherFrames(t *testing.T) {
	r := newRacks(t, 0.5, "pylontech")
	r.run(30, -20)
	r.change = func(f *can.Frame) {
		switch f.ID {
		case 0x356:
			word(f, 0, 4000)
		case 0x35C:
			f.Data[0] &^= 0x80
		}
	}
	r.run(1, -20)
	want(t, "discharge limit", r.state.DischargeLimitA, 100)
	r.run(2, -20)
	want(t, "discharge limit once it lasts", r.state.DischargeLimitA, 0)
}

func TestRackThatCameBackWithoutCellsIsChargedInTheEnd(t *testing.T) {
	r, other := newRacks(t, 0.5, "victron"), newRacks(t, 0.5, "pylontech")
	r.Packs[0].Cells[0].SOC = 1.01
	r.run(30, 0)
	other.control, other.nowS = r.control, r.nowS
	other.run(120, 0)
	between(t, "limit while the last cells hold", other.state.ChargeLimitA, 0, r.state.ChargeLimitA)
	other.run(900, 0)
	want(t, "limit", other.state.ChargeLimitA, 100)
}

func TestRackWithoutCellsShowsNone(t *testing.T) {
	r := newRacks(t, 0.5, "sma", "victron")
	var view inverter.View
	sendsCells := func() bool {
		b, _ := view.Update(r.state)
		return slices.ContainsFunc(smacan.VictronFrames(&b, inverter.Quirks{}), func(f can.Frame) bool { return f.ID == 0x373 })
	}
	r.run(5, 0)
	want(t, "the bank's lowest cell is in", r.state.CellMinV.Or(battery.Extreme{}).Pack, "r1")
	want(t, "cells are sent", sendsCells(), true)
	r.Packs[1].Silent = true
	r.run(30, 0)
	want(t, "cells are sent without that rack", sendsCells(), false)
	text, _ := statejson.Marshal(r.state.Packs[0])
	if strings.Contains(string(text), "_mv") || !r.state.CellMaxV.IsZero() || !r.state.Live() {
		t.Errorf("%s, %v", text, r.state.CellMaxV)
	}
	words := r.config.Registers.Encode(r.state)
	models, err := register.Scan(func(first, quantity uint16) ([]uint16, error) { return words[first-40000:][:quantity], nil })
	points := 0
	for _, m := range models {
		for _, values := range append(m.Blocks, m.Values) {
			for name, value := range values {
				if points++; strings.Contains(name, "CellV") && !strings.HasSuffix(name, "_SF") {
					t.Errorf("%s is %s", name, value.Text)
				}
			}
		}
	}
	want(t, fmt.Sprint("other points, with the error ", err), points > 40, true)
}
