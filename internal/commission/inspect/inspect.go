// Package inspect reads one pack in depth: its identity, its protection settings and its own records.
// It sends only commands that read.
package inspect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/poll"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/history/store"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

const listenFor = 20 * time.Second

// Pack is one pack of a configuration.
type Pack struct {
	bank.PackSettings
	config.Source
	// first and packs describe its rack, for a master that answers for all.
	first, packs int
}

// Find returns a pack by its name, which may be left out when there is only one. The bank's may be unless two have the pack's.
func Find(c *config.Config, bankName, packName string) (Pack, error) {
	var found []Pack
	var names []string
	for _, b := range c.Banks {
		for i, p := range b.Packs {
			if names = append(names, b.Name+"/"+p.Name); (bankName == "" || bankName == b.Name) && (packName == "" || packName == p.Name) {
				found = append(found, Pack{PackSettings: p, Source: b.Sources[i], first: b.Sources[i].Options.Address})
			}
		}
	}
	if len(found) != 1 {
		return Pack{}, fmt.Errorf("%d packs match: name one with --pack, and --bank if need be. There are %q", len(found), names)
	}
	p := found[0]
	for _, b := range c.Banks {
		for _, src := range b.Sources {
			if src.Link == p.Link {
				p.first, p.packs = min(p.first, src.Options.Address), p.packs+1
			}
		}
	}
	return p, nil
}

// Free returns an error when the running service holds the pack's link. Anybody can listen to SocketCAN.
func (p Pack) Free(c *config.Config) error {
	if p.Link.Kind != link.SocketCAN && store.InUse(c.Store.Dir) {
		return fmt.Errorf("the running packbridge service holds %s: stop it first. Its /api/v1/state shows the same values, but not the board's records", p.Link)
	}
	return nil
}

// Read returns a whole reading. With each, it passes the board's own records to that too.
func (p Pack) Read(ctx context.Context, each func(battery.Reading) error) (r battery.Reading, err error) {
	l := link.New(p.Link, slog.New(slog.DiscardHandler))
	if p.Link.IsCAN() && each != nil {
		return r, bms.ErrNoRecords
	}
	if p.Link.IsCAN() {
		return p.listen(ctx, link.NewCAN(l))
	}
	err = l.WithStream(ctx, func(s *link.Stream) error {
		line, driver := poll.NewLine(s, &l.Health), p.Driver.NewPolled(p.Options)
		line.Listen(time.Now().Add(p.Timing.ListenFirst()), func(ydt.Frame) bool { return line.Owned() })
		if line.Owned() || p.Master == bms.MasterListen {
			return fmt.Errorf("%w, so nothing was sent: unplug this pack from its rack, or see /api/v1/state", poll.ErrOwned)
		}
		ask := line.Asker(p.Timing)
		if divider, can := driver.(bms.Divider); can && p.Master == bms.MasterRelay {
			ask = (&bms.Rack{Master: p.first, Packs: p.packs, Divider: divider}).Through(line.Asker(p.Timing.ForPacks(p.packs, p.Link.Baud)))
		}
		r, err = interrogate(driver, ask, each)
		return err
	})
	return r, err
}

func interrogate(driver bms.Polled, ask bms.Ask, each func(battery.Reading) error) (battery.Reading, error) {
	// This proves the dialect, without which a request for records could be a write.
	r, err := driver.Read(ask)
	if err != nil {
		return r, fmt.Errorf("%w: `packbridge scan` says what to try", err)
	}
	if historian, keeps := driver.(bms.Historian); each != nil && keeps {
		return r, historian.Records(ask, each)
	} else if each != nil {
		return r, bms.ErrNoRecords
	}
	for _, slowPoll := range driver.SlowPolls() {
		// Parameter replies look alike, so after a time-out a late one would be misread.
		if errors.Is(slowPoll(ask), bms.ErrNoReply) {
			break
		}
	}
	return driver.Read(ask)
}

// listen waits for a stack's second reading, by which every message has come, and for any single cells.
func (p Pack) listen(ctx context.Context, bus *link.CAN) (battery.Reading, error) {
	ctx, enough := context.WithCancel(ctx)
	defer enough()
	var latest *battery.Reading
	driver, began := p.Driver.NewListener(p.Options), time.Now()
	bus.Listen(func(f can.Frame) {
		if r, _ := driver.Hear(f, time.Now()); r != nil {
			if latest = r; time.Since(began) > 1500*time.Millisecond && (p.Driver.OnlyExtremes || r.CellMV != nil) {
				enough()
			}
		}
	})
	if err := bus.RunFor(ctx, listenFor); err != nil || latest == nil {
		return battery.Reading{}, cmp.Or(err, errors.New("the stack was not heard: `packbridge scan` says what to try"))
	}
	return *latest, nil
}
