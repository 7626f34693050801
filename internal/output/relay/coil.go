package relay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"strings"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/link"
)

// rewriteAfter is how soon a coil is written again, since a board that lost power has forgotten it.
const rewriteAfter = 5 * time.Second

const replyTimeout = time.Second

// Coil is one output of a Modbus relay board.
type Coil struct {
	// URL is tcp://, rtuovertcp:// or rtu://.
	URL     string
	Baud    uint
	UnitID  uint8
	Address uint16
}

// board is the connection that the coils with one URL share.
type board struct {
	*Panel
	coil   Coil
	client client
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
		client, err := connect(c)
		if err != nil {
			return err
		}
		b.client = client
	}
	err := b.client.writeCoil(c, on)
	// A new connection mends a stalled adapter, and has no late answer waiting.
	if err != nil {
		b.close()
	}
	if errors.Is(err, modbus.ErrRequestTimedOut) {
		return fmt.Errorf("%w: check the board's power, its cable and its unit_id", err)
	}
	return err
}

func (b *board) close() {
	if b.client != nil {
		_ = b.client.Close()
		b.client = nil
	}
}

// client is an open connection to a board.
type client interface {
	io.Closer
	writeCoil(c Coil, on bool) error
}

func connect(c Coil) (client, error) {
	if path, serial := strings.CutPrefix(c.URL, "rtu://"); serial {
		port, err := link.OpenSerial(path, int(c.Baud))
		return rtuClient{port}, err
	}
	library, err := modbus.NewClient(&modbus.ClientConfiguration{URL: c.URL, Speed: c.Baud, Timeout: replyTimeout, Logger: log.New(io.Discard, "", 0)})
	if err != nil {
		return nil, err
	}
	return networkClient{library}, library.Open()
}

type networkClient struct{ *modbus.ModbusClient }

func (n networkClient) writeCoil(c Coil, on bool) error {
	return errors.Join(n.SetUnitId(c.UnitID), n.WriteCoil(c.Address, on))
}
