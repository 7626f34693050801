package link

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// sendFault is a failure of a link that opens well but sends nothing. Opening it again proves no recovery.
type sendFault string

func (f sendFault) Error() string { return string(f) }

// Health counts what happens on a link, and judges whether it works. It is safe for concurrent use.
type Health struct {
	Requests, Frames, Timeouts, BadFrames atomic.Uint64

	refused, reconnects atomic.Uint64
	open                atomic.Bool

	mu sync.Mutex
	// failure is why the link was last closed.
	failure error
	// fault keeps the link down, open or not, until traffic shows that it has ended.
	fault sendFault
	// sendingSince is the first write since the link opened or had a fault, and quietSince the last of any of the three.
	sendingSince, quietSince time.Time
}

// IsOpen reports whether the link takes writes. It does so before it is up again, since only writes can show that.
func (h *Health) IsOpen() bool { return h.open.Load() }

func (h *Health) state(a Address) battery.LinkState {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := battery.LinkState{
		Name: a.String(), Up: h.IsOpen() && h.fault == "",
		Requests: h.Requests.Load(), Frames: h.Frames.Load(), Timeouts: h.Timeouts.Load(),
		BadFrames: h.BadFrames.Load(), Refused: h.refused.Load(), Reconnects: h.reconnects.Load(),
	}
	if h.IsOpen() {
		s.Error = string(h.fault)
	} else if h.failure != nil {
		s.Error = h.failure.Error()
	}
	return s
}

func (h *Health) opened() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sendingSince, h.quietSince = time.Time{}, time.Now()
	h.open.Store(true)
}

func (h *Health) closed(failure error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.failure = failure
	h.open.Store(false)
}

// setFault reports whether the fault is news.
func (h *Health) setFault(f sendFault) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	news := h.fault != f
	h.fault, h.sendingSince, h.quietSince = f, time.Time{}, time.Now()
	return news
}

func (h *Health) currentFault() sendFault {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.fault
}

// noteFault takes the link down but leaves it open.
func (l *Link) noteFault(f sendFault) {
	if l.setFault(f) {
		l.Log.Warn("link is down: frames are not leaving", "error", f)
	}
}

// noteSent ends a fault once writes have gone well for longer than a stall takes to show: the first ones only fill a buffer.
func (l *Link) noteSent() {
	l.recoverIf(func(now time.Time) bool {
		if l.quietSince = now; l.sendingSince.IsZero() {
			l.sendingSince = now
		}
		return now.Sub(l.sendingSince) > writeTimeout
	})
}

// noteReceived ends a fault on a link that has nothing to send.
func (l *Link) noteReceived() {
	l.recoverIf(func(now time.Time) bool { return now.Sub(l.quietSince) > settled })
}

// recoverIf calls proven with the lock held.
func (l *Link) recoverIf(proven func(now time.Time) bool) {
	l.mu.Lock()
	recovered := l.fault != "" && proven(time.Now())
	if recovered {
		l.fault = ""
	}
	l.mu.Unlock()
	if recovered {
		l.Log.Info("link is up again")
	}
}
