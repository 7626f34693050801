package ydt

// Splitter finds frames in a stream of bytes, however it is cut up and whatever lies between them.
// It keeps at most one unfinished frame, which LENGTH bounds at 4113 bytes.
type Splitter struct {
	pending []byte
}

// Feed takes more bytes, and returns the frames that they complete and the number of damaged ones.
func (s *Splitter) Feed(data []byte) (frames []Frame, bad int) {
	s.pending = append(s.pending, data...)
	// A start byte inside an unfinished frame may be raw INFO, or the start of the next frame after a
	// fragment. Only a whole frame behind it tells which, so the search goes on past it.
	keep, doubtful := -1, 0
	for i := 0; i < len(s.pending); i++ {
		if s.pending[i] != Start && s.pending[i] != StartXDZN {
			continue
		}
		frame, size, v := parse(s.pending[i:])
		switch {
		case v == whole:
			frames = append(frames, frame)
			bad += doubtful
			keep, doubtful = -1, 0
			i += size - 1
		case keep >= 0:
		case v == incomplete:
			keep, doubtful = i, 1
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

// Reset drops an unfinished frame, and reports whether there was one.
func (s *Splitter) Reset() bool {
	had := len(s.pending) > 0
	s.pending = s.pending[:0]
	return had
}
