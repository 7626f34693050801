package bms

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/link"
)

const (
	// quickRetries is how often a pack that has just failed goes to the head of the queue.
	quickRetries = 3
	// choreShare is the bus time for identity and parameters, against that for readings.
	choreShare = 0.25
	// Chores are repeated, since an installer can change a board's parameters.
	choresEvery = 30 * time.Minute
)

// Target is one pack on a bus.
type Target struct {
	Name    string
	Address int
	Timing  Timing
	// NewDriver is called again when a pack has been gone, for it may come back as another.
	NewDriver func() Polled
	// OnReading and OnMiss must not block.
	OnReading func(battery.Reading)
	OnMiss    func()
}

type polledPack struct {
	Target
	driver   Polled
	answered bool
	failures int

	chores         []Chore
	choresDue      time.Time
	choresTimedOut int
}

// poller reads the packs that answer in turn, and tries the others between sweeps, so that dead
// addresses cost one time-out a sweep however many they are.
type poller struct {
	link               *link.Link
	all, live, missing []*polledPack
	eavesdropper       Eavesdropper
	// rack is set when a master answers for all.
	rack        *Rack
	choreCredit time.Duration
	// fullSweep is about how long it takes to read every pack.
	fullSweep time.Duration
}

// Poll reads the packs on one RS485 link until ctx ends.
func Poll(ctx context.Context, l *link.Link, master Master, targets []Target) {
	p := &poller{link: l}
	for _, t := range targets {
		p.missing = append(p.missing, &polledPack{Target: t, driver: t.NewDriver()})
		p.fullSweep += t.Timing.PollTime(2, l.Address.Baud)
	}
	p.all = slices.Clone(p.missing)
	if divider, can := p.all[0].driver.(Divider); can && master == MasterRelay {
		first := slices.MinFunc(targets, func(a, b Target) int { return a.Address - b.Address })
		p.rack = &Rack{Master: first.Address, Packs: len(targets), Divider: divider}
	}
	l.KeepStream(ctx, func(s *link.Stream) error {
		ln := NewLine(s, &l.Health)
		p.overhear(ln, targets[0].Timing.ListenFirst())
		for ln.Failure == nil {
			switch {
			case master == MasterListen:
				p.overhear(ln, time.Second)
			case ln.Owned():
				l.Log.Warn("another master owns the bus: only listening; the master pack itself cannot be read this way")
				p.overhear(ln, time.Second)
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
	for _, pack := range slices.Clone(p.live) {
		p.read(ln, pack)
	}
	// Many packs that return at once must not keep the others waiting until they are stale.
	for began := time.Now(); len(p.missing) > 0 && time.Since(began) <= p.fullSweep; {
		if !p.read(ln, p.missing[0]) {
			break
		}
	}
	for _, pack := range p.live {
		p.doChores(ln, pack)
	}
	p.choreCredit = min(p.choreCredit, 0)
}

// read polls one pack, and moves it to the queue in which it now belongs.
func (p *poller) read(ln *Line, pack *polledPack) bool {
	began := time.Now()
	reading, err := pack.driver.Read(p.asker(ln, pack))
	if ln.Failure != nil || (err != nil && ln.Owned()) {
		return false // the link's fault, not the pack's
	}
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
	pack.answered, pack.failures = true, 0
	p.choreCredit += time.Duration(choreShare * float64(time.Since(began)))
	reading.Time = time.Now().UTC()
	pack.OnReading(reading)
	return true
}

func (p *poller) miss(pack *polledPack, err error) {
	p.link.Log.Warn("pack gave no reading", "pack", pack.Name, "error", err)
	pack.OnMiss()
	if pack.failures++; pack.failures > quickRetries {
		*pack = polledPack{Target: pack.Target, driver: pack.NewDriver()}
	}
	if pack.answered {
		p.missing = slices.Insert(p.missing, 0, pack)
	} else {
		p.missing = append(p.missing, pack)
	}
}

func (p *poller) doChores(ln *Line, pack *polledPack) {
	if len(pack.chores) == 0 && !time.Now().Before(pack.choresDue) {
		pack.chores, pack.choresDue, pack.choresTimedOut = pack.driver.Chores(), time.Now().Add(choresEvery), 0
	}
	for len(pack.chores) > 0 && p.choreCredit > 0 && ln.Failure == nil && !ln.Owned() {
		began := time.Now()
		err := pack.chores[0](p.asker(ln, pack))
		p.choreCredit -= time.Since(began)
		pack.chores = pack.chores[1:]
		if !errors.Is(err, ErrNoReply) {
			continue
		}
		// A board that ignores optional commands is not asked the rest. Nor does another chore follow a
		// time-out at once: parameter replies look alike, and a late one would be misread.
		if pack.choresTimedOut++; pack.choresTimedOut == 2 {
			pack.chores = nil
		}
		return
	}
}
