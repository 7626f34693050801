package logging

import (
	"context"
	"log/slog"
	"regexp"
	"sync"
	"time"
)

const (
	firstPause, longestPause = time.Minute, time.Hour
	mostKinds                = 1024
)

// LimitRepeats returns a logger for things that can fail again and again. It writes a line at once
// the first time, then after a minute, and then ever more rarely, with the number that it left out.
func LimitRepeats(log *slog.Logger) *slog.Logger {
	return slog.New(&limiter{Handler: log.Handler(), memory: &memory{kinds: map[string]*kind{}}})
}

type limiter struct {
	slog.Handler
	*memory
	// context is the attributes of With, which tell links apart.
	context string
}

type memory struct {
	mu    sync.Mutex
	kinds map[string]*kind
}

type kind struct {
	next    time.Time
	pause   time.Duration
	skipped int
}

func (l *limiter) WithAttrs(attrs []slog.Attr) slog.Handler {
	context := l.context
	for _, a := range attrs {
		context += a.String()
	}
	return &limiter{l.Handler.WithAttrs(attrs), l.memory, context}
}

// numbers are left out when lines are compared, since ports and counts change with every try.
var numbers = regexp.MustCompile(`\d+`)

func (l *limiter) Handle(ctx context.Context, r slog.Record) error {
	key := l.context + numbers.ReplaceAllString(r.Message, "")
	r.Attrs(func(a slog.Attr) bool {
		if a.Key == "pack" || a.Key == "bank" {
			key += a.String()
		} else {
			key += numbers.ReplaceAllString(a.String(), "")
		}
		return true
	})
	skipped, due := l.admit(key, time.Now())
	if !due {
		return nil
	}
	if skipped > 0 {
		r = r.Clone()
		r.AddAttrs(slog.Int("repeats", skipped))
	}
	return l.Handler.Handle(ctx, r)
}

func (m *memory) admit(key string, now time.Time) (skipped int, due bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	k := m.kinds[key]
	if k == nil || now.Sub(k.next) > longestPause {
		if len(m.kinds) >= mostKinds {
			clear(m.kinds)
		}
		m.kinds[key] = &kind{next: now.Add(firstPause), pause: firstPause}
		return 0, true
	}
	if now.Before(k.next) {
		k.skipped++
		return 0, false
	}
	skipped, k.skipped = k.skipped, 0
	k.pause = min(2*k.pause, longestPause)
	k.next = now.Add(k.pause)
	return skipped, true
}
