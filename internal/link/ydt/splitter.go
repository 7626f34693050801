package ydt

import "github.com/packbridge/packbridge/internal/link/framing"

// Framing finds these frames on a bus.
var Framing = &framing.Framing{Cut: cut, FromMaster: fromMaster}

var only = []*framing.Framing{Framing}

// Splitter finds and parses frames on a bus that carries no other framing.
type Splitter struct {
	splitter framing.Splitter
}

// Feed takes more bytes, and returns the frames that they complete and the number of damaged ones.
func (s *Splitter) Feed(data []byte) (frames []Frame, bad int) {
	s.splitter.Framings = only
	found, bad := s.splitter.Feed(data)
	for _, f := range found {
		frame, _ := Parse(f.Wire)
		frames = append(frames, frame)
	}
	return frames, bad
}

// Reset drops an unfinished frame, and reports whether there was one.
func (s *Splitter) Reset() bool { return s.splitter.Reset() }
