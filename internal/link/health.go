package link

import (
	"sync/atomic"

	"github.com/packbridge/packbridge/battery"
)

// Health counts what happens on a link. It is safe for concurrent use.
type Health struct {
	Requests, Frames, Timeouts, BadFrames atomic.Uint64

	reconnects atomic.Uint64
	up         atomic.Bool
	failure    atomic.Pointer[string]
}

func (h *Health) state(a Address) battery.LinkState {
	s := battery.LinkState{
		Name: a.String(), Up: h.up.Load(),
		Requests: h.Requests.Load(), Frames: h.Frames.Load(), Timeouts: h.Timeouts.Load(),
		BadFrames: h.BadFrames.Load(), Reconnects: h.reconnects.Load(),
	}
	if failure := h.failure.Load(); failure != nil && !s.Up {
		s.Error = *failure
	}
	return s
}
