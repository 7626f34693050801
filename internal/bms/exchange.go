package bms

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

// line makes one request at a time on an open RS485 link.
type line struct {
	stream   *link.Stream
	health   *link.Health
	splitter ydt.Splitter
	// quietSince is when the last exchange ended; heardAt is when a frame other than an echo last came.
	quietSince, heardAt time.Time
	// failure is the error that ended the link.
	failure error
}

// asker returns an Ask with one pack's timing.
func (l *line) asker(t Timing) Ask {
	return func(request ydt.Frame, decode func(ydt.Frame) error) error {
		defer func() { l.quietSince = time.Now() }()
		// Whatever comes in the gap is late or doubled, and must not pass for the next reply.
		_ = l.listen(l.quietSince.Add(t.Gap), func(ydt.Frame) bool {
			l.health.BadFrames.Add(1)
			return false
		})
		if l.splitter.Reset() {
			l.health.BadFrames.Add(1)
		}
		wire := request.Encode()
		if l.failure == nil {
			l.health.Requests.Add(1)
			l.failure = l.stream.Write(wire)
		}
		return l.await(wire, time.Now().Add(t.ReplyTimeout), decode)
	}
}

func (l *line) await(request []byte, deadline time.Time, decode func(ydt.Frame) error) error {
	var verdict error
	badBefore := l.health.BadFrames.Load()
	answered := l.listen(deadline, func(f ydt.Frame) bool {
		if bytes.Equal(f.Encode(), request) {
			return false // the adapter's echo
		}
		l.heardAt = time.Now()
		verdict = decode(f)
		if _, refused := errors.AsType[Refused](verdict); verdict == nil || refused {
			l.health.Frames.Add(1)
			return true
		}
		l.health.BadFrames.Add(1)
		return false
	})
	if answered {
		return verdict
	}
	if l.failure != nil {
		return l.failure
	}
	l.health.Timeouts.Add(1)
	switch {
	case verdict != nil:
		return fmt.Errorf("%w: %w", ErrNoReply, verdict)
	case l.health.BadFrames.Load() > badBefore:
		return fmt.Errorf("%w: only damaged frames: check the cable, and that no two packs have this address", ErrNoReply)
	default:
		return ErrNoReply
	}
}

// listen passes frames to take until it returns true or the deadline comes.
func (l *line) listen(deadline time.Time, take func(ydt.Frame) bool) bool {
	for l.failure == nil {
		var chunk []byte
		if chunk, l.failure = l.stream.Read(deadline); len(chunk) == 0 {
			break
		}
		frames, bad := l.splitter.Feed(chunk)
		l.health.BadFrames.Add(uint64(bad))
		for _, f := range frames {
			if take(f) {
				return true
			}
		}
	}
	return false
}
