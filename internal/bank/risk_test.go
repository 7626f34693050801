package bank_test

import (
	"testing"

	"github.com/packbridge/packbridge/internal/bank"
)

func TestRiskPutsACellAtItsEndBeforeTheHardestWorker(t *testing.T) {
	b := newBench(t, 6)
	for i, c := range []struct {
		cellMV   int
		currentA float64
	}{{3520, 8}, {3470, 8}, {3300, 95}, {3300, -80}, {3300, 40}, {3520, 0}} {
		setCells(b.packs[i], c.cellMV, 3300)
		b.packs[i].CurrentA = c.currentA
	}
	packs := b.run(3).Packs
	for i := range 4 {
		if this, next := bank.Risk(&packs[i]), bank.Risk(&packs[i+1]); this <= next {
			t.Errorf("pack %d has risk %v, and the next %v", i+1, this, next)
		}
	}
	want(t, "well inside its limit", bank.Risk(&packs[4]), 0)
	want(t, "full, but at rest", bank.Risk(&packs[5]), 0)

	setCells(b.packs[4], 2960, 3200)
	b.packs[4].CurrentA = -5
	between(t, "nearly empty", bank.Risk(&b.run(3).Packs[4]), 2, 10)
}
