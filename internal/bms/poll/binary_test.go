package poll_test

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/internal/testkit/binaryboard"
)

func TestBinaryBoardSharesABusAndKeepsItsPasswordOutOfTheTrace(t *testing.T) {
	var trace bytes.Buffer
	b, count := &bus{trace: &trace}, 0
	b.add(1, wire.Seplos, "seplos")
	b.addBoard(2, binaryboard.Dialect, binaryboard.Driver)
	b.addBoard(3, binaryboard.Dialect, binaryboard.Driver)
	b.deliver = func(w io.Writer, request, reply []byte) {
		if bytes.Contains(reply, []byte(binaryboard.Password)) {
			if count++; count == 1 {
				reply[len(reply)-1]++ // a damaged frame holds the password too
			}
		}
		for piece := range slices.Chunk(slices.Concat(request, []byte{0xA5}, reply), 7) {
			_, _ = w.Write(piece)
		}
	}
	b.run(t, minutes(1))
	for address := 2; address <= 3; address++ {
		if rs := b.readings[address]; len(rs) < 30 || rs[len(rs)-1].Identity.Serial != fmt.Sprintf("BIN%05d", address) || len(b.readings[1]) < 30 {
			t.Errorf("address %d: %d readings, beside %d", address, len(rs), len(b.readings[1]))
		}
	}
	text := trace.String() + b.log.String()
	for _, secret := range []string{binaryboard.Password[:3], binaryboard.Password[3:], fmt.Sprintf("%X", binaryboard.Password)} {
		if strings.Contains(text, secret) {
			t.Errorf("%s is in the trace", secret)
		}
	}
	if !strings.Contains(text, fmt.Sprintf("%X", "BIN00002")) || !strings.Contains(text, "in no whole frame") {
		t.Errorf("the trace lacks the rest:\n%.1000s", text)
	}
}

func TestBinaryMasterIsListenedTo(t *testing.T) {
	b := new(bus)
	b.addBoard(2, binaryboard.Dialect, binaryboard.Driver)
	b.rival = func(w io.Writer) {
		request := binaryboard.Request(2, 1)
		for err := error(nil); err == nil; time.Sleep(time.Second) {
			_, err = w.Write(append(request, b.slaves[0].Answer(request)...))
		}
	}
	if b.run(t, minutes(1)); len(b.requests) > 0 || len(b.readings[2]) < 55 {
		t.Errorf("sent %q; %d readings", b.requests, len(b.readings[2]))
	}
}
