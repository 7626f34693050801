package drivers_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/bms/poll"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/internal/testkit/boardtest"
)

// told returns the trace, the log and the readings of some time with one board, whose replies pass through spoil.
func told(t *testing.T, packs string, slave wire.Slave, spoil func([]byte) []byte) string {
	var out bytes.Buffer
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, packs)
		l := link.New(s.Sources[0].Link, slog.New(slog.NewTextHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug})))
		var wg sync.WaitGroup
		l.Trace, l.Dial = &out, func(context.Context) (io.ReadWriteCloser, error) {
			ours, theirs := net.Pipe()
			wg.Go(func() { wire.Serve(theirs, func(request []byte) []byte { return spoil(slave.Answer(request)) }) })
			return ours, nil
		}
		var targets []poll.Target
		for _, src := range s.Sources {
			targets = append(targets, poll.Target{
				Board: src.Driver.Serial, Options: src.Options, Timing: src.Timing,
				OnReading: func(r battery.Reading) { _ = json.NewEncoder(&out).Encode(r) }, OnMiss: func() {},
			})
		}
		ctx, cancel := context.WithTimeout(t.Context(), 25*time.Second)
		defer cancel()
		poll.Run(ctx, l, s.Sources[0].Master, targets)
		wg.Wait()
	})
	return out.String()
}

func TestPasswordOfOlderJKAndDalyReachesNoTraceLogOrReading(t *testing.T) {
	spoilers := map[string]func(reply []byte, password int) []byte{
		"whole":       func(reply []byte, _ int) []byte { return reply },
		"cut short":   func(reply []byte, password int) []byte { return reply[:password+8] },
		"headless":    func(reply []byte, password int) []byte { return reply[password-2:] },
		"a wrong bit": func(reply []byte, _ int) []byte { reply[20] ^= 1; return reply },
		"doubled":     func(reply []byte, _ int) []byte { return bytes.Repeat(reply, 2) },
	}
	for dialect, password := range map[wire.Dialect]string{wire.JK4E57: wire.JK4E57Password, wire.Daly: wire.DalyPassword} {
		f := dialect.Family()
		// The first entry's framing takes a Daly's reply for its own, and hides nothing.
		packs := fmt.Sprintf("{link: 'serial:///dev/x?baud=9600', driver: eg4-ll, address: 9}, {link: 'serial:///dev/x?baud=9600', driver: %s}", f.Driver)
		for name, spoil := range spoilers {
			sent := false
			text := told(t, packs, wire.Slave{Dialect: dialect, Address: f.FirstAddress, Pack: sim.NewPack(f.Board, 16, 100, 0.5)}, func(reply []byte) []byte {
				if at := bytes.Index(reply, []byte(password)); at >= 0 {
					sent = true
					return spoil(reply, at)
				}
				return reply
			})
			text = strings.ReplaceAll(text, " ", "")
			if !sent || !strings.Contains(text, "<") || strings.Contains(text, fmt.Sprintf("%X", password[:3])) || strings.Contains(text, password) {
				t.Errorf("%s, %s (sent: %t):\n%.3000s", dialect, name, sent, text)
			}
		}
	}
}

func TestJBDOlderJKDalyAndEG4AreSentOnlyReads(t *testing.T) {
	writes := map[wire.Dialect]string{
		wire.JBDUP:  "01 79 2902 2904 0000 5EA4",
		wire.JBD:    "DD 5A E1 02 0003 FF1A 77",
		wire.JK4E57: "4E57 0014 00000000 02 03 00 AB00 00000000 68 000001D1",
		wire.DalyA5: "A5 40 D9 08 0000000000000000 C6",
		wire.Daly:   "81 06 0121 0000 C7FC",
		wire.EG44A:  fmt.Sprintf("%X", "~20014A490000FD9B\r"),
	}
	for dialect, write := range writes {
		f := dialect.Family()
		slave := wire.Slave{Dialect: dialect, Address: f.FirstAddress, Pack: sim.NewPack(f.Board, 16, 100, 0.5)}
		if !f.Changes(slave, boardtest.Hex("FF"+write)) {
			t.Errorf("%s does not change a %s", write, dialect)
		}
		// All in one, since a board may take the end of one request and the start of the next for a command.
		var sent []byte
		board := boardtest.Board(func(request []byte) []byte { sent = append(sent, request...); return slave.Answer(request) })
		board.MustRead(t, drivers.Named(f.Driver), newSite(t, fmt.Sprintf("{link: /dev/x, driver: %s, address: 1}", f.Driver)).Sources[0].Options)
		for _, other := range wire.Families() {
			if other.Changes(wire.Slave{Dialect: other.Dialect, Address: 1}, sent) {
				t.Errorf("reading a %s changes a %s", dialect, other.Dialect)
			}
		}
	}
}
