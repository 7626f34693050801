package rtupack_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/rtu"
	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

type capture struct {
	Dialect string         `json:"dialect"`
	Request string         `json:"request_hex"`
	Reply   string         `json:"reply_hex"`
	Expect  map[string]any `json:"expect"`
}

func eachCapture(t *testing.T, file, dialect string, check func(*testing.T, capture)) {
	number := 0
	for line := range bytes.Lines(reference.Read(t, "captures/boards/"+file+".jsonl")) {
		var c capture
		if err := json.Unmarshal(line, &c); err != nil {
			t.Fatal(err)
		}
		if number++; c.Dialect == dialect {
			t.Run(fmt.Sprint("line ", number), func(t *testing.T) { check(t, c) })
		}
	}
}

// notPassedOn are the keys of the captures for which a reading has no field.
var notPassedOn = strings.Fields(`adr record block hardware alarm_word state_byte status_word address_setting cell_count
	charge_enabled discharge_enabled request_charge_mv request_float_mv request_charge_a request_discharge_a`)

func passedOn(expect map[string]any) map[string]any {
	want := maps.Clone(expect)
	maps.DeleteFunc(want, func(key string, _ any) bool { return slices.Contains(notPassedOn, key) })
	if mv, given := expect["request_charge_mv"].(float64); given {
		want["charge_voltage_v"] = mv / 1000 * expect["cell_count"].(float64)
	}
	return want
}

// replay has a healthy board give a captured reply in place of its own.
func replay(t *testing.T, b *board, head, reply []byte, want map[string]any) {
	asked := false
	b.alter = func(request, own []byte) []byte {
		if bytes.HasPrefix(request, head) {
			asked = true
			return reply
		}
		if want["trip_points"] != nil && request[2] == 0x13 {
			return nil // or the simulated half of the settings would hide the captured one
		}
		return own
	}
	r, err := b.read()
	switch {
	case !asked:
		t.Fatalf("% X was never sent", head)
	case want["unsupported_layout"] != nil || want["map"] != nil:
		if r != nil || err == nil {
			t.Errorf("got %+v, %v", r, err)
		}
	case want["exception"] != nil:
		if !bms.Answered(err) || err == nil || !slices.Contains(r.Missing, battery.FactAlarms) {
			t.Errorf("got %+v, %v", r, err)
		}
	case err != nil:
		t.Fatal(err)
	default:
		compare(t, r, want)
	}
}

func TestRealJKRecords(t *testing.T) {
	eachCapture(t, "jk-pb", "jk-pb", func(t *testing.T, c capture) {
		address, _ := c.Expect["adr"].(float64)
		reply := unhex(c.Reply)
		head := []byte{byte(address), 0x10, 0x16, map[byte]byte{1: 0x1E, 2: 0x20, 3: 0x1C}[reply[4]], 0, 1}
		for _, trailer := range [][]byte{rtu.Seal(head), slices.Concat([]byte{0}, rtu.Seal(head), []byte{0})} {
			replay(t, newBoard(wire.JKPB, int(address)), head, slices.Concat(reply[:300], trailer), passedOn(c.Expect))
		}
	})
}

func TestRealJKBusIsOverheard(t *testing.T) {
	eachCapture(t, "jk-pb", "jk-pb-bus", func(t *testing.T, c capture) {
		for _, record := range c.Expect["records"].([]any) {
			want := record.(map[string]any)
			b := newBoard(wire.JKPB, int(want["adr"].(float64)))
			sniffer, frames := b.serial().New(b.options).(bms.Sniffer), b.frames(unhex(c.Reply))
			var readings []*battery.Reading
			for _, f := range slices.Concat(frames, frames) {
				if r, err := sniffer.Sniff(f); err != nil {
					t.Fatal(err)
				} else if r != nil {
					readings = append(readings, r)
				}
			}
			const ownRecords = 2
			if masters := slices.DeleteFunc(frames, func(f bms.Frame) bool { return !f.FromMaster }); len(readings) != 2 || len(masters) != int(c.Expect["master_requests"].(float64))+ownRecords {
				t.Fatalf("%d readings, and %d frames of the master", len(readings), len(masters))
			}
			compare(t, readings[1], passedOn(want))
		}
	})
}

func TestRealModbusReplies(t *testing.T) {
	for file, dialect := range map[string]wire.Dialect{"seplos-v3": wire.SeplosV3, "eg4": wire.EG4LL} {
		eachCapture(t, file, string(dialect), func(t *testing.T, c capture) {
			head, want := unhex(c.Request)[:4], passedOn(c.Expect)
			if want["map"] != nil {
				head = head[:2]
			}
			if want["serial"] == "2022-10-26" {
				want["serial"] = nil // a date is no serial number
			}
			b := newBoard(dialect, int(head[0]))
			// The extremes of a reading are those of its cells, which come in another reply.
			if highest, given := want["cell_max_mv"].(float64); given {
				b.Pack.CellV = append(slices.Repeat([]float64{highest / 1000}, 15), want["cell_min_mv"].(float64)/1000)
			}
			replay(t, b, head, unhex(c.Reply), want)
		})
	}
}
