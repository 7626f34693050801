// Package bank decides how much current a bank may take and give. It has no I/O, no goroutines and
// no clock: a Bank is a function of its settings, the readings, and the time that it is told has passed.
package bank

import (
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/health"
)

// longestStepS bounds what one step adds to the timers. Nothing was observed in a longer gap, which
// can only be a jump in a recording's clock. Readings still age by all of it.
const longestStepS = 1800

var directions = [2]battery.Direction{battery.Charge, battery.Discharge}

// Sample is news of one pack.
type Sample struct {
	// Pack is an index into Settings.Packs.
	Pack int
	// Reading is nil when the pack was asked and did not answer. It must not be changed afterwards.
	Reading *battery.Reading
	// Age is how long before this step the reading was taken.
	Age time.Duration
}

// Bank is the state of the control. It is not safe for concurrent use.
type Bank struct {
	settings Settings
	packs    []*unit
	// live holds the packs with a fresh and believed reading.
	live []*unit
	// nowS counts from the start, and stepS is the observed time since the step before.
	nowS, stepS float64
	started     bool
	health      *health.Watch

	flows   [2]flow
	cycle   cycle
	voltage chargeVoltage
	remote  remote
	// removed is what passed through packs that were gone before the start.
	removed battery.Throughput
}

// New returns a bank that has heard from no pack.
func New(settings Settings) *Bank {
	b := &Bank{settings: settings, cycle: cycle{stage: battery.Bulk}, remote: newRemote()}
	if settings.Storage {
		b.cycle.stage = battery.Storage
	}
	var watched []health.Settings
	for i, p := range settings.Packs {
		watched = append(watched, health.Settings{Cells: p.Cells, LinkOhm: p.LinkOhm})
		b.packs = append(b.packs, newPack(&settings.Packs[i]))
	}
	b.health = health.New(watched)
	return b
}

// Step lets time pass, takes the samples, and returns the new state.
func (b *Bank) Step(elapsed time.Duration, samples ...Sample) *battery.BankState {
	b.stepS = max(elapsed.Seconds(), 0)
	b.nowS += b.stepS
	if b.stepS > longestStepS {
		b.stepS, b.cycle.recheckS = 0, recheckFullS
	}
	for _, p := range b.packs {
		p.fresh = false
	}
	for _, s := range samples {
		b.packs[s.Pack].take(s.Reading, b.nowS-max(s.Age.Seconds(), 0))
	}
	b.live = b.live[:0]
	for _, p := range b.packs {
		if p.updateStatus(b.nowS); p.status == live {
			b.live = append(b.live, p)
		}
	}
	b.started = b.started || !slices.ContainsFunc(b.packs, func(p *unit) bool { return p.status == awaited })
	b.watchIdlePacks()
	b.watchHealth()
	for _, p := range b.packs {
		p.decide(b.stepS, b.settings.StopOnSilentPack)
	}

	state := b.measure()
	if state.Live() {
		b.advanceCycle(state)
	} else {
		b.cycle.recheckS = recheckFullS
	}
	b.advanceRemote(state)
	b.setCurrentLimits(state)
	b.setVoltageLimits(state)
	b.conclude(state)
	return state
}
