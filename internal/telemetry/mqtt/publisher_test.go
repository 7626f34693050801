package mqtt

import (
	"log/slog"
	"strconv"
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/history/journal"
)

func TestOnlyTheNewestEventsWaitAndTheRestAreCounted(t *testing.T) {
	p := New(settings("home"), nil, slog.New(slog.DiscardHandler))
	told := 0
	tell := func(n int) {
		for range n {
			p.Tell("house", journal.Event{Text: strconv.Itoa(told)}, time.Now())
			told++
		}
	}
	tell(50 * maxEvents)
	unacknowledged := p.takeEvents()
	tell(3)
	p.returnEvents(unacknowledged)
	next := told - maxEvents
	if dropped := p.State().DroppedEvents; dropped != uint64(next) || cap(p.events) > 2*maxEvents {
		t.Errorf("dropped %d, with room for %d", dropped, cap(p.events))
	}
	for len(p.events) > 0 {
		for _, e := range p.takeEvents() {
			if e.Detail != strconv.Itoa(next) {
				t.Fatalf("got event %s, want %d", e.Detail, next)
			}
			next++
		}
	}
	if next != told {
		t.Errorf("the events end at %d of %d", next, told)
	}
}
