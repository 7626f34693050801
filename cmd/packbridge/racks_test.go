package main

import (
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/testkit/browsertest"
)

func TestTwoClosedRacksAndAShunt(t *testing.T) {
	t.Parallel()
	simulator := spawn(t, "simulate", "--packs", "0", "--can-battery", "pylontech,victron", "--shunt", "--modbus", "127.0.0.1:0")
	last := simulator.expect(t, `.*driver: vedirect`)[0]
	file := writeFile(t, simulator.seen+last+"\nhttp: {listen: '127.0.0.1:0'}\ndata_dir: "+t.TempDir()+"\n")

	scanned, err := exec.Command(binary, "scan", regexp.MustCompile(`slcan\+tcp://\S+`).FindString(simulator.seen)).Output()
	if !regexp.MustCompile(`(?s)driver: can-battery.*cells: 16 .*capacity_ah:`).Match(scanned) {
		t.Errorf("scan: %v: %s", err, scanned)
	}
	out, code := output(t, nil, binary, "inspect", "--config", file, "--pack", "pylontech-1")
	if code != 0 || strings.Contains(out, "MISSING") || !regexp.MustCompile(`(?s)PYLON.*charge 100 A up to 56.8 V.*Cells +not told`).MatchString(out) {
		t.Errorf("inspect: exit %d: %s", code, out)
	}

	server := spawn(t, "run", "--config", file)
	address := server.expect(t, `msg=serving http=(\S+)`)[1]
	awaitState(t, address, func(s battery.State) bool {
		b := s.Banks[0]
		return b.PacksOnline == 2 && b.ChargeLimitA > 0 && b.Shunt.InUse && !b.CellMaxV.IsZero() && len(b.Alarms) == 0 && len(s.Links) == 3
	})
	if _, state := fetch(t, address, "/api/v1/state"); strings.Count(string(state), "cell_min_mv") != 1 {
		t.Errorf("only one rack tells its cells: %s", state)
	}
	_, metrics := fetch(t, address, "/metrics")
	for series, wanted := range map[string]bool{
		`shunt_in_use{bank="house"} 1`: true, `shunt_voltage_volts{bank="house"} 52.`: true,
		`pack_cell_min_voltage_volts{bank="house",pack="victron-2"}`: true, `pack_cell_min_voltage_volts{bank="house",pack="pylontech-1"}`: false,
	} {
		if strings.Contains(string(metrics), "\npackbridge_"+series) != wanted {
			t.Errorf("%s should be served: %v", series, wanted)
		}
	}

	page := browsertest.Open(t, "http://"+address+"/", 1280)
	page.Await("#overview", `Shunt \S+ A, in use`)
	page.Await("#cells", `pylontech-1 This battery tells no cell voltages victron-2.*3\d\d\d`)
	simulator.stopsCleanly(t, syscall.SIGTERM)
	page.Await("#overview", `Shunt Not heard`)
}
