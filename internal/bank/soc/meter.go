package soc

import (
	"math"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// cyclePart is the part of the capacity that makes one cycle when discharged, as SHenergy boards count.
const cyclePart = 0.8

// Meter adds up what a pack's sensor has measured. It is stored as it is.
type Meter struct {
	Total battery.Throughput `json:"total,omitzero"`
	Today battery.Throughput `json:"today,omitzero"`
	// Day is the local date that Today belongs to, as in 20260601.
	Day int `json:"day,omitzero"`
	// Cycles goes on from the board's count when the pack was first seen.
	Cycles battery.Optional[float64] `json:"cycles,omitzero"`
}

// Date begins a new day if the time is in one. A wrong clock can therefore spoil Today, but never Total.
func (m *Meter) Date(now time.Time) {
	if now.IsZero() {
		return
	}
	year, month, day := now.Local().Date()
	if date := 10000*year + 100*int(month) + day; date != m.Day {
		m.Day, m.Today = date, battery.Throughput{}
	}
}

// Add counts a current that flowed for some time.
func (m *Meter) Add(currentA, voltageV, seconds float64, capacityAh battery.Optional[float64]) {
	ah := math.Abs(currentA) * seconds / 3600
	passed := battery.Throughput{ChargedAh: ah, ChargedKWh: ah * voltageV / 1000}
	if currentA < 0 {
		passed = battery.Throughput{DischargedAh: ah, DischargedKWh: passed.ChargedKWh}
	}
	m.Total, m.Today = m.Total.Plus(passed), m.Today.Plus(passed)
	if fullAh, known := capacityAh.Get(); known {
		m.Cycles = battery.Known(m.Cycles.Or(0) + passed.DischargedAh/(cyclePart*fullAh))
	}
}

// Checked returns a stored meter without the figures that no pack could have reached.
func (m Meter) Checked() Meter {
	const most, mostCycles = 1e12, 1e6
	for _, t := range []*battery.Throughput{&m.Total, &m.Today} {
		for _, figure := range []*float64{&t.ChargedAh, &t.DischargedAh, &t.ChargedKWh, &t.DischargedKWh} {
			if !(*figure >= 0 && *figure <= most) {
				*figure = 0
			}
		}
	}
	if cycles := m.Cycles.Or(0); !(cycles >= 0 && cycles <= mostCycles) {
		m.Cycles = battery.Optional[float64]{}
	}
	return m
}
