package fuzz

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"slices"
	"testing"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/link/elcon"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// adapter delivers some bytes, and takes whatever it is sent.
type adapter struct {
	io.ReadCloser
	io.Writer
}

// receive returns the frames that an SLCAN link makes of some bytes.
func receive(data []byte) (frames []can.Frame) {
	l := link.New(link.Address{Kind: link.SLCANTCP, Bitrate: 250000}, slog.New(slog.DiscardHandler))
	l.Dial = func(context.Context) (io.ReadWriteCloser, error) {
		return adapter{io.NopCloser(bytes.NewReader(data)), io.Discard}, nil
	}
	bus := link.NewCAN(l)
	bus.Listen(func(f can.Frame) { frames = append(frames, f) })
	_ = bus.RunFor(context.Background(), time.Minute) // it ends with the data
	return frames
}

var stackLines = wire.Stack{Address: 0x10, Pack: sim.NewPack(sim.MGM, 16, 100, 0.5)}.Broadcast(1)

func FuzzSLCAN(f *testing.F) {
	f.Add(stackLines)
	f.Add([]byte("V1013\r\az\rt3512AABB1234\rr1230\r"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, frame := range receive(data) {
			if err := frame.Validate(); err != nil {
				t.Fatal(err)
			}
		}
	})
}

// FuzzCANDrivers takes ten bytes a frame: which of the board's ids, the length, and the data.
func FuzzCANDrivers(f *testing.F) {
	const address, frameBytes = 0x10, 10
	var mgm []byte
	for _, frame := range receive(stackLines) {
		mgm = append(append(mgm, byte(int(frame.ID)-drivers.Named("mgm").CAN.ExtendedBase-address), 8), frame.Data[:]...)
	}
	stacks := slices.DeleteFunc(slices.Clone(drivers.All), func(d bms.Driver) bool { return d.CAN == nil })
	place := func(name string) uint8 {
		return uint8(slices.IndexFunc(stacks, func(d bms.Driver) bool { return d.Name == name }))
	}
	f.Add(place("mgm"), mgm)
	f.Add(place("bms123"), []byte("\x00\x08\x02\x10\x00\x10\x00\x00\x00\x10\x01\x08\x00\x00\x00\xA3\x00\xA0\x32\x00\x04\x08\x09\xC4\x0E\x74\x0D\xAC\x00\x00"+
		"\x05\x08\x0C\xE4\x01\x0C\xE4\x02\xC0\x60\x06\x08\x14\x01\x14\x02\x00\x00\x32\x00\x07\x08\x0C\xE4\x14\x01\x10\x00\x02\x58"))
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		d := stacks[int(which)%len(stacks)]
		o := bms.Options{Address: min(address, d.Addresses.Max), Cells: 16, ExtendedIDs: d.Takes("can_ids"), OwnsCharger: true}
		driver, now := d.CAN.New(o), time.Unix(1e9, 0)
		var readings []*battery.Reading
		for chunk := range slices.Chunk(slices.Concat(data, data), frameBytes) {
			if len(chunk) < frameBytes {
				break
			}
			frame := can.Frame{ID: uint32(d.CAN.FirstID(o) + int(chunk[0])), IsExtended: o.ExtendedIDs, Length: chunk[1] % 9, Data: can.Data(chunk[2:])}
			if chunk[0] >= 0xFE {
				frame.ID = []uint32{elcon.CommandID, elcon.ReportID}[chunk[0]&1]
			}
			now = now.Add(100 * time.Millisecond)
			if r, _ := driver.Hear(frame, now); r != nil && len(readings) < 8 {
				readings = append(readings, r)
			}
		}
		serve(t, readings...)
	})
}
