package relay

import (
	"context"
	"errors"
	"io"
	"log"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/packbridge/packbridge/battery"
)

// rewriteAfter is how soon a coil is written again, since a board that lost power has forgotten it.
const rewriteAfter = 5 * time.Second

// Coil is one output of a Modbus relay board.
type Coil struct {
	// URL is tcp://, rtuovertcp:// or rtu://, as the Modbus library takes it.
	URL     string
	Baud    uint
	UnitID  uint8
	Address uint16
}

// board is the connection that the coils with one URL share.
type board struct {
	*Panel
	coil   Coil
	client *modbus.ModbusClient
}

func (b *board) update(ctx context.Context) {
	for _, r := range b.relays {
		if r.Coil == nil || r.Coil.URL != b.coil.URL || ctx.Err() != nil {
			continue
		}
		b.mu.Lock()
		on, due := r.on, r.decided && (r.on != r.coilOn || time.Since(r.coilAt) >= rewriteAfter)
		b.mu.Unlock()
		if !due {
			continue
		}
		err := b.write(*r.Coil, on)
		b.mu.Lock()
		r.coilOn, r.coilAt, r.coilSet, r.coilError = on, time.Now(), battery.Known(err == nil), ""
		if err != nil {
			r.coilError = err.Error()
			b.failures.Warn("the relay board did not take a write, which will be repeated", "link", b.coil.URL, "relay", r.Name, "error", err)
		}
		b.mu.Unlock()
	}
}

func (b *board) write(c Coil, on bool) error {
	if b.client == nil {
		client, err := modbus.NewClient(&modbus.ClientConfiguration{
			URL: c.URL, Speed: c.Baud, StopBits: 1, Timeout: time.Second, Logger: log.New(io.Discard, "", 0),
		})
		if err == nil {
			err = client.Open()
		}
		if err != nil {
			return err
		}
		b.client = client
	}
	err := errors.Join(b.client.SetUnitId(c.UnitID), b.client.WriteCoil(c.Address, on))
	// The library neither reconnects nor drops a late answer.
	if err != nil {
		b.close()
	}
	return err
}

func (b *board) close() {
	if b.client != nil {
		_ = b.client.Close()
		b.client = nil
	}
}
