package framing

import "bytes"

// Splitter finds frames however the stream is cut up, and whatever lies between them.
type Splitter struct {
	Framings []*Framing
	pending  []byte
}

// Feed takes more bytes, and returns the frames that they complete and the number of damaged ones.
func (s *Splitter) Feed(data []byte) (frames []Frame, bad int) {
	s.pending = append(s.pending, data...)
	// What looks like a start inside an unfinished frame may be its data, or the next frame after a
	// fragment. Only a whole frame behind it tells which, so the search goes on past it.
	keep := -1
	for i := 0; i < len(s.pending); i++ {
		framing, size, v := s.cut(s.pending[i:])
		switch {
		case v == Whole:
			frames = append(frames, Frame{bytes.Clone(s.pending[i : i+size]), framing})
			if keep >= 0 {
				bad++
			}
			keep, i = -1, i+size-1
		case keep >= 0 || v == Foreign:
		case v == Incomplete && len(s.pending)-i < MaxBytes:
			keep = i
		default:
			bad++
		}
	}
	if keep < 0 {
		keep = len(s.pending)
	}
	s.pending = append(s.pending[:0], s.pending[keep:]...)
	return frames, bad
}

// cut returns the most hopeful verdict of any framing.
func (s *Splitter) cut(data []byte) (framing *Framing, size int, best Verdict) {
	for _, f := range s.Framings {
		if n, v := f.Cut(data); v > best {
			framing, size, best = f, n, v
		}
	}
	return framing, size, best
}

// Reset drops an unfinished frame, and reports whether there was one.
func (s *Splitter) Reset() bool {
	had := len(s.pending) > 0
	s.pending = s.pending[:0]
	return had
}
