package bridge

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/packbridge/packbridge/internal/history/handover"
)

// maxRequestPause is longer than a master waits for a reply, and shorter than we yield to another master.
const maxRequestPause = 2 * time.Second

// mastership tells the next process on which buses this one was the master. Only there may it send without listening
// first: a master pack pauses between its requests, and a bus on which we only listened would pass for quiet.
type mastership struct {
	file *handover.File
	// inherited names the links that the last process was polling a moment ago.
	inherited []string
}

func takeMastership(dataDir string) *mastership {
	m := &mastership{file: handover.Open(dataDir, "")} // no bank has this name
	if polled, age, found := handover.Take[[]string](m.file); found && age <= quickRestart {
		m.inherited = polled
	}
	return m
}

func (m *mastership) inherits(l *sharedLink) bool {
	return slices.Contains(m.inherited, l.Address.String())
}

// run hands over the links on which requests are being sent, until ctx ends.
func (m *mastership) run(ctx context.Context, ls links) {
	// Each bank's own handover already warns when there is no place for one.
	written := make(chan struct{})
	go func() {
		defer close(written)
		m.file.Run(ctx, slog.New(slog.DiscardHandler))
	}()
	requests, askedAt := make([]uint64, len(ls)), make([]time.Time, len(ls))
	for {
		select {
		case <-ctx.Done():
			<-written
			return
		case <-time.After(handOverEvery):
		}
		var polled []string
		for i, l := range ls {
			if n := l.Requests.Load(); n != requests[i] {
				requests[i], askedAt[i] = n, time.Now()
			}
			if len(l.targets) > 0 && time.Since(askedAt[i]) < maxRequestPause {
				polled = append(polled, l.Address.String())
			}
		}
		m.file.Offer(polled)
	}
}
