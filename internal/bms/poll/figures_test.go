//go:build !race

package poll_test

import (
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

var families = []struct {
	dialect wire.Dialect
	driver  string
}{{wire.Seplos, "seplos"}, {wire.PACE, "pace"}, {wire.XDZNNew, "xdzn"}}

func TestPackAtRiskIsWatchedAndNoneStarves(t *testing.T) {
	for _, f := range families {
		for _, atRisk := range []int{1, 3, 15} {
			b, _ := fullBus(f.dialect, f.driver, atRisk)
			b.run(t, minutes(35))
			first, others := b.longestGap(1, 1, firstSweep), b.longestGap(1, 15, 0)
			t.Logf("%s, %d at risk: the first every %v, the others every %v, and once settled %v", f.driver, atRisk, first, others, b.longestGap(2, 15, settled))
			if last := b.readings[15][len(b.readings[15])-1]; first > 2*time.Second || others > 12*time.Second || last.Identity.Firmware == "" {
				t.Errorf("%s with %d at risk: too slow", f.driver, atRisk)
			}
		}
		plain, _ := fullBus(f.dialect, f.driver, 0)
		plain.run(t, minutes(12))
		t.Logf("%s, plain round robin: every %v, and once settled %v", f.driver, plain.longestGap(1, 15, 0), plain.longestGap(1, 15, settled))
		t.Logf("%s: the last pack is first read %v after the first", f.driver, plain.readings[15][0].Time.Sub(plain.readings[1][0].Time))
		if plain.longestGap(1, 15, 0) > 12*time.Second {
			t.Errorf("%s with none at risk: too slow", f.driver)
		}
	}
}

func TestDeadAddressesCostLittleAndAreFoundAgain(t *testing.T) {
	for _, f := range families {
		count := func(b *bus) (n int) {
			for _, r := range b.readings[1] {
				if r.Time.Sub(b.readings[1][0].Time) > settled {
					n++
				}
			}
			return n
		}
		alone, _ := fullBus(f.dialect, f.driver, 0)
		alone.targets = alone.targets[:10]
		alone.run(t, minutes(28))
		b, packs := fullBus(f.dialect, f.driver, 0)
		for _, p := range packs[10:] {
			p.Silent = true
		}
		b.run(t, minutes(28))
		lost := 1 - float64(count(b))/float64(count(alone))
		// Round robin would add a time-out for each dead address to every sweep of the living.
		sweep, waits := (28*time.Minute-settled)/time.Duration(count(alone)), 5*bms.DefaultTiming(9600).ReplyTimeout
		t.Logf("%s: round robin with time-outs would lose %.0f %%", f.driver, 100*waits.Seconds()/(sweep+waits).Seconds())

		var slowest time.Duration
		for offset := range 12 {
			b.requests = nil
			packs[12].Silent = true
			var backAt time.Time
			b.run(t, func() {
				time.Sleep(3*time.Minute + time.Duration(offset)*5*time.Second)
				b.with(func() { backAt, packs[12].Silent = time.Now(), false })
				time.Sleep(2 * time.Minute)
			})
			if len(b.readings[13]) == 0 {
				t.Fatalf("%s: the pack was not found", f.driver)
			}
			slowest = max(slowest, b.readings[13][0].Time.Sub(backAt))
		}
		t.Logf("%s: 5 dead addresses take %.1f %% of the bus, and one that returns is found within %v", f.driver, 100*lost, slowest)
		if lost >= 0.1 || slowest > time.Minute {
			t.Errorf("%s: too slow", f.driver)
		}
	}
}
