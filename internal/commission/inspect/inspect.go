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
	"github.com/packbridge/packbridge/internal/link/framing"
)

const listenFor = 20 * time.Second

// Pack is one pack of a configuration.
type Pack struct {
	bank.PackSettings
	config.Source
	// first and packs describe its rack, for a master that answers for all.
	first, packs int
	// framings are those of its link, in any of which another master may be heard.
	framings []*framing.Framing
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
			if src.Link == p.Link && src.Driver.Serial != nil {
				p.framings = append(p.framings, src.Driver.Serial.Framing)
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
	if p.Driver.CAN != nil && each != nil {
		return r, bms.ErrNoRecords
	}
	if p.Driver.CAN != nil {
		return p.listen(ctx, link.NewCAN(l))
	}
	err = l.WithStream(ctx, func(s *link.Stream) error {
		line, driver := poll.NewLine(s, &l.Health, p.framings...), p.Driver.Serial.New(p.Options)
		line.Listen(time.Now().Add(p.Driver.Serial.ListenFirst(p.Timing, p.Options.Address)), func(bms.Frame) bool { return line.Owned() })
		if line.Owned() || p.Master == bms.MasterListen {
			if r, err = sniff(line, driver); err != nil || each != nil {
				return fmt.Errorf("%w, so nothing was sent: unplug this pack from its rack, or see /api/v1/state", poll.ErrOwned)
			}
			return nil
		}
		ask := line.Asker(p.Timing, poll.Patience{})
		if p.Master == bms.MasterRelay {
			ask = p.Driver.Serial.NewRelay(p.first, p.packs).Through(line.Asker(p.Timing.ForPacks(p.packs, p.Link.Baud), poll.Patience{}))
		}
		r, err = interrogate(driver, ask, each)
		return err
	})
	return r, err
}

// sniff waits until the pack has told its master all that it should, or the time is up.
func sniff(line *poll.Line, driver bms.Polled) (battery.Reading, error) {
	var latest *battery.Reading
	if sniffer, can := driver.(bms.Sniffer); can {
		readings := 0
		line.Listen(time.Now().Add(listenFor), func(f bms.Frame) bool {
			if r, _ := sniffer.Sniff(f); bms.Proof(r) {
				latest, readings = r, readings+1
			}
			return readings == 2 // by the second, any settings that the master asks for have passed too
		})
	}
	if latest == nil {
		return battery.Reading{}, bms.ErrNoReply
	}
	return *latest, nil
}

func interrogate(driver bms.Polled, ask bms.Ask, each func(battery.Reading) error) (battery.Reading, error) {
	// This proves the dialect, without which a request for records could be a write.
	r, err := driver.Read(ask)
	if !bms.Proof(r) {
		return battery.Reading{}, fmt.Errorf("%w: `packbridge scan` says what to try", cmp.Or(err, bms.ErrNoReply))
	}
	if historian, keeps := driver.(bms.Historian); each != nil && keeps {
		return *r, historian.Records(ask, each)
	} else if each != nil {
		return *r, bms.ErrNoRecords
	}
	// Parameter replies look alike, so after a time-out a reading comes between them, and refuses the late one.
	timeouts := 0
	for _, slowPoll := range driver.SlowPolls() {
		if bms.Answered(slowPoll(ask)) {
			continue
		}
		if timeouts++; timeouts == 3 {
			break
		}
		_, _ = driver.Read(ask)
	}
	again, _ := driver.Read(ask)
	return *cmp.Or(again, r), nil
}

// listen waits for a stack's second reading, by which every message has come, and for any single cells.
func (p Pack) listen(ctx context.Context, bus *link.CAN) (battery.Reading, error) {
	ctx, enough := context.WithCancel(ctx)
	defer enough()
	var latest *battery.Reading
	driver, began := p.Driver.CAN.New(p.Options), time.Now()
	bus.Listen(func(f can.Frame) {
		if r, _ := driver.Hear(f, time.Now()); bms.Proof(r) {
			if latest = r; time.Since(began) > 1500*time.Millisecond && (p.Driver.Cells != bms.EveryCell || r.CellMV != nil) {
				enough()
			}
		}
	})
	if err := bus.RunFor(ctx, listenFor); err != nil || latest == nil {
		return battery.Reading{}, cmp.Or(err, errors.New("the stack was not heard: `packbridge scan` says what to try"))
	}
	return *latest, nil
}
