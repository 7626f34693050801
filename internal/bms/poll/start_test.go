package poll_test

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/sim/wire"
)

func TestPackThatIgnoresARequestDelaysNoOtherPacksFirstReading(t *testing.T) {
	b := new(bus)
	for address := 1; address <= 7; address++ {
		b.add(address, wire.Seplos, "seplos")
	}
	b.deliver = func(w io.Writer, request, reply []byte) {
		if !strings.HasPrefix(string(request), "~20054644") {
			_, _ = w.Write(reply)
		}
	}
	b.run(t, minutes(1))
	if wait := b.readings[7][0].Time.Sub(b.readings[1][0].Time); wait > 7*time.Second {
		t.Errorf("the last pack was first read %v after the first", wait)
	}
}
