package ydtpack_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

func TestRealRepliesThatAreEasilyMisread(t *testing.T) {
	var all []capture
	for line := range bytes.Lines(reference.Read(t, "cases/frames.jsonl")) {
		all = append(all, capture{})
		if err := json.Unmarshal(line, &all[len(all)-1]); err != nil {
			t.Fatal(err)
		}
	}
	read := func(driver string, i int, probes ...bms.ProbeRole) (battery.Reading, error) {
		f := all[i].frames()[0]
		board := healthy(driver, f.Address)
		board[unhex(all[i].Command)[0]] = f
		return board.read(driver, bms.Options{Address: int(f.Address), Probes: probes})
	}
	if r, err := read("pylontech", 0); err != nil || describe(r) != "-" || !r.ChargeAllowed || !r.DischargeAllowed {
		t.Errorf("a healthy US3000C: %+v, %v", r, err)
	}
	if parts := (ydtpack.Parts{Layout: ydtpack.Layout{PerV: 1000, PerA: 100}, AnalogTail: 9}).Divide(0x42, all[1].frames()[0].Info[2:], 3); len(parts) != 1 {
		t.Errorf("a master that counts 3 and gives 1: %d parts", len(parts))
	}
	r, _ := read("pace", 2)
	compare(t, "pace", 0x42, r, all[2].Expect)
	if _, err := read("pace", 3); !errors.Is(err, ydtpack.ErrZeros) {
		t.Errorf("zeros: %v", err)
	}
	if r, _ := read("pace", 4); r.Identity.Serial != all[4].Expect["serial"] {
		t.Errorf("serial number %q", r.Identity.Serial)
	}
	r, err := read("pace", 5, bms.CellProbe, bms.CellProbe, bms.BoardProbe, bms.AmbientProbe)
	if err != nil || fmt.Sprint(r.CellTempsC, r.BoardTempC.Or(0), r.AmbientTempC.Or(0), r.SOCPct.Or(0)) != "[25.8 25.6] 58 29.2 62" {
		t.Errorf("named probes: %+v, %v", r, err)
	}
}

func TestPylontechStatusIsFoundAmongSurplusBytes(t *testing.T) {
	const codes = "00 01 04 00000000 05 0000000000"
	for status, want := range map[string]string{
		"000000 00 0E 40 0000 00":      "- true",
		"000000 00 06 00 0000 00":      "- true",
		"0600 000000 00 06 80 0000":    "- true",
		"0600 000000 00 06 80 0000 00": "- true",
		"000000 10 0E 40 0000 00":      "discharge_overcurrent:p true",
		"FFFF FFFFFF FF FF FF FFFF":    "refused",
		"0000 00 0E 40 0000 00":        "refused", // the first code is missing
	} {
		r, err := healthy("pylontech", 1).set("pylontech", 1, 0x44, unhex(codes, status)).read("pylontech", bms.Options{Address: 1})
		got := fmt.Sprint(describe(r), " ", r.DischargeAllowed)
		if errors.Is(err, bms.ErrLayout) && slices.Contains(r.Missing, battery.FactAlarms) {
			got = "refused"
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", status, got, want)
		}
	}
}

// resting returns a healthy board through which no current flows, with cells at 3.2 V and this status.
func resting(driver, status string) script {
	probes, tail := "06 0BA5 0BA5 0BA5 0BA5 0BA5 0BA5", "1388 03 7AA8 0007 6D60"
	if driver == "pylontech" {
		probes, tail = "05 0BA5 0BA5 0BA5 0BA5 0BA5", "1388 02 7AA8 0007"
	}
	return script{}.set(driver, 1, 0x42, unhex("00 01 04 0C80 0C80 0C80 0C80", probes, "0000 3200", tail)).
		set(driver, 1, 0x44, slices.Concat(alarmInfo[driver][:statusAt[driver]], unhex(status)))
}

func TestRestingPackWithSurplusBytesIsNotStoppedInSilence(t *testing.T) {
	for _, c := range []struct{ driver, status, want string }{
		{"pylontech", "000000 00 06 00 0000 00", "- true true"},
		{"pylontech", "000000 00 04 00 0000 00", "- false true"},
		{"pylontech", "0000 000000 00 06 00 0000", "- true true"},
		{"pylontech", "000000 02 02 00 0000 00", "cell_undervoltage:p true false"},
		{"pace", "000000 0000 0E 000000000000 00", "- true true"},
		{"pace", "000000 0000 08 000000000000 00", "- false false"},
		{"pace", "00 000000 0000 0E 000000000000", "refused"},
		{"pace", "00 000000 0080 06 000000000000", "refused"},
		{"pace", "0000 000000 0000 0E 000000000000", "refused"},
	} {
		r, err := resting(c.driver, c.status).read(c.driver, bms.Options{Address: 1})
		got := fmt.Sprint(describe(r), " ", r.ChargeAllowed, " ", r.DischargeAllowed)
		if errors.Is(err, bms.ErrLayout) && slices.Contains(r.Missing, battery.FactAlarms) {
			got = "refused"
		}
		if got != c.want {
			t.Errorf("%s %s: got %s, want %s", c.driver, c.status, got, c.want)
		}
	}
}

