package poll_test

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/link/rtu"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

func jkBus(first, last int) *bus {
	b := &bus{baud: 115200}
	for address := first; address <= last; address++ {
		b.add(address, wire.JKPB, "jk-pb")
	}
	return b
}

func TestFifteenJKPacksAreEachReadWithin2Seconds(t *testing.T) {
	// A real reply is complete after 35 to 50 ms, of which 28 are the wire's.
	for _, thinking := range []time.Duration{0, 22 * time.Millisecond} {
		b := jkBus(1, 15)
		var lastAt time.Time
		b.deliver = func(w io.Writer, request, reply []byte) {
			if since := time.Since(lastAt); since < 100*time.Millisecond || wire.JKPB.Family().Changes(b.slaves[request[0]-1], request) {
				t.Errorf("% X was sent %v after the request before", request, since)
			}
			lastAt = time.Now()
			time.Sleep(thinking)
			_, _ = w.Write(reply)
		}
		b.run(t, minutes(2))
		last := b.readings[15][len(b.readings[15])-1]
		if gap := b.longestGap(1, 15, 0); gap > 2*time.Second || last.Identity.Serial != "SIM0015" || last.TripPoints == nil {
			t.Errorf("read every %v; %+v", gap, last)
		}
	}
}

func TestRackWithItsOwnMasterIsOverheardWhole(t *testing.T) {
	for dialect, first := range map[wire.Dialect]int{wire.JKPB: 0, wire.SeplosV3: 1} {
		b := new(bus)
		for address := first; address < first+4; address++ {
			b.add(address, dialect, string(dialect))
		}
		b.rival = func(w io.Writer) {
			// A JK master may be in a pause when the service starts.
			time.Sleep(b.targets[0].Board.MasterCycle / 2)
			for {
				for _, frame := range dialect.Family().Master(b.slaves) {
					if _, err := w.Write(frame); err != nil {
						return
					}
					time.Sleep(150 * time.Millisecond)
				}
			}
		}
		b.run(t, minutes(2))
		if gap := b.longestGap(first, first+3, 0); len(b.requests) > 0 || gap > 6*time.Second {
			t.Errorf("%s: sent %q, and read every %v", dialect, b.requests, gap)
		}
	}
}

func TestJKPasswordReachesNoTraceLogOrReading(t *testing.T) {
	var trace bytes.Buffer
	b := jkBus(1, 3)
	b.trace = &trace
	// Listed first, this board's framing would cut a plain read that holds the password.
	b.add(4, wire.EG4LL, "eg4-ll")
	slices.Reverse(b.targets)
	password := []byte(wire.JKPassword)
	b.deliver = func(w io.Writer, request, reply []byte) {
		switch {
		case !bytes.Contains(reply, password):
		case request[0] == 1:
			reply = slices.Concat(reply[:130], reply[50:], reply)
		case request[0] == 2:
			reply[200]++
		default: // another master reads it, and writes it
			reply = slices.Concat(reply, rtu.Seal(append([]byte{3, 3, 8}, password...)), rtu.Seal(append([]byte{3, 0x10, 0x14, 0x70, 0, 4, 8}, password...)))
		}
		for piece := range slices.Chunk(reply, 7) {
			_, _ = w.Write(piece)
		}
	}
	b.run(t, minutes(1))
	text := fmt.Sprintf("%s %s %+v", &trace, &b.log, b.readings)
	for _, part := range [][]byte{password[:4], password[4:]} {
		if strings.Contains(text, string(part)) || strings.Contains(text, fmt.Sprintf("%X", part)) {
			t.Errorf("%s is shown", part)
		}
	}
	for _, want := range []string{fmt.Sprintf("%X", "JK_PB"), "in no whole frame", "SIM0001", "SIM0003", "< 030308\n", "< 031014700004\n"} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing", want)
		}
	}
}

func TestJKMasterThatIsNotListedIsNamed(t *testing.T) {
	for first, unlisted := range []bool{false, true} {
		b := jkBus(0, 2)
		b.targets = b.targets[first:]
		b.rival = func(w io.Writer) {
			for {
				for _, frame := range wire.JKPB.Family().Master(b.slaves) {
					if _, err := w.Write(frame); err != nil {
						return
					}
					time.Sleep(150 * time.Millisecond)
				}
			}
		}
		b.run(t, minutes(1))
		if log := b.log.String(); strings.Contains(log, "add 0 to `addresses`") != unlisted || strings.Contains(log, "cannot be read") {
			t.Errorf("from address %d:\n%s", first, log)
		}
	}
}
