package poll

import (
	"slices"
	"time"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

const (
	// probeShare is the bus time for addresses that have stopped answering, against that for readings.
	probeShare = 0.09
	// probeEvery holds however many they are.
	probeEvery = 55 * time.Second
)

// dead reports whether a pack has had its quick retries, or has never answered.
func (pack *polledPack) dead() bool { return pack.failures > 0 && !pack.answered }

// probeDead tries the dead address that has waited longest, if the time can be spared. After a success
// the next is tried, since a rack is switched on as a whole.
func (p *poller) probeDead(ln *Line) {
	at := slices.IndexFunc(p.missing, (*polledPack).dead)
	if at < 0 {
		p.probeCredit = 0
		return
	}
	pack := p.missing[at]
	if p.probeCredit <= 0 && time.Since(pack.triedAt) < probeEvery {
		return
	}
	p.readPriority(ln, pack.probeCost, nil)
	found := false
	cost := timed(func() { found = p.read(ln, pack, false) })
	if pack.probeCost = cost; found {
		p.probeCredit = max(p.probeCredit, 1)
	} else {
		p.probeCredit = max(p.probeCredit, 0) - cost
	}
}

// impatient reports whether a pack is asked with a short time-out. A stray frame since its last try
// may have been its own late reply, so then it gets the full one.
func (p *poller) impatient(pack *polledPack) bool {
	return pack.dead() && len(p.live) > 0 && p.rack == nil && pack.badFrames == p.link.BadFrames.Load()
}

// probeAsker gives up when no byte has come in a third of the time-out.
func probeAsker(ln *Line, t bms.Timing) bms.Ask {
	t.StartTimeout = t.ReplyTimeout / 3
	ask := ln.Asker(t)
	return func(request ydt.Frame, decode func(ydt.Frame) error) error {
		before := ln.Received
		err := ask(request, decode)
		if ln.Received == before {
			// The wait has been silence, so it serves as the next gap.
			ln.quietSince = ln.quietSince.Add(-min(t.Gap, t.StartTimeout))
		}
		return err
	}
}
