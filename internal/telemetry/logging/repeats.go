package logging

import (
	"context"
	"log/slog"
	"regexp"
	"sync"
	"time"
)

const (
	firstPause, maxPause = time.Minute, time.Hour
	maxKinds             = 1024
	// A noisy line fails for ever new causes. One subject gets burst lines at once, and then one in each firstPause.
	burst = 3
)

// LimitRepeats returns a logger for things that can fail again and again. It writes a line at once
// the first time, then after a minute, and then ever more rarely, with the number that it left out.
func LimitRepeats(log *slog.Logger) *slog.Logger {
	return slog.New(&limiter{Handler: log.Handler(), memory: &memory{kinds: map[string]*kind{}, paidUntil: map[string]time.Time{}}})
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
	// paidUntil runs ahead of the clock by firstPause for each recent line on a subject.
	paidUntil map[string]time.Time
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
	subject, cause := l.context+numbers.ReplaceAllString(r.Message, ""), ""
	r.Attrs(func(a slog.Attr) bool {
		switch a.Key {
		case "pack", "bank", "host":
			subject += a.String()
		case "error":
			cause = numbers.ReplaceAllString(a.String(), "")
		default:
			subject += numbers.ReplaceAllString(a.String(), "")
		}
		return true
	})
	skipped, due := l.admit(subject, cause, time.Now())
	if !due {
		return nil
	}
	if skipped > 0 {
		r = r.Clone()
		r.AddAttrs(slog.Int("repeats", skipped))
	}
	return l.Handler.Handle(ctx, r)
}

func (m *memory) admit(subject, cause string, now time.Time) (skipped int, due bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	k := m.kinds[subject+cause]
	if k == nil || now.Sub(k.next) > maxPause {
		if len(m.kinds) >= maxKinds {
			clear(m.kinds)
		}
		k = &kind{next: now, pause: firstPause / 2}
		m.kinds[subject+cause] = k
	}
	owed := max(m.paidUntil[subject].Sub(now), 0)
	if now.Before(k.next) || owed > (burst-1)*firstPause {
		k.skipped++
		return 0, false
	}
	if len(m.paidUntil) >= maxKinds {
		clear(m.paidUntil)
	}
	skipped, k.skipped = k.skipped, 0
	k.pause = min(2*k.pause, maxPause)
	k.next, m.paidUntil[subject] = now.Add(k.pause), now.Add(owed+firstPause)
	return skipped, true
}
