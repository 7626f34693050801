package poll

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

const (
	// quickRetries is how often a pack that has just failed goes to the head of the queue.
	quickRetries = 3
	// slowPollShare is the bus time for identity and parameters, against that for readings.
	slowPollShare = 0.25
	// SlowPolls are repeated, since an installer can change a board's parameters.
	slowPollsEvery = 30 * time.Minute
)

// Target is one pack on a bus.
type Target struct {
	Name    string
	Address int
	Timing  bms.Timing
	// NewDriver is called again when a pack has been gone, for it may come back as another.
	NewDriver func() bms.Polled
	// OnReading and OnMiss must not block.
	OnReading func(battery.Reading)
	OnMiss    func()
	// Risk, if set, is above 0 while the pack should be read more often than the others.
	Risk func() float64
}

type polledPack struct {
	Target
	driver   bms.Polled
	answered bool
	failures int
	// triedAt is when it was last asked, and badFrames the link's count before that.
	triedAt   time.Time
	badFrames uint64
	probeCost time.Duration

	last   battery.Reading
	readAt time.Time
	// wholeCost is how long a reading takes, and valuesCost how long without the alarm request.
	wholeCost, valuesCost time.Duration
	alarmReply            ydt.Frame
	turnsOnKept           int

	slowPolls         []bms.SlowPoll
	slowPollsDue      time.Time
	slowPollsTimedOut int
}

// poller reads the packs that answer in turn. Packs at risk, dead addresses and slow polls come in between.
type poller struct {
	link               *link.Link
	all, live, missing []*polledPack
	sniffer            bms.Sniffer
	// rack is set when a master answers for all.
	rack   *bms.Rack
	sweeps int
	// The bus time that is due to packs at risk, to dead addresses and to slow polls.
	credit, probeCredit, slowPollCredit time.Duration
	// fullSweep is about how long it takes to read every pack.
	fullSweep time.Duration
}

// Run reads the packs on one RS485 link until ctx ends.
func Run(ctx context.Context, l *link.Link, master bms.Master, targets []Target) {
	p := &poller{link: l}
	for _, t := range targets {
		p.missing = append(p.missing, &polledPack{Target: t, driver: t.NewDriver()})
		p.fullSweep += t.Timing.PollTime(2, l.Address.Baud)
	}
	p.all = slices.Clone(p.missing)
	if divider, can := p.all[0].driver.(bms.Divider); can && master == bms.MasterRelay {
		first := slices.MinFunc(targets, func(a, b Target) int { return a.Address - b.Address })
		p.rack = &bms.Rack{Master: first.Address, Packs: len(targets), Divider: divider}
	}
	l.KeepStream(ctx, func(s *link.Stream) error {
		ln := NewLine(s, &l.Health)
		p.sniff(ln, targets[0].Timing.ListenFirst())
		for ln.Failure == nil {
			switch {
			case master == bms.MasterListen:
				p.sniff(ln, time.Second)
			case ln.Owned():
				l.Log.Warn("another master owns the bus: only listening; the master pack itself cannot be read this way")
				p.sniff(ln, time.Second)
			default:
				p.sweep(ln)
			}
			if time.Since(ln.heardAt) > link.SilenceLimit {
				return link.ErrSilent
			}
		}
		return ln.Failure
	})
}

func (p *poller) sweep(ln *Line) {
	p.sweeps++
	for place, pack := range slices.Clone(p.live) {
		if slices.Contains(p.live, pack) {
			p.takeTurn(ln, pack, place)
			p.probeDead(ln)
		}
	}
	// Many packs that return at once must not keep the others waiting until they are stale.
	for began := time.Now(); len(p.missing) > 0 && time.Since(began) <= p.fullSweep; {
		if pack := p.missing[0]; (pack.dead() && len(p.live) > 0) || !p.read(ln, pack, false) {
			break
		}
	}
	for _, pack := range slices.Clone(p.live) {
		p.doSlowPolls(ln, pack)
	}
	p.slowPollCredit = min(p.slowPollCredit, 0)
}

// read polls one pack, and moves it to the queue in which it now belongs.
func (p *poller) read(ln *Line, pack *polledPack, keepAlarms bool) bool {
	ask, began := p.asker(ln, pack), time.Now()
	if p.impatient(pack) {
		ask = probeAsker(ln, pack.Timing)
	}
	pack.triedAt, pack.badFrames = began, p.link.BadFrames.Load()
	received := ln.Received
	reading, err := pack.readKeeping(ask, keepAlarms)
	if ln.Failure != nil || (err != nil && ln.Owned()) {
		return false // the link's fault, not the pack's
	}
	// One that says anything at all has earned the quick retries.
	pack.answered = pack.answered || err == nil || ln.Received > received
	isPack := func(other *polledPack) bool { return other == pack }
	p.missing = slices.DeleteFunc(p.missing, isPack)
	if err != nil {
		p.live = slices.DeleteFunc(p.live, isPack)
		p.miss(pack, err)
		return false
	}
	if !slices.Contains(p.live, pack) {
		p.live = append(p.live, pack)
	}
	pack.failures, pack.last, pack.readAt = 0, reading, time.Now()
	p.probeCredit += time.Duration(probeShare * float64(time.Since(began)))
	p.slowPollCredit += time.Duration(slowPollShare * float64(time.Since(began)))
	reading.Time = time.Now().UTC()
	pack.OnReading(reading)
	return true
}

func (p *poller) miss(pack *polledPack, err error) {
	p.link.Log.Warn("pack gave no reading", "pack", pack.Name, "error", err)
	pack.OnMiss()
	pack.alarmReply = ydt.Frame{}
	if pack.failures++; pack.failures > quickRetries {
		*pack = polledPack{Target: pack.Target, driver: pack.NewDriver(), failures: 1, triedAt: pack.triedAt, badFrames: pack.badFrames}
	}
	if pack.answered {
		p.missing = slices.Insert(p.missing, 0, pack)
	} else {
		p.missing = append(p.missing, pack)
	}
}

func (p *poller) doSlowPolls(ln *Line, pack *polledPack) {
	// The first round brings the trip points. A repeat can wait while a pack is at risk.
	if len(pack.slowPolls) == 0 && !time.Now().Before(pack.slowPollsDue) && (pack.slowPollsDue.IsZero() || !p.pressed()) {
		pack.slowPolls, pack.slowPollsDue, pack.slowPollsTimedOut = pack.driver.SlowPolls(), time.Now().Add(slowPollsEvery), 0
	}
	for len(pack.slowPolls) > 0 && p.slowPollCredit > 0 && ln.Failure == nil && !ln.Owned() {
		p.readPriority(ln, pack.wholeCost, nil)
		if len(pack.slowPolls) == 0 || pack.failures > 0 {
			return
		}
		began := time.Now()
		err := pack.slowPolls[0](p.asker(ln, pack))
		p.slowPollCredit -= time.Since(began)
		pack.slowPolls = pack.slowPolls[1:]
		if !errors.Is(err, bms.ErrNoReply) {
			continue
		}
		// A board that ignores optional commands is not asked the rest. Nor does another slow poll follow a
		// time-out at once: parameter replies look alike, and a late one would be misread.
		if pack.slowPollsTimedOut++; pack.slowPollsTimedOut == 2 {
			pack.slowPolls = nil
		}
		return
	}
}