func TestSlaveOnItsOwnSocketIsAskedAsTheFirstPack(t *testing.T) {
	zeros := script{}.set("pace", 2, 0, append(unhex("00 02 04 0000000000000000 01 0AAA"), make([]byte, 13)...))[0]
	r, err := drivers.Named("pace").Serial.New(bms.Options{Address: 2}).Read(framed(func(f ydt.Frame) (ydt.Frame, bool) {
		if f.Info[0] != 1 {
			return zeros, true
		}
		return healthy("pace", 2).answer(f)
	}))
	if err != nil || r.VoltageV != 13.23 || !r.ChargeAllowed {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestOnlyASerialNumberIsTakenForOne(t *testing.T) {
	for second, want := range map[string]string{
		"PACK-0042": "PACK-0042", "20220330A17": "20220330A17", "": "BOARD7", "Mar 30 2022,18:18:16": "BOARD7", "Mar 30 2022": "BOARD7", "2022-03-30": "BOARD7",
		"30 Mar 2022": "BOARD7", "Mar-30-2022": "BOARD7", "2022-MAR-30": "BOARD7", "MAR-004217": "MAR-004217",
		"\xC3\x91k\xFE2": "BOARD7", "00000000": "BOARD7", "SNXXXXXXXX": "BOARD7", strings.Repeat("\xFF", 20): "BOARD7",
	} {
		info := fmt.Appendf(nil, "%-20s%s%s", "BOARD7", second, strings.Repeat(" ", 20-len(second)))
		if got := healthy("pace", 1).set("pace", 1, 0xC2, info).mustRead(t, "pace").Identity.Serial; got != want {
			t.Errorf("%q: got %q", second, got)
		}
	}
}

func TestProbesOfAnotherNumberThanNamedStayCellProbes(t *testing.T) {
	info := unhex(fourCells, "02 0A78 0BD6", "0000 33AE 1388 03 7AA8 0007 6D60")
	r, err := healthy("pace", 1).set("pace", 1, 0x42, info).read("pace", bms.Options{Address: 1, Probes: []bms.ProbeRole{bms.CellProbe, bms.BoardProbe, bms.UnusedProbe}})
	if len(r.CellTempsC) != 2 || err == nil || !strings.Contains(err.Error(), "names 3, but the board has 2") {
		t.Errorf("got %v, %v", r.CellTempsC, err)
	}
}

func TestBrokenSenseWireIsPassedOnAndNotRefused(t *testing.T) {
	for _, driver := range dialects {
		info := slices.Clone(analogInfo[driver])
		info[3], info[4] = 0, 0
		if r := healthy(driver, 1).set(driver, 1, 0x42, info).mustRead(t, driver); r.CellMinMV != 0 || r.CellMaxMV != 3330 {
			t.Errorf("%s: %+v", driver, r)
		}
	}
}

func TestOverheardRepliesExpire(t *testing.T) {
	sniffer, now := drivers.Named("pace").Serial.New(bms.Options{Address: 2}).(bms.Sniffer), time.Now()
	hear := func(command byte, delay time.Duration) *battery.Reading {
		now = now.Add(10 * time.Second)
		_, _ = sniffer.Sniff(bms.Frame{Wire: ydtpack.Pack{Version: 0x25, Address: 2}.Request(command, 2).Encode(), At: now, FromMaster: true})
		r, _ := sniffer.Sniff(bms.Frame{Wire: healthy("pace", 2)[command].Encode(), At: now.Add(delay)})
		return r
	}
	hear(0x44, 0)
	hear(0x42, 0)
	if r := hear(0x42, 0); r.AgesS[battery.FactAlarms] != 20 || r.AgesS[battery.FactSwitches] != 20 || r.AgesS[battery.FactCells] != 0 {
		t.Errorf("an old alarm reply passes for new: %v", r.AgesS)
	}
	if r := hear(0x44, 5*time.Second); r != nil {
		t.Error("a frame long after a request was taken for its reply")
	}
}

func TestRelayedRepliesExpire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		board, asked := script{}, 0
		for command, info := range map[byte][]byte{0x42: analogInfo["pace"], 0x44: alarmInfo["pace"]} {
			board.set("pace", 1, command, append([]byte{0, 3}, slices.Repeat(info[2:], 3)...))
		}
		serial := drivers.Named("pace").Serial
		ask := serial.NewRelay(1, 3).Through(framed(func(f ydt.Frame) (ydt.Frame, bool) { asked++; return board.answer(f) }))
		for i, want := range []string{"2 0", "2 3", "4 0"} {
			r, _ := serial.New(bms.Options{Address: 1 + i}).Read(ask)
			if got := fmt.Sprint(asked, r.AgesS[battery.FactCells]); got != want {
				t.Errorf("pack %d: requests and age are %s, want %s", 1+i, got, want)
			}
			time.Sleep(3 * time.Second)
		}
	})
}

func TestRackOfMixedFirmwareIsDividedWhereEachPackBegins(t *testing.T) {
	usual := alarmInfo["pylontech"][2:]
	open := slices.Concat(usual[:len(usual)-4], unhex("04 00 0000"))
	board := script{}.set("pylontech", 2, 0x42, append([]byte{0, 3}, slices.Repeat(analogInfo["pylontech"][2:], 3)...)).
		set("pylontech", 2, 0x44, slices.Concat([]byte{0, 3}, usual, []byte{0}, open, usual))
	serial := drivers.Named("pylontech").Serial
	ask := serial.NewRelay(2, 3).Through(board.ask)
	for i, charges := range []bool{true, false, true} {
		if r, err := serial.New(bms.Options{Address: 2 + i}).Read(ask); err != nil || r.ChargeAllowed != charges || len(r.Alarms) > 0 {
			t.Errorf("pack %d: %+v, %v", i, r, err)
		}
	}
}
