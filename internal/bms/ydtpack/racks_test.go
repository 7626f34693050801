package ydtpack_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

func TestRealRepliesForAllPacks(t *testing.T) {
	replies := 0
	for file, name := range map[string]string{"pace-v25": "pace", "pylontech-lv": "pylontech"} {
		for _, c := range captures(t, file) {
			packs, several := c.Expect["packs"].([]any)
			if !several {
				continue
			}
			replies++
			master, command := int(c.Expect["adr"].(float64)), unhex(c.Command)[0]
			board := script{command: c.frames()[0]}
			other := map[byte]byte{0x42: 0x44, 0x44: 0x42}[command]
			part := healthy(name, 0)[other].Info[2:]
			board.set(name, byte(master), other, append([]byte{0, byte(len(packs))}, slices.Repeat(part, len(packs))...))
			ask := drivers.Named(name).Serial.NewRelay(master, len(packs)).Through(board.ask)
			for i, expect := range packs {
				r, err := drivers.Named(name).Serial.New(bms.Options{Address: master + i}).Read(ask)
				if err != nil {
					t.Fatal(err)
				}
				compare(t, name, command, *r, expect.(map[string]any))
			}
		}
	}
	if replies != 5 {
		t.Errorf("%d replies", replies)
	}
}

func TestRealMastersAreRecognisedAndTheirSlavesRead(t *testing.T) {
	for _, c := range captures(t, "bus") {
		if frames := c.frames(); len(frames) > 0 && !ydt.Framing.FromMaster(frames[0].Encode(), nil) {
			t.Errorf("%q is not taken for a request", c.Reply)
		}
	}
	for _, c := range captures(t, "seplos-v2") {
		if c.Command != "5A" {
			continue
		}
		address, heard := int(c.Expect["adr"].(float64)), bms.Frame{Wire: c.frames()[0].Encode(), At: time.Now()}
		r, err := drivers.Named("seplos").Serial.New(bms.Options{Address: address}).(bms.Sniffer).Sniff(heard)
		if r == nil || err != nil || ydt.Framing.FromMaster(heard.Wire, nil) {
			t.Fatal(r, err)
		}
		for key, got := range map[string]any{
			"cell_max_mv": r.CellMaxMV, "cell_min_mv": r.CellMinMV, "temp_max_c": r.CellTempsC[0], "temp_min_c": r.CellTempsC[1], "current_a": r.CurrentA,
			"voltage_v": r.VoltageV, "remaining_ah": r.RemainingAh, "full_ah": r.FullAh, "soc_pct": r.SOCPct, "port_v": r.TerminalVoltageV,
		} {
			if !same(got, c.Expect[key]) {
				t.Errorf("%s: got %v, want %v", key, got, c.Expect[key])
			}
		}
		if want := map[bool]string{true: "cell_overvoltage:w+pack_overvoltage:w", false: "-"}[address == 11]; describe(*r) != want || !r.ChargeAllowed || !r.DischargeAllowed {
			t.Errorf("got %s, want %s", describe(*r), want)
		}
		if r, _ := drivers.Named("seplos").Serial.New(bms.Options{Address: 7}).(bms.Sniffer).Sniff(heard); r != nil {
			t.Error("another pack was credited with it")
		}
	}
}

// download plays a board that gives these replies in turn, and returns the records and the requests' INFO.
func download(name string, address int, replies ...ydt.Frame) (records []battery.Reading, asked string, err error) {
	err = drivers.Named(name).Serial.New(bms.Options{Address: address}).(bms.Historian).Records(
		framed(func(request ydt.Frame) (reply ydt.Frame, answers bool) {
			if asked += fmt.Sprintf("%X:%X ", request.CID2, request.Info); len(replies) == 0 {
				return reply, false
			}
			reply, replies = replies[0], replies[1:]
			return reply, true
		}),
		func(r battery.Reading) error { records = append(records, r); return nil })
	return records, asked, err
}

func TestSeplosRecords(t *testing.T) {
	record := func(last string) ydt.Frame {
		return script{}.set("seplos", 1, 0, unhex("01", last, "07EA 06 01 0C 1E 05", "10 0F",
			"00 02 00 00 00 00", "0000 0000 0000000000 23", // a cell's overvoltage protection
			"0E42", fmt.Sprintf("%X", slices.Repeat([]byte{0x0D, 0x48}, 15)), "0A79 0A83 0AAB 0AB5 0A47 0BD7",
			"FF9C 1559 2710 2710 03E8 2710 0007 03E8 1559", "0000000000000000"))[0]
	}
	records, asked, err := download("seplos", 1, record("00"), record("01"))
	if err != nil || asked != "4B:0000 4B:0001 " || len(records) != 2 {
		t.Fatal(records, asked, err)
	}
	r := records[1]
	if got := fmt.Sprint(r.Time.Format(time.DateTime), r.CellMaxMV, r.CellTempsC, r.CurrentA, r.VoltageV, r.SOCPct.Or(0), describe(r)); got != "2026-06-01 12:30:053650 [-5 -4 0 1] -1 54.65 100cell_overvoltage:p" {
		t.Errorf("got %s", got)
	}
	if records, _, err := download("seplos", 1, record("00")); len(records) != 1 || !errors.Is(err, bms.ErrNoReply) {
		t.Errorf("a broken download: %d records, %v", len(records), err)
	}
}

func TestPACERecords(t *testing.T) {
	end := script{}.set("pace", 0, 0, nil)[0]
	own := script{}.set("pace", 0, 0, unhex("1A 06 01 0C 1E 05", "01 0CE4", "01 0A78", "FF9C 0CE4 1388 2710"))[0]
	records, asked, err := download("pace", 0, own, end)
	if err != nil || asked != "A1:0000 A1:0001 " || len(records) != 1 || records[0].Time.Year() != 2026 || records[0].CurrentA != -1 {
		t.Fatal(records, asked, err)
	}
	all := captures(t, "pace-v25")
	c := all[slices.IndexFunc(all, func(c capture) bool { return c.Command == "A1" })]
	records, _, _ = download("pace", 0, c.frames()[0], end)
	if got := records[0].Time.Format(time.DateTime); got != c.Expect["time"] {
		t.Errorf("got %s", got)
	}
	delete(c.Expect, "time")
	compare(t, "pace", 0x42, records[0], c.Expect)
}
