package scan

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// rewriting changes the payload of each PACE reply to a command.
func rewriting(command string, change func([]byte) []byte) func(request, reply []byte) []byte {
	return func(request, reply []byte) []byte {
		if reply == nil || string(request[7:9]) != command {
			return reply
		}
		return wire.PACE.Family().Rewrite(reply, change)
	}
}

func TestSlowPacksAreFound(t *testing.T) {
	for _, dialect := range []wire.Dialect{wire.Seplos, wire.PACE, wire.XDZNNew} {
		for _, delay := range []time.Duration{100, 300, 500, 900, 1200} {
			c := &cable{slaves: []wire.Slave{slave(dialect, 1, 16), slave(dialect, 2, 16), slave(dialect, 15, 16)}, delay: delay * time.Millisecond}
			result, err := c.scan(t, "/dev/ttyUSB0?baud=9600")
			// A reply that has not begun within 600 ms costs a second try, and this cable delivers each in one piece.
			if len(result.Packs) != 3 || result.Notes != nil || (delay <= 300 && c.took > 30*time.Second) {
				t.Errorf("%s after %v: %d packs in %v, %q, %v", dialect, c.delay, len(result.Packs), c.took, result.Notes, err)
			}
		}
	}
}

func TestPackIsFoundThoughItsAlarmsCannotBeRead(t *testing.T) {
	for name, alter := range map[string]func(request, reply []byte) []byte{
		"layout": rewriting("44", func(p []byte) []byte { return p[:5] }),
		"code 90": func(request, reply []byte) []byte {
			if strings.HasPrefix(string(request), "~25034644") {
				return ydtpack.Pack{Version: 0x25, Address: 3}.Request(0x90).Encode()
			}
			return reply
		},
	} {
		c := &cable{slaves: []wire.Slave{slave(wire.PACE, 2, 16), slave(wire.PACE, 3, 16)}, alter: alter}
		if result, _ := c.scan(t, "/dev/ttyUSB0"); len(result.Packs) != 2 || !strings.Contains(result.YAML(), "# NOTE: address 3 gives only part of a reading: no alarms") {
			t.Errorf("%s:\n%s", name, result.YAML())
		}
	}
}

func TestMasterThatCountsMoreThanItGivesIsNotListedInSilence(t *testing.T) {
	master := slave(wire.PACE, 1, 15)
	c := &cable{slaves: []wire.Slave{master}, alter: func(request, _ []byte) []byte {
		if request[0] != '~' {
			return nil
		}
		command := map[string]byte{"42": 0x42, "44": 0x44}[string(request[7:9])]
		if string(request[:3]) != "~25" || command == 0 {
			return master.Answer(request)
		}
		reply := master.Answer(ydtpack.Pack{Version: 0x25, Address: 1}.Request(command, 1).Encode())
		return wire.PACE.Family().Rewrite(reply, func(p []byte) []byte { p[1] = 3; return p })
	}}
	result, _ := c.scan(t, "/dev/ttyUSB0")
	if text := result.YAML(); len(result.Packs) != 1 || !strings.Contains(text, "counts 3 packs and gives only 1") || !strings.Contains(text, "RS232") || c.took > 30*time.Second {
		t.Errorf("after %v:\n%s", c.took, text)
	}
}

func TestPackThatAnswersWithZerosIsNotListedAsFound(t *testing.T) {
	c := &cable{slaves: []wire.Slave{slave(wire.PACE, 2, 16)}, alter: rewriting("42", func(p []byte) []byte {
		clear(p[3:35])
		clear(p[48:])
		return p
	})}
	if _, err := c.scan(t, "/dev/ttyUSB0"); err == nil || !strings.Contains(err.Error(), "answers with zeros") {
		t.Errorf("got %v", err)
	}
}

func TestRatingAndTripPointsAreWritten(t *testing.T) {
	for dialect, wantA := range map[wire.Dialect]float64{wire.PACE: 190, wire.Seplos: 175} {
		c := new(cable)
		for address := 1; address <= 15; address++ {
			s := slave(dialect, address, 16)
			s.Pack.Board = sim.Board{Rules: slices.Clone(sim.SHenergy.Rules)}
			s.Pack.Board.Rules[4].Trip, s.Pack.Board.Rules[5].Trip = 210, 210
			c.slaves = append(c.slaves, s)
		}
		result, _ := c.scan(t, "/dev/ttyUSB0")
		site, err := config.Parse("scan", []byte(result.YAML()))
		if err != nil {
			t.Fatal(err)
		}
		p := site.Banks[0].Packs[14].Profile
		if tripA := p.Rule(battery.DischargeOvercurrent).Trip.Or(0); p.RatedA != [2]float64{wantA, wantA} || tripA > 210.01 || !strings.Contains(result.YAML(), "discharge_overcurrent       210 A") {
			t.Errorf("%s is rated %v and trips at %g A:\n%s", dialect, p.RatedA, tripA, result.YAML())
		}
	}
}

func TestUnfamiliarProbesAreOfferedForNaming(t *testing.T) {
	c := &cable{slaves: []wire.Slave{slave(wire.PACE, 2, 16)}, alter: rewriting("42", func(p []byte) []byte {
		p[35] = 4
		return slices.Delete(p, 36, 40)
	})}
	result, _ := c.scan(t, "/dev/ttyUSB0")
	site, err := config.Parse("scan", []byte(strings.Replace(result.YAML(), "# probes: [cell, cell, cell, cell]", "probes: [cell, cell, MOSFET, ambient]", 1)))
	if err != nil || len(site.Banks[0].Sources[0].Options.Probes) != 4 {
		t.Errorf("%v\n%s", err, result.YAML())
	}
}
