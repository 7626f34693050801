package bridge

import (
	"encoding/json"
	"time"

	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/history/handover"
	"github.com/packbridge/packbridge/internal/history/journal"
)

const (
	// handOverEvery is the most that a crash loses. Anything that makes an event is handed over at once.
	handOverEvery = time.Second
	// After a gap of quickRestart at most, no other master has had the time to take a bus over.
	quickRestart = 10 * time.Second
)

// storedMemory is a bank's memory as the store keeps it.
type storedMemory struct {
	bank.Memory
	Stamp handover.Stamp `json:"stamp,omitzero"`
}

func (l *loop) memory() any { return storedMemory{l.bank.Memory(), handover.Now()} }

// restore takes up the stored state, and reports whether there was one.
func (l *loop) restore() bool {
	kept, stored := l.recorder.Recall(), storedMemory{Memory: l.bank.Memory()}
	if l.loaded = nil; kept.JSON == nil {
		return false
	}
	if err := json.Unmarshal(kept.JSON, &stored); err != nil {
		l.log.Warn("the stored state cannot be read: starting afresh", "error", err)
		return false
	}
	if !l.commandable && stored.DropCommands() {
		l.told = append(l.told, journal.Event{
			Kind: journal.Notice, Name: "commands_ended",
			Text: "a controller's stored disconnect, reserves or watchdog have ended, because no client may write any more",
		})
	}
	l.bank.Restore(stored.Memory, handover.Now().Since(stored.Stamp, time.Since(kept.At)))
	return true
}

// resume goes on from the last process's handover. That is no use without the stored state, which holds the SOC and any disconnect.
func (l *loop) resume(restored bool) {
	if state, age, found := handover.Take[bank.Handover](l.handover); found && restored {
		l.bank.Resume(state, age)
		l.resumed = age <= quickRestart
	}
}

func (l *loop) handOver(now time.Time) {
	l.handedOverAt = now
	l.handover.Offer(l.bank.Handover())
}
