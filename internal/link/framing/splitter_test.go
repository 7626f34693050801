package framing

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
)

// bracketed is a framing whose frames run from one byte to another.
func bracketed(first, last byte) *Framing {
	return &Framing{Cut: func(data []byte) (int, Verdict) {
		switch end := bytes.IndexByte(data, last); {
		case data[0] != first:
			return 0, Foreign
		case end < 0:
			return 0, Incomplete
		case bytes.ContainsRune(data[:end], '!'):
			return 0, Damaged
		default:
			return end + 1, Whole
		}
	}}
}

func TestTwoFramingsShareABusHoweverItIsCutUp(t *testing.T) {
	stream := []byte("x(a)[b]..(d!)[fragment(c)")
	for size := 1; size <= len(stream); size++ {
		s, got, bad := Splitter{Framings: []*Framing{bracketed('(', ')'), bracketed('[', ']')}}, "", 0
		for piece := range slices.Chunk(stream, size) {
			frames, n := s.Feed(piece)
			for _, f := range frames {
				got += fmt.Sprintf("%s%d ", f.Wire, slices.Index(s.Framings, f.Framing))
			}
			bad += n
		}
		if got != "(a)0 [b]1 (c)0 " || bad != 2 {
			t.Errorf("in pieces of %d: %q and %d bad", size, got, bad)
		}
	}
}

func TestBabbleDoesNotGrowTheBuffer(t *testing.T) {
	s := Splitter{Framings: []*Framing{bracketed('(', ')')}}
	for range 50 {
		if s.Feed(append([]byte("("), make([]byte, 1000)...)); len(s.pending) > MaxBytes {
			t.Fatalf("%d bytes are kept", len(s.pending))
		}
	}
}
