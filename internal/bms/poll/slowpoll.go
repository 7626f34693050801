package poll

import (
	"time"

	"github.com/packbridge/packbridge/internal/bms"
)

const (
	// slowPollShare is the bus time for identity and parameters, against that for readings.
	slowPollShare = 0.25
	// Slow polls are repeated, since an installer can change a board's parameters.
	slowPollsEvery = 30 * time.Minute
	// slowPollCost is what a long one takes at 9600 baud, or a brief wait for one that is ignored.
	slowPollCost = 750 * time.Millisecond
	// maxSweepsWithout is how long slow polls can be put off on a bus that never has room for them.
	maxSweepsWithout = 6
)

// slowPoll fills the room that a sweep of this length leaves below maxWait. The packs take turns, so
// that each has told its rating before any is asked the rest.
func (p *poller) slowPoll(ln *Line, sweep time.Duration) {
	defer func() { p.slowPollCredit = min(p.slowPollCredit, 0) }()
	room := maxWait - sweep
	if p.pressed() {
		// The next sweep may be that much longer, and must not be one of whole readings.
		room, p.leanSweep = room-2*maxCredit, p.sweeps+1
	} else {
		// Where whole readings never leave room, the packs take one slow poll a sweep.
		room = min(room, max(maxWait-p.sweepCost(), slowPollCost))
	}
	// A bus that is quick enough for any pack at risk stays so, though each sweep may have one slow poll.
	quick := sweep < priorityEvery
	overdue := p.sweeps-p.slowPolledIn > maxSweepsWithout
	for began, used := time.Now(), time.Duration(0); p.slowPollCredit > 0 && (overdue || used+slowPollCost <= room); overdue, used = false, time.Since(began) {
		pack := p.nextToSlowPoll()
		if pack == nil {
			return
		}
		if p.readPriority(ln, pack.wholeCost, nil); !ln.Usable() || !bms.Proof(pack.last) {
			return
		}
		// Parameter replies look alike, so a late one would be misread if another slow poll came soon.
		// The wait is short only on a bus whose next is a long sweep away.
		var patience Patience
		if sweep > maxWait/2 {
			patience = pack.brief()
		}
		var err error
		cost := timed(func() { err = pack.slowPolls[0](p.asker(ln, pack, patience)) })
		p.slowPollCredit, p.probeCredit = p.slowPollCredit-cost, p.probeCredit+time.Duration(probeShare*float64(cost))
		p.slowPolledIn = p.sweeps
		if pack.slowPolled(err); !bms.Answered(err) || (quick && sweep+time.Since(began)+3*cost > priorityEvery) {
			return
		}
	}
}

func (p *poller) nextToSlowPoll() (next *polledPack) {
	for _, pack := range p.live {
		if !bms.Proof(pack.last) {
			continue
		}
		// The first round brings the trip points. A repeat can wait while a pack is at risk.
		if len(pack.slowPolls) == 0 && !time.Now().Before(pack.slowPollsDue) && (pack.slowPollsDue.IsZero() || !p.pressed()) {
			pack.slowPolls, pack.slowPollsDue = pack.driver.SlowPolls(), time.Now().Add(slowPollsEvery)
			pack.slowPollsDone, pack.slowPollTimeouts = 0, 0
		}
		if len(pack.slowPolls) > 0 && (next == nil || pack.slowPollsDone < next.slowPollsDone) {
			next = pack
		}
	}
	return next
}

// slowPolled moves on to the next. One that got no answer is tried again at the end, but a board that
// ignores two in a row is not asked the rest.
func (pack *polledPack) slowPolled(err error) {
	done := pack.slowPolls[0]
	pack.slowPolls, pack.slowPollsDone = pack.slowPolls[1:], pack.slowPollsDone+1
	switch {
	case bms.Answered(err):
		pack.slowPollTimeouts = 0
	case pack.slowPollTimeouts == 0:
		pack.slowPolls, pack.slowPollTimeouts = append(pack.slowPolls, done), 1
	default:
		pack.slowPolls = nil
	}
}
