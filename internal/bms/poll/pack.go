package poll

import (
	"errors"
	"maps"
	"math"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

const (
	// patientTries is how often a request that a live pack does not answer gets the whole time-out.
	patientTries = 2
	// stillA is a change of current that is too small to mean anything.
	stillA = 0.2
)

type polledPack struct {
	Target
	driver   bms.Polled
	answered bool
	failures int
	// triedAt is when it was last asked, and badFrames the link's count before that.
	triedAt   time.Time
	badFrames uint64
	probeCost time.Duration

	// last is nil after a miss.
	last   *battery.Reading
	readAt time.Time
	// wholeCost is how long a reading takes, valuesCost how long without the alarm request, and
	// slowestReply how long the slowest of its answered requests took.
	wholeCost, valuesCost, slowestReply time.Duration
	// turnsSkipped counts its turns since the alarms were asked for.
	turnsSkipped int
	// failing counts, by request, the readings in a row that have had to do without its reply.
	failing map[string]int
	// confirmed is set from a confirming read until the pack's next turn.
	confirmed bool

	slowPolls        []bms.SlowPoll
	slowPollsDue     time.Time
	slowPollsDone    int
	slowPollTimeouts int
}

// asker returns the Ask that reaches a pack.
func (p *poller) asker(ln *Line, pack *polledPack, patience Patience) bms.Ask {
	if p.relay == nil {
		return ln.Asker(pack.Timing, patience)
	}
	return p.relay.Through(ln.Asker(pack.Timing.ForPacks(len(p.all), p.link.Address.Baud), Patience{}))
}

// brief is the patience for a request that this pack may well ignore.
func (pack *polledPack) brief() Patience {
	return Patience{Start: max(pack.Timing.ReplyTimeout/3, 2*pack.slowestReply), OneFrame: true}
}

// ask has the driver make a reading, and notes what its requests cost.
func (p *poller) ask(ln *Line, pack *polledPack, patience Patience, skipAlarms bool) (*battery.Reading, error) {
	var cost, alarmCost, slowest time.Duration
	skipped, failing := false, map[string]int{}
	overfull := p.joining() || (p.sweepCost() > crowdedSweep && (p.pressed() || p.sweeps == p.leanSweep))
	r, err := pack.driver.Read(func(request bms.Request, decode func(bms.Frame) error) error {
		skippable := request.AlarmsOnly || (request.LimitsOnly && overfull)
		if skippable && skipAlarms {
			skipped = true
			return bms.ErrSkipped
		}
		key, patience := string(request.Wire), patience
		if request.Tentative || pack.failing[key] >= patientTries {
			patience = pack.brief() // or one odd reply would slow down every pack
		}
		ln.Rest(pack.Timing.Gap)
		sentAt := time.Now()
		err := p.asker(ln, pack, patience)(request, decode)
		if failing[key] = pack.failing[key] + 1; bms.Answered(err) {
			failing[key], slowest = 0, max(slowest, time.Since(sentAt))
		} else if !errors.Is(err, bms.ErrNoReply) {
			failing[key] = patientTries // it did answer, and waiting brought nothing better
		}
		took := pack.Timing.Gap + time.Since(sentAt)
		if cost += took; skippable {
			alarmCost, pack.turnsSkipped = alarmCost+took, 0
		}
		return err
	})
	if r == nil {
		return nil, err
	}
	maps.Copy(pack.failing, failing)
	switch {
	case skipped && math.Abs(r.CurrentA) < math.Abs(pack.last.CurrentA)/2-stillA:
		// A switch may have opened, or the limiter come on.
		if again, err := p.ask(ln, pack, patience, false); again != nil {
			return again, err
		}
	case !skipped:
		if pack.readAt.IsZero() {
			// A first reading may ask for more than later ones.
			cost = min(cost, max(pack.Board.ReadingTime(pack.Timing, p.link.Address.Baud), alarmCost))
		}
		pack.wholeCost, pack.valuesCost, pack.slowestReply = cost, cost-alarmCost, slowest
	}
	return r, err
}

func timed(work func()) time.Duration {
	began := time.Now()
	work()
	return time.Since(began)
}
