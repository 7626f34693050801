package sharing_test

import (
	"math"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/sharing"
	"github.com/packbridge/packbridge/internal/testkit/stagetest"
)

const in, out = battery.Charge, battery.Discharge

var between = stagetest.Between

// unread stands for the current of a pack that is not read in a sweep.
var unread = math.Inf(1)

// rack is packs of 100 Ah that are allowed 100 A, and what has been learned of them.
type rack struct {
	*sharing.Split
	packs []pack.Assessment
	nowS  float64
}

func newRack(packs int) *rack {
	return &rack{Split: sharing.New(packs, false), packs: stagetest.Packs(packs)}
}

// knownRack has been measured before, each pack with the same doubt.
func knownRack(doubt float32, conductances ...float32) *rack {
	r := newRack(len(conductances))
	for i, c := range conductances {
		r.Restore(i, sharing.Stored{Conductance: c, Doubt: doubt, FromSteps: true}, 0)
	}
	return r
}

// give reads the packs some times, 4 s apart, while they discharge at these currents.
func (r *rack) give(sweeps int, currentsA ...float64) *rack {
	for range sweeps {
		for i, amps := range currentsA {
			if amps != unread {
				stagetest.Read(&r.packs[i], r.nowS+4, -amps)
			}
		}
		r.wait(4)
	}
	return r
}

func (r *rack) rest() *rack { return r.give(3, make([]float64, len(r.packs))...) }

func (r *rack) wait(seconds float64) *rack {
	r.nowS += seconds
	r.Learn(r.nowS, r.packs)
	for i := range r.packs {
		r.packs[i].Fresh, r.packs[i].Measured = false, false
	}
	return r
}

func (r *rack) totalA(d battery.Direction) float64 { return r.Total(r.packs, d).Amps }

func (r *rack) conductance(index int) float64 { return float64(r.Store(index).Conductance) }

func (r *rack) doubt(index int) float64 { return float64(r.Store(index).Doubt) }

// anchorA is the discharge at the last plateau.
func (r *rack) anchorA(index int) float64 { return -r.Anchor(index).Or(math.NaN()) }

func about(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	between(t, what, got, want-within, want+within)
}

// near allows for the doubt that grows in the seconds of a test.
func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	about(t, what, got, want, max(0.001, want/10000))
}
