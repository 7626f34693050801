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

// polling is a master pack that calls addresses 1 to 4 between two times.
func (b *bus) polling(from, to time.Duration, version byte, commands ...byte) func(io.Writer) {
	return func(w io.Writer) {
		time.Sleep(from)
		for end := time.Now().Add(to - from); time.Now().Before(end); {
			for address := byte(1); address <= 4; address++ {
				for _, command := range commands {
					line := ydtpack.Pack{Version: version, Address: address}.Request(command).Encode()
					b.with(func() {
						for _, s := range b.slaves {
							line = append(line, s.Answer(line[:18])...)
						}
					})
					if _, err := w.Write(line); err != nil {
						return
					}
					time.Sleep(300 * time.Millisecond)
				}
			}
		}
	}
}

func TestRackIsReadFromItsMastersOwnPolling(t *testing.T) {
	for dialect, rival := range map[wire.Dialect]func(*bus) func(io.Writer){
		wire.Seplos: func(b *bus) func(io.Writer) { return b.polling(time.Second, time.Hour, 0x20, 0x5A) },
		wire.PACE:   func(b *bus) func(io.Writer) { return b.polling(time.Second, time.Hour, 0x25, 0x90, 0x42, 0x44) },
	} {
		b := new(bus)
		b.add(2, dialect, string(dialect))
		b.add(4, dialect, string(dialect))
		b.rival = rival(b)
		b.run(t, minutes(2))
		if len(b.requests) > 0 || len(b.readings[2]) < 25 || len(b.readings[4]) < 25 || !strings.Contains(b.log.String(), "only listening") {
			t.Errorf("%s: sent %q; %d and %d readings", dialect, b.requests, len(b.readings[2]), len(b.readings[4]))
		}
	}
}

func TestMasterThatComesLaterIsLeftTheBusUntilItGoes(t *testing.T) {
	b := new(bus)
	b.add(2, wire.Seplos, "seplos")
	b.rival = b.polling(time.Minute, 2*time.Minute, 0x20, 0x5A)
	var sent []int
	b.run(t, func() {
		for _, d := range []time.Duration{61, 60, 60} {
			time.Sleep(d * time.Second)
			b.with(func() { sent = append(sent, len(b.requests)) })
		}
	})
	if sent[0] < 100 || sent[1] != sent[0] || sent[2] < sent[1]+100 {
		t.Errorf("requests so far: %v", sent)
	}
}

func TestListenNeverSends(t *testing.T) {
	b := &bus{master: bms.MasterListen}
	b.add(2, wire.Seplos, "seplos")
	if b.run(t, minutes(2)); len(b.requests) > 0 {
		t.Errorf("sent %q", b.requests)
	}
}

func TestRackIsReadThroughAMasterThatAnswersForAll(t *testing.T) {
	for _, dialect := range []wire.Dialect{wire.PACE, wire.Pylontech} {
		b := &bus{master: bms.MasterRelay}
		for address := 2; address <= 15; address++ {
			b.add(address, dialect, string(dialect))
		}
		b.slaves[0].Behind, b.slaves = b.slaves[1:], b.slaves[:1]
		if b.run(t, minutes(2)); len(b.readings) != 14 || len(b.readings[15]) < 20 {
			t.Errorf("%s: %d packs, the last with %d readings", dialect, len(b.readings), len(b.readings[15]))
		}
	}
}

// bus.run fails when any pack is credited with another's reading.
func TestPackMissingBehindAMasterShiftsNobody(t *testing.T) {
	b := &bus{master: bms.MasterRelay}
	for address := 1; address <= 3; address++ {
		b.add(address, wire.PACE, "pace")
	}
	b.slaves[0].Behind = b.slaves[2:]
	b.slaves[1].Pack = &sim.Pack{Silent: true}
	if b.run(t, minutes(1)); len(b.readings[1]) == 0 || len(b.readings[2]) > 0 || len(b.readings[3]) == 0 {
		t.Errorf("readings: %d, %d, %d", len(b.readings[1]), len(b.readings[2]), len(b.readings[3]))
	}
}
