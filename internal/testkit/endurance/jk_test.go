package endurance

import (
	"io"
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/sim/wire"
)

// BenchmarkJKBus times the readings of 15 packs from the start on, so the first round of settings and identity counts too.
func BenchmarkJKBus(b *testing.B) {
	const packs, bytesPerS, statusBytes = 15, 11520, 11 + 308
	// With this a reply is complete after 50 ms, as on the slowest real board.
	const thinking = 22 * time.Millisecond
	line := newBus(wire.JKPB, 1, packs)
	var readAt [packs + 1]time.Time
	var longest time.Duration
	line.deliver = func(w io.Writer, request, reply []byte) {
		time.Sleep(thinking + time.Duration(len(request)+len(reply))*time.Second/bytesPerS)
		_, _ = w.Write(reply)
		line.mu.Lock()
		defer line.mu.Unlock()
		if at := &readAt[request[0]]; request[3] == 0x20 {
			if !at.IsZero() {
				longest = max(longest, time.Since(*at))
			}
			*at = time.Now()
		}
	}
	s := start(b, "banks:\n"+bankHead("house")+line.entry("rack", "tcp://"+listen(b, line.serve), ""))
	s.await(b, "start", allOnline)
	var resident float64
	for range 4 {
		time.Sleep(15 * time.Second)
		resident = max(resident, s.usage(b).residentMB)
	}
	line.mu.Lock()
	defer line.mu.Unlock()
	report(b, map[string]float64{"longest-s": longest.Seconds(), "wire-alone-s": float64(packs*statusBytes) / bytesPerS, "MB": resident})
}
