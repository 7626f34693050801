package bridge

import (
	"log/slog"
	"slices"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms/poll"
)

// addSources connects each pack of a bank to its link.
func (ls *links) addSources(bank *loop, m *mastership, log *slog.Logger) {
	for i, src := range bank.config.Sources {
		l, name := ls.at(src.Link, log), bank.config.Packs[i].Name
		// A bank does not wait at start for packs whose link cannot be opened.
		miss := func() { bank.deliver(i, nil) }
		l.OnDown = append(l.OnDown, miss)
		if src.Driver.Serial != nil {
			l.master = src.Master
			l.addTarget(bank.handedOverAgeS(i), poll.Target{
				Name: name, Board: src.Driver.Serial, Options: src.Options, Timing: src.Timing, StaleAfter: bank.config.Packs[i].StaleAfter,
				Resumed:   bank.resumed && m.inherits(l),
				OnReading: func(r battery.Reading) { bank.deliver(i, &r) },
				OnMiss:    miss,
				Risk:      func() float64 { return bank.risk(i) },
				Suspect:   func() bool { return bank.suspect(i) },
			})
			continue
		}
		if src.Transmit {
			l.modes = slices.Compact(append(l.modes, src.Driver.CAN.ModeFrame(src.Options.ExtendedIDs, bank.config.Storage)))
		}
		driver := src.Driver.CAN.New(src.Options)
		l.can.ExpectTraffic = true
		l.can.Listen(func(f can.Frame) {
			reading, err := driver.Hear(f, time.Now())
			if err != nil {
				l.BadFrames.Add(1)
				l.Log.Warn("frame cannot be read", "pack", name, "error", err)
			}
			if reading != nil {
				bank.deliver(i, reading)
			}
		})
	}
}

// handedOverAgeS is the age of the reading that the last process left, or 0 for a pack that had long been silent.
func (l *loop) handedOverAgeS(pack int) float64 {
	const longSilentS = 60
	if ageS := l.latest.Load().state.Packs[pack].AgeS.Or(0); ageS < longSilentS {
		return ageS
	}
	return 0
}

// addTarget puts the oldest readings first, so that after a restart the sweep goes on where it stopped.
func (l *sharedLink) addTarget(ageS float64, t poll.Target) {
	at := len(l.targets)
	for at > 0 && l.targetAgesS[at-1] < ageS {
		at--
	}
	l.targets, l.targetAgesS = slices.Insert(l.targets, at, t), slices.Insert(l.targetAgesS, at, ageS)
}
