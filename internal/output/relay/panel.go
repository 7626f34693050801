package relay

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/packbridge/packbridge/battery"
)

const tick = 250 * time.Millisecond

// Panel runs every relay of a site.
type Panel struct {
	log, failures *slog.Logger

	mu     sync.Mutex
	relays []*relay
}

type relay struct {
	rule
	bankName string
	bank     func() *battery.BankState
	// coilSet is whether the last write worked, at coilAt and with the value coilOn.
	coilSet   battery.Optional[bool]
	coilError string
	coilOn    bool
	coilAt    time.Time
}

// NewPanel returns a panel without relays. failures is the log for what can go wrong again and again.
func NewPanel(log, failures *slog.Logger) *Panel { return &Panel{log: log, failures: failures} }

// Add adds a bank's relays, before Run.
func (p *Panel) Add(bankName string, relays []Settings, bank func() *battery.BankState) {
	for _, s := range relays {
		p.relays = append(p.relays, &relay{rule: rule{Settings: s}, bankName: bankName, bank: bank})
	}
}

// Run works the relays until ctx ends. Coils are then left as they are.
func (p *Panel) Run(ctx context.Context) {
	if len(p.relays) == 0 {
		return
	}
	// Each board has a goroutine, so that a dead one delays no other.
	boards := map[string]*board{}
	for _, r := range p.relays {
		if r.Coil != nil && boards[r.Coil.URL] == nil {
			boards[r.Coil.URL] = &board{Panel: p, coil: *r.Coil}
		}
	}
	var workers sync.WaitGroup
	for _, b := range boards {
		workers.Go(func() {
			defer b.close()
			repeat(ctx, func(time.Duration) { b.update(ctx) })
		})
	}
	repeat(ctx, p.step)
	workers.Wait()
}

func repeat(ctx context.Context, work func(elapsed time.Duration)) {
	for last := time.Now(); ctx.Err() == nil; {
		now := time.Now()
		work(now.Sub(last))
		last = now
		select {
		case <-ctx.Done():
		case <-time.After(tick):
		}
	}
}

func (p *Panel) step(elapsed time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, r := range p.relays {
		before := r.on
		if r.step(r.bank(), time.Now(), elapsed); r.on != before {
			p.log.Info("relay", "bank", r.bankName, "name", r.Name, "on", r.on, "stale", r.stale)
		}
	}
}

// States returns every relay, in the order of the configuration.
func (p *Panel) States() (states []battery.RelayState) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, r := range p.relays {
		states = append(states, battery.RelayState{
			Bank: r.bankName, Name: r.Name, On: r.on, Stale: r.stale || !r.decided, CoilSet: r.coilSet, CoilError: r.coilError,
		})
	}
	return states
}

// On returns the state of each of a bank's relays.
func (p *Panel) On(bankName string) (on []bool) {
	for _, s := range p.States() {
		if s.Bank == bankName {
			on = append(on, s.On)
		}
	}
	return on
}
