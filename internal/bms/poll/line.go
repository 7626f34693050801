package poll

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

// ownedFor is how long after another master's last request the bus still counts as its. A lone request
// may be a stray frame, for which the packs must not go stale.
const ownedFor, loneRequestFor = 10 * time.Second, 3 * time.Second

// ErrOwned means that a request was not sent, because another master is using the bus.
var ErrOwned = errors.New("another master owns the bus")

// Line makes one request at a time on an open RS485 link.
type Line struct {
	stream   *link.Stream
	health   *link.Health
	splitter ydt.Splitter
	// sent is our last few requests, whose echoes may come late.
	sent [4][]byte
	// quietSince is when the last exchange ended, heardAt when a frame other than an echo last came, and
	// ownedAt when the last was another master's request.
	quietSince, heardAt, ownedAt time.Time
	ownedUntil                   time.Time
	// Received counts the bytes that were no echo.
	Received int
	// Failure is the error that ended the link.
	Failure error
}

// NewLine takes over a stream.
func NewLine(s *link.Stream, health *link.Health) *Line {
	return &Line{stream: s, health: health, heardAt: time.Now()}
}

// Owned reports whether another master has lately been heard.
func (l *Line) Owned() bool { return time.Now().Before(l.ownedUntil) }

func (l *Line) yield() {
	d := loneRequestFor
	if time.Since(l.ownedAt) < ownedFor {
		d = ownedFor
	}
	l.ownedAt, l.ownedUntil = time.Now(), time.Now().Add(d)
}

// Asker returns an Ask with one pack's timing. It never talks over another master.
func (l *Line) Asker(t bms.Timing) bms.Ask {
	return func(request ydt.Frame, decode func(ydt.Frame) error) error {
		defer func() { l.quietSince = time.Now() }()
		// Whatever comes in the gap is late or doubled, and must not pass for the next reply.
		l.Listen(l.quietSince.Add(t.Gap), func(ydt.Frame) bool {
			l.health.BadFrames.Add(1)
			return false
		})
		if l.Owned() {
			return ErrOwned
		}
		if l.splitter.Reset() {
			l.health.BadFrames.Add(1)
		}
		copy(l.sent[1:], l.sent[:])
		if l.sent[0] = request.Encode(); l.Failure == nil {
			l.health.Requests.Add(1)
			l.Failure = l.stream.Write(l.sent[0])
		}
		return l.await(t, decode)
	}
}

func (l *Line) await(t bms.Timing, decode func(ydt.Frame) error) error {
	var verdict error
	began, badBefore, receivedBefore := time.Now(), l.health.BadFrames.Load(), l.Received
	take := func(f ydt.Frame) bool {
		verdict = decode(f)
		if _, refused := errors.AsType[bms.Refused](verdict); verdict == nil || refused {
			l.health.Frames.Add(1)
			return true
		}
		l.health.BadFrames.Add(1)
		return false
	}
	answered := t.StartTimeout > 0 && l.Listen(began.Add(t.StartTimeout), take)
	if !answered && (t.StartTimeout == 0 || l.Received > receivedBefore) {
		answered = l.Listen(began.Add(t.ReplyTimeout), take)
	}
	if answered {
		return verdict
	}
	if l.Failure != nil {
		return l.Failure
	}
	l.health.Timeouts.Add(1)
	switch {
	case verdict != nil:
		return fmt.Errorf("%w: %w", bms.ErrNoReply, verdict)
	case l.health.BadFrames.Load() > badBefore:
		return fmt.Errorf("%w: only damaged frames: check the cable, and that no two packs have this address", bms.ErrNoReply)
	default:
		return bms.ErrNoReply
	}
}

// Listen passes frames, but not our own echoes, to take until it returns true or the deadline comes.
func (l *Line) Listen(deadline time.Time, take func(ydt.Frame) bool) (taken bool) {
	for l.Failure == nil && !taken {
		var chunk []byte
		if chunk, l.Failure = l.stream.Read(deadline); len(chunk) == 0 {
			break
		}
		l.Received += len(chunk)
		frames, bad := l.splitter.Feed(chunk)
		l.health.BadFrames.Add(uint64(bad))
		for _, f := range frames {
			if bms.IsRequest(f) {
				if wire := f.Encode(); l.isEcho(wire) {
					l.Received -= len(wire)
					continue
				}
				l.yield()
			}
			l.heardAt = time.Now()
			taken = taken || take(f)
		}
	}
	return taken
}

// isEcho holds once for each request: a master may send the very same.
func (l *Line) isEcho(wire []byte) bool {
	for i, sent := range l.sent {
		if bytes.Equal(sent, wire) {
			l.sent[i] = nil
			return true
		}
	}
	return false
}
