// Package health warns of a pack or a cell that is failing, long before it trips anything. It moves no limit.
package health

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

// Settings describes one pack.
type Settings struct {
	Cells int
	// LinkOhm is the resistance of a declared long link, by cell number.
	LinkOhm map[int]float64
}

// Input is what is known of one pack at a step.
type Input struct {
	// Measurement is the latest, and nil while the pack is offline. Fresh is set in the step that brought it.
	Measurement *pack.Measurement
	Fresh       bool
	// SOHPct and OhmAh are measured by the estimator. OhmAh allows for size and temperature, and has no cable in it.
	SOHPct, OhmAh battery.Optional[float64]
}

// Watch follows the packs of one bank.
type Watch struct {
	// MaxSOCPct is the owner's cap on the SOC, at which the time to full ends.
	MaxSOCPct battery.Optional[float64]

	load     load
	outliers []outliers
	// unwatchedS is the time since outliers were looked for.
	unwatchedS float64
}

// New returns a watch that knows nothing.
func New(packs []Settings) *Watch { return &Watch{outliers: make([]outliers, len(packs))} }

// Step lets time pass. It keeps nothing of the slice.
func (w *Watch) Step(stepS float64, packs []Input) {
	for i, p := range packs {
		if p.Fresh && p.Measurement.Replaced {
			w.outliers[i] = outliers{}
		}
	}
	w.watchOutliers(stepS, packs)
}

// Describe adds the warnings about one pack to its state.
func (w *Watch) Describe(index int, s *battery.PackState) { w.outliers[index].raise(&s.Alarms) }

// Stored is what is kept of one pack across a restart. Its JSON keys never change.
type Stored struct{}

// Store returns what to keep of one pack.
func (w *Watch) Store(int) Stored { return Stored{} }

// Restore takes up what was kept of one pack.
func (w *Watch) Restore(int, Stored) {}
