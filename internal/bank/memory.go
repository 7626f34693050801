package bank

import (
	"time"

	"github.com/packbridge/packbridge/battery"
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

	Disconnected  bool    `json:"disconnected"`
	ReserveMaxPct float64 `json:"reserve_max_pct"`
	ReserveMinPct float64 `json:"reserve_min_pct"`

	// Packs is by name, so that what is known of a pack follows it to another port.
	Packs map[string]PackMemory `json:"packs"`
}

// PackMemory is the part of Memory that belongs to one pack.
type PackMemory struct {
	Empty         bool                `json:"empty,omitzero"`
	Lockouts      []battery.AlarmName `json:"lockouts,omitempty"`
	StuckSwitches [2]bool             `json:"stuck_switches,omitzero"`
	ResistanceOhm float64             `json:"resistance_ohm,omitzero"`
}

// Memory returns what to keep. It shares nothing with the bank.
func (b *Bank) Memory() Memory {
	c, r := &b.cycle, &b.remote
	m := Memory{
		Stage: c.stage, TopS: c.topS, SinceFullS: c.sinceFullS, WasFull: c.wasFull, DrawnPct: c.drawnPct, ShortPct: c.shortPct,
		Disconnected: r.Disconnected, ReserveMaxPct: r.ReserveMaxPct, ReserveMinPct: r.ReserveMinPct,
		Packs: make(map[string]PackMemory, len(b.packs)),
	}
	for _, p := range b.packs {
		m.Packs[p.Name] = PackMemory{
			Empty: p.empty.latched, Lockouts: p.protections.Lockouts(), ResistanceOhm: p.resistance.ohm,
			StuckSwitches: [2]bool{p.ways[battery.Charge].stuck, p.ways[battery.Discharge].stuck},
		}
	}
	return m
}

// Restore takes up a Memory before the first reading. downtime is how long ago it was taken, going by the
// wall clock; it is unknown when that clock cannot be trusted.
func (b *Bank) Restore(m Memory, downtime battery.Optional[time.Duration]) {
	c, r := &b.cycle, &b.remote
	if !b.settings.Storage && (m.Stage == battery.Absorption || m.Stage == battery.Float) {
		c.stage, c.topS = m.Stage, m.TopS
	}
	c.sinceFullS, c.wasFull, c.drawnPct, c.shortPct = m.SinceFullS+downtime.Or(0).Seconds(), m.WasFull, m.DrawnPct, m.ShortPct
	r.Disconnected, r.ReserveMaxPct, r.ReserveMinPct = m.Disconnected, m.ReserveMaxPct, m.ReserveMinPct
	for _, p := range b.packs {
		kept := m.Packs[p.Name]
		p.empty.latched = kept.Empty
		p.protections.LockOut(kept.Lockouts)
		for d, stuck := range kept.StuckSwitches {
			p.ways[d].stuck, p.ways[d].refused = stuck, stuck
		}
		if kept.ResistanceOhm > 0 {
			p.resistance = resistance{ohm: kept.ResistanceOhm, steps: 1}
		}
	}
}
