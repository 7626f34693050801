package rtu_test

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/internal/link/framing"
	"github.com/packbridge/packbridge/internal/link/rtu"
)

func raw(text string) []byte {
	data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return data
}

var traffic = []struct {
	wire       []byte
	fromMaster bool
}{
	{raw("01 03 00 00 00 27 05 D0"), true},
	{rtu.Seal(raw("01 03 04 14 F6 00 78")), false},
	{raw("00 04 10 00 00 12 75 16"), true},
	{rtu.Seal(raw("00 04 02 00 00")), false},
	{raw("01 01 12 00 00 90 39 1E"), true},
	{rtu.Seal(append(raw("01 01 12"), make([]byte, 18)...)), false},
	{raw("01 81 02 C1 91"), false},
	{raw("81 03 00 00 00 7F 1B EA"), true},
	{rtu.Seal(append(raw("51 03 FE"), bytes.Repeat([]byte{0x0D, 0x03}, 127)...)), false},
	{raw("01 10 16 20 00 01 02 00 00 D6 F1"), true},
	{raw("01 10 16 20 00 01 04 4B"), false},
	{rtu.Seal(raw("02 06 00 01 00 03")), true},
	{rtu.Seal(raw("02 0F 14 00 00 09 02 FF 01")), true},
}

func TestFramesAreFoundInAnyPiecesAndAfterStrayBytes(t *testing.T) {
	for _, stray := range []string{"", "00", "3C", "FF 03"} {
		var stream []byte
		for _, f := range traffic {
			stream = append(append(stream, raw(stray)...), f.wire...)
		}
		for _, piece := range []int{1, 2, 7, 64, len(stream)} {
			s := framing.Splitter{Framings: []*framing.Framing{rtu.Framing}}
			var found []framing.Frame
			damaged := 0
			for at := 0; at < len(stream); at += piece {
				frames, bad := s.Feed(stream[at:min(at+piece, len(stream))])
				found, damaged = append(found, frames...), damaged+bad
			}
			if len(found) != len(traffic) || (stray == "" && damaged > 0) {
				t.Fatalf("stray %q, pieces of %d: %d frames and %d damaged, want %d", stray, piece, len(found), damaged, len(traffic))
			}
			for i, f := range found {
				if !bytes.Equal(f.Wire, traffic[i].wire) || rtu.FromMaster(f.Wire, nil) != traffic[i].fromMaster {
					t.Errorf("stray %q, pieces of %d: got % X, want %+v", stray, piece, f.Wire, traffic[i])
				}
			}
		}
	}
}

func TestOneWrongBitSpoilsAFrame(t *testing.T) {
	for _, f := range traffic {
		for bit := range 8 * len(f.wire) {
			wire := bytes.Clone(f.wire)
			wire[bit/8] ^= 1 << (bit % 8)
			if _, v := rtu.Cut(wire); v == framing.Whole {
				t.Errorf("% X passes", wire)
			}
		}
	}
}

func TestReadsAndReplies(t *testing.T) {
	read := rtu.Read{Address: 1, Function: rtu.ReadCoils, Start: 0x1200, Count: 144}
	if got, ok := rtu.ParseRead(raw("01 01 12 00 00 90 39 1E")); !ok || got != read || !bytes.Equal(read.Wire(), raw("01 01 12 00 00 90 39 1E")) || read.DataBytes() != 18 {
		t.Errorf("read: %+v, % X", got, read.Wire())
	}
	if got, ok := rtu.ParseReply(traffic[1].wire); !ok || got.Address != 1 || got.Function != rtu.ReadHolding || !bytes.Equal(got.Data, raw("14 F6 00 78")) {
		t.Errorf("reply: %+v", got)
	}
	if got, ok := rtu.ParseReply(raw("01 81 02 C1 91")); !ok || got.Exception != 2 || got.Function != rtu.ReadCoils {
		t.Errorf("refusal: %+v", got)
	}
	for _, other := range [][]byte{nil, read.Wire(), []byte("~20014642E00201FD35\r"), traffic[10].wire} {
		if _, ok := rtu.ParseReply(other); ok {
			t.Errorf("% X passes for a reply", other)
		}
	}
}
