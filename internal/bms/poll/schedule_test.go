package poll_test

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// settled is when the first round of identity and trip points has been read, even on a full PACE bus.
const settled = 8 * time.Minute

// firstSweep is when each of 15 packs has been read once.
const firstSweep = 16 * time.Second

var families = []struct {
	dialect wire.Dialect
	driver  string
}{{wire.Seplos, "seplos"}, {wire.PACE, "pace"}, {wire.XDZNNew, "xdzn"}}

// fullBus has 15 packs, of which the first so many are at risk, the first most.
func fullBus(dialect wire.Dialect, driver string, atRisk int) (*bus, []*sim.Pack) {
	b := &bus{risks: map[int]float64{}}
	var packs []*sim.Pack
	for address := 1; address <= 15; address++ {
		if packs = append(packs, b.add(address, dialect, driver)); address <= atRisk {
			b.risks[address] = 2 - float64(address)/100
		}
	}
	return b, packs
}

// longestGap is between two readings of any of some packs, of which the earlier came so long after its first.
func (b *bus) longestGap(first, last int, after time.Duration) (longest time.Duration) {
	for address := first; address <= last; address++ {
		rs := b.readings[address]
		for i := 1; i < len(rs); i++ {
			if rs[i-1].Time.Sub(rs[0].Time) >= after {
				longest = max(longest, rs[i].Time.Sub(rs[i-1].Time))
			}
		}
		if len(rs) == 0 || rs[len(rs)-1].Time.Sub(rs[0].Time) < after+time.Minute {
			return time.Hour
		}
	}
	return longest
}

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

func TestAlarmsAreStillReadWhileAPackIsAtRisk(t *testing.T) {
	// A switch that cuts a current shows in the values. One that opens at rest waits for the bounded interval.
	for currentA, within := range map[float64]time.Duration{40: 12 * time.Second, 0: 36 * time.Second} {
		for offset := range 6 {
			b, packs := fullBus(wire.Seplos, "seplos", 1)
			packs[7].CurrentA = currentA
			var openedAt time.Time
			b.run(t, func() {
				time.Sleep(3*time.Minute + time.Duration(offset)*6*time.Second)
				b.with(func() { openedAt, packs[7].CurrentA, packs[7].Open = time.Now(), 0, [2]bool{true, false} })
				time.Sleep(time.Minute)
			})
			for _, r := range b.readings[8] {
				if r.ChargeAllowed && (r.Time.Sub(openedAt) > within || r.CurrentA != currentA) {
					t.Errorf("from %v A: %v after it opened, the switch reads closed at %v A", currentA, r.Time.Sub(openedAt), r.CurrentA)
				}
			}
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

func TestSlowBoardIsFoundAmongFastOnes(t *testing.T) {
	b := new(bus)
	b.add(1, wire.Seplos, "seplos")
	slow := b.add(2, wire.Seplos, "seplos")
	slow.Silent = true
	b.deliver = func(w io.Writer, request, reply []byte) {
		var delay time.Duration
		if strings.HasPrefix(string(request), "~2002") {
			delay = 900 * time.Millisecond
		}
		time.AfterFunc(delay, func() { _, _ = w.Write(reply) })
	}
	b.run(t, func() {
		time.Sleep(time.Minute)
		b.with(func() { slow.Silent = false })
		time.Sleep(time.Minute)
	})
	if len(b.readings[2]) < 5 {
		t.Errorf("%d readings", len(b.readings[2]))
	}
}

func TestPackAtRiskIsAskedAgainAfterALostReply(t *testing.T) {
	b, _ := fullBus(wire.Seplos, "seplos", 1)
	count := 0
	b.deliver = func(w io.Writer, request, reply []byte) {
		if strings.HasPrefix(string(request), "~2001") {
			if count++; count%40 == 0 {
				return
			}
		}
		_, _ = w.Write(reply)
	}
	b.run(t, minutes(20))
	if gap := b.longestGap(1, 1, settled); gap > 7*time.Second {
		t.Errorf("%v without a reading", gap)
	}
}

func TestOneStrayRequestMakesNoPackStale(t *testing.T) {
	b := new(bus)
	b.add(1, wire.Seplos, "seplos")
	b.rival = func(w io.Writer) {
		time.Sleep(20 * time.Second)
		_, _ = w.Write(ydtpack.Pack{Version: 0x20, Address: 5}.Request(ydtpack.CommandAnalog, 5).Encode())
	}
	b.run(t, minutes(1))
	var longest time.Duration
	for i, r := range b.readings[1][1:] {
		longest = max(longest, r.Time.Sub(b.readings[1][i].Time))
	}
	if longest < 3*time.Second || longest > 6*time.Second {
		t.Errorf("%v without a reading", longest)
	}
}
