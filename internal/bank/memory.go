package bank

import (
	"maps"
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/health"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/soc"
)

// Memory is what a bank keeps across a restart. It is stored as JSON, so a field's name and meaning
// never change. The split of the current is left out on purpose: a rack may be rewired while it is off.
type Memory struct {
	Stage      battery.Stage `json:"stage"`
	TopS       float64       `json:"top_s"`
	SinceFullS float64       `json:"since_full_s"`
	WasFull    bool          `json:"was_full"`
	DrawnPct   float64       `json:"drawn_pct"`
	ShortPct   float64       `json:"short_pct"`
	UnsureS    float64       `json:"unsure_s,omitzero"`

	Disconnected  bool    `json:"disconnected"`
	ReserveMaxPct float64 `json:"reserve_max_pct"`
	ReserveMinPct float64 `json:"reserve_min_pct"`
	// Beating means that a controller has armed the watchdog, and ControllerLost that it has run out.
	Beating        bool `json:"beating,omitzero"`
	ControllerLost bool `json:"controller_lost,omitzero"`

	// Retired is the part of the bank's totals that none of Packs has.
	Retired battery.Throughput `json:"retired,omitzero"`

	// Packs is by name, so that what is known of a pack follows it to another port.
	Packs map[string]PackMemory `json:"packs"`
}

// PackMemory is the part of Memory that belongs to one pack.
type PackMemory struct {
	Empty         bool                `json:"empty,omitzero"`
	Lockouts      []battery.AlarmName `json:"lockouts,omitempty"`
	StuckSwitches [2]bool             `json:"stuck_switches,omitzero"`
	ResistanceOhm float64             `json:"resistance_ohm,omitzero"`
	// Serial tells a pack that was swapped, for which nothing below holds.
	Serial string `json:"serial,omitempty"`
	soc.Stored
	Health health.Stored `json:"health,omitzero"`
}

// Memory returns what to keep. It shares nothing with the bank.
func (b *Bank) Memory() Memory {
	c, r := &b.cycle, &b.remote
	m := Memory{
		Stage: c.stage, TopS: c.topS, SinceFullS: c.sinceFullS, WasFull: c.wasFull, DrawnPct: c.drawnPct, ShortPct: c.shortPct,
		UnsureS: c.unsureS, Disconnected: r.Disconnected, ReserveMaxPct: r.ReserveMaxPct, ReserveMinPct: r.ReserveMinPct,
		Beating: r.beating && b.settings.ControllerTimeout > 0, ControllerLost: r.lost, Retired: b.retired(), Packs: make(map[string]PackMemory, len(b.packs)),
	}
	for i, p := range b.packs {
		kept := PackMemory{
			Empty: p.empty.latched, Lockouts: p.protections.Lockouts(), ResistanceOhm: p.resistance.ohm,
			StuckSwitches: [2]bool{p.ways[battery.Charge].stuck, p.ways[battery.Discharge].stuck},
		}
		kept.Serial, kept.Stored, kept.Health = p.serial, p.tracker.Store(b.nowS, p.status == live), b.health.Store(i)
		m.Packs[p.Name] = kept
	}
	return m
}

// Restore takes up a Memory. After a late one, commands and latches since the start still hold. downtime is
// how long ago it was taken, going by the wall clock; it is unknown when that clock cannot be trusted.
func (b *Bank) Restore(m Memory, downtime battery.Optional[time.Duration]) {
	c, r := &b.cycle, &b.remote
	if !b.settings.Storage && (m.Stage == battery.Absorption || m.Stage == battery.Float) {
		c.stage, c.topS = m.Stage, num.Stored(m.TopS, num.CenturyS)
	}
	c.sinceFullS, c.wasFull = num.Stored(m.SinceFullS, num.CenturyS)+max(downtime.Or(0).Seconds(), 0), m.WasFull
	c.drawnPct, c.shortPct, c.unsureS = num.Stored(m.DrawnPct, 1e6), num.Stored(m.ShortPct, 100), num.Stored(m.UnsureS, num.CenturyS)
	c.recheckS = recheckFullS
	r.Disconnected = r.given.Disconnect.Or(m.Disconnected)
	r.ReserveMaxPct, r.ReserveMinPct = r.given.ReserveMaxPct.Or(m.ReserveMaxPct), r.given.ReserveMinPct.Or(m.ReserveMinPct)
	if m.Beating && !r.beating {
		if r.beating, r.stillS = true, 0; m.ControllerLost {
			r.stillS = num.CenturyS
		}
	}
	b.removed = soc.Meter{Total: m.Retired}.Checked().Total
	for _, name := range slices.Sorted(maps.Keys(m.Packs)) {
		if !slices.ContainsFunc(b.packs, func(p *unit) bool { return p.Name == name }) {
			b.removed = b.removed.Plus(m.Packs[name].Meter.Checked().Total)
		}
	}
	for i, p := range b.packs {
		kept := m.Packs[p.Name]
		p.empty.latched = p.empty.latched || kept.Empty
		p.protections.LockOut(kept.Lockouts)
		for d, stuck := range kept.StuckSwitches {
			if stuck {
				p.ways[d].stuck, p.ways[d].refused = true, true
			}
		}
		p.serial = fingerprint(kept.Serial)
		p.tracker.Restore(kept.Stored, downtime)
		b.health.Restore(i, kept.Health)
		if num.Stored(kept.ResistanceOhm, 100) > 0 {
			p.resistance = resistance{ohm: kept.ResistanceOhm, steps: 1}
		}
	}
}
