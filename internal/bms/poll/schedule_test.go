package poll_test

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/bms/ydtpack"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// settled is when the first round of identity and trip points has been read, even on a full PACE bus.
const settled = 8 * time.Minute

// firstSweep is when each of 15 packs has been read once.
const firstSweep = 16 * time.Second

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
