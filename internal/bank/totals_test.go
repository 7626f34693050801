package bank_test

import (
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
)

func TestBanksTotalsOutliveItsPacks(t *testing.T) {
	b := newBench(t, 2)
	for _, r := range b.packs {
		r.CurrentA, r.Identity.Serial = 36, "first"
	}
	b.run(100)
	b.packs[0].CurrentA, b.packs[1].CurrentA = 0, 0
	totalAh := func(s *battery.BankState) float64 { return s.Total.Or(battery.Throughput{}).ChargedAh }
	before := totalAh(b.run(2))
	between(t, "counted", before, 1.9, 2.1)

	b.packs[0].Identity.Serial = "another"
	want(t, "after a swap", totalAh(b.run(5)), before)
	want(t, "the new pack's own", b.state.Packs[0].Total.Or(battery.Throughput{}).ChargedAh, 0)
	for range 2 {
		smaller := newBench(t, 1)
		smaller.control.Restore(b.control.Memory(), battery.Known(time.Minute))
		b = smaller
		want(t, "after a pack is removed", totalAh(b.run(1)), before)
	}
}
