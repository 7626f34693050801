package ydt

import (
	"bytes"
	"fmt"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/packbridge/packbridge/internal/testkit/reference"
)

func TestMain(m *testing.M) {
	reference.Seed()
	m.Run()
}

func TestEncode(t *testing.T) {
	for want, f := range map[string]Frame{
		"~200146510000FDAD\r":      {Start: Start, Version: 0x20, Address: 1, CID1: Battery, CID2: 0x51},
		"~25014642E00201FD30\r":    {Start: Start, Version: 0x25, Address: 1, CID1: Battery, CID2: 0x42, Info: []byte{1}},
		"\xBC02014642E00201FD35\r": {Start: StartXDZN, Version: 2, Address: 1, CID1: Battery, CID2: 0x42, Info: []byte{1}},
	} {
		if got := string(f.Encode()); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestSplitter(t *testing.T) {
	const good = "~25014642E00201FD30\r"
	for name, c := range map[string]struct {
		stream      string
		frames, bad int
	}{
		"stray bytes":            {"\x00\xFF\xE0" + good + "\x00", 1, 0},
		"joined frames":          {good + good, 2, 0},
		"fragment of long frame": {"~2000460010960001100C" + good, 1, 1},
		"fragment of header":     {"~2501" + good, 1, 1},
		"wrong checksum":         {"~25014642E00201FD31\r" + good, 1, 1},
		"wrong length check":     {"~25014642F00201FD2F\r", 0, 1},
		"no carriage return":     {"~25014642E00201FD30\n", 0, 1},
	} {
		for _, piece := range []int{1, 7, 1000} {
			var s Splitter
			frames, bad := 0, 0
			for rest := []byte(c.stream); len(rest) > 0; rest = rest[min(piece, len(rest)):] {
				f, b := s.Feed(rest[:min(piece, len(rest))])
				frames, bad = frames+len(f), bad+b
			}
			if frames != c.frames || bad != c.bad {
				t.Errorf("%s in pieces of %d: %d frames and %d bad", name, piece, frames, bad)
			}
		}
	}
}

func TestRawBytesInsideInfoEndItEarly(t *testing.T) {
	body := "01014F42600A0102~\r\xBC\x0064"
	var s Splitter
	var frames []Frame
	for _, c := range fmt.Appendf(nil, "~%s%04X\r", body, checksum([]byte(body))) {
		f, _ := s.Feed([]byte{c})
		frames = append(frames, f...)
	}
	if len(frames) != 1 || !frames[0].Partial || !bytes.Equal(frames[0].Info, []byte{1, 2}) {
		t.Errorf("got %+v", frames)
	}
}

func TestAnyFrameIsFoundBehindAnyNoise(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Frame{
			Start: Start, Version: rapid.Byte().Draw(t, "version"), Address: rapid.Byte().Draw(t, "address"),
			CID1: Battery, Info: rapid.SliceOfN(rapid.Byte(), 1, 300).Draw(t, "info"),
		}
		var s Splitter
		s.Feed(rapid.SliceOf(rapid.SampledFrom([]byte("~\xBC\r0F2\x00"))).Draw(t, "noise"))
		got, _ := s.Feed(want.Encode())
		if len(got) != 1 || !reflect.DeepEqual(got[0], want) {
			t.Fatalf("got %+v", got)
		}
	})
}
