package fuzz

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/internal/output"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/inverter"
)

var dialects = []struct {
	wire.Dialect
	driver string
}{{wire.Seplos, "seplos"}, {wire.PACE, "pace"}, {wire.XDZNOld, "xdzn"}, {wire.XDZNNew, "xdzn"}, {wire.Pylontech, "pylontech"}}

// converse has a driver ask all that it can of a simulated pack, whose replies pass through edit.
func converse(dialect int, edit func(request ydt.Frame, reply *ydt.Frame)) (readings []*battery.Reading) {
	d := dialects[dialect%len(dialects)]
	slave := wire.Slave{Dialect: d.Dialect, Address: 2, Pack: sim.NewPack(sim.SHenergy, 16, 100, 0.5)}
	driver := drivers.Named(d.driver).NewPolled(bms.Options{Address: 2})
	ask := func(request ydt.Frame, decode func(ydt.Frame) error) error {
		replies, _ := new(ydt.Splitter).Feed(slave.Answer(request.Encode()))
		if len(replies) == 0 {
			return bms.ErrNoReply
		}
		edit(request, &replies[0])
		return decode(replies[0])
	}
	for range 2 {
		r, err := driver.Read(ask)
		if err != nil {
			return readings
		}
		readings = append(readings, &r)
		for _, slowPoll := range driver.SlowPolls() {
			_ = slowPoll(ask)
		}
	}
	if h, keeps := driver.(bms.Historian); keeps {
		_ = h.Records(ask, func(r battery.Reading) error {
			readings = append(readings, &r)
			return errors.New("one is enough")
		})
	}
	return readings
}

// FuzzPackReplies changes the INFO of the reply to one command. Checksums are beyond a fuzzer, so it enters below them.
func FuzzPackReplies(f *testing.F) {
	for dialect := range dialects {
		converse(dialect, func(request ydt.Frame, reply *ydt.Frame) {
			f.Add(uint8(dialect), request.CID2, reply.Info)
			if len(reply.Info) == 0 { // the simulated board does not know this command
				f.Add(uint8(dialect), request.CID2, bytes.Repeat([]byte{1}, 8))
				f.Add(uint8(dialect), request.CID2, bytes.Repeat([]byte{16}, 80))
			}
		})
	}
	f.Fuzz(func(t *testing.T, dialect, command uint8, info []byte) {
		serve(t, converse(int(dialect), func(request ydt.Frame, reply *ydt.Frame) {
			if request.CID2 != command {
				return
			}
			if reply.Info = info; reply.CID1 == ydt.Battery {
				reply.CID2 = ydt.OK
			}
		})...)
	})
}

// FuzzMasterReplies covers what only a rack with a master sends.
func FuzzMasterReplies(f *testing.F) {
	for dialect := range dialects {
		converse(dialect, func(request ydt.Frame, reply *ydt.Frame) { f.Add(uint8(dialect), request.CID2, uint8(1), reply.Info) })
	}
	f.Add(uint8(0), uint8(0x5A), uint8(1), make([]byte, 28))
	f.Fuzz(func(t *testing.T, dialect, command, packs uint8, info []byte) {
		driver := drivers.Named(dialects[int(dialect)%len(dialects)].driver).NewPolled(bms.Options{Address: 2})
		if d, divides := driver.(bms.Divider); divides {
			rack := bms.Rack{Master: 2 - int(packs&1), Packs: 1 + int(packs%16), Divider: d}
			_, _ = driver.Read(rack.Through(func(request ydt.Frame, decode func(ydt.Frame) error) error {
				request.CID2, request.Info = ydt.OK, info
				return decode(request)
			}))
			if parts := d.Divide(command, info, int(packs)); parts != nil && len(parts) != int(packs) {
				t.Fatalf("%d parts for %d packs", len(parts), packs)
			}
		}
		var e bms.Sniffer
		request, now := bms.Pack{Version: 0x20, Address: 2}.Request(command, 2), time.Now()
		reply := request
		reply.Info = info
		e.Hear(request, now)
		e.Hear(reply, now)
		if r, err := e.Read(driver, now); err == nil {
			serve(t, &r)
		}
	})
}

func FuzzFraming(f *testing.F) {
	f.Add([]byte("\x00~2~20004642E00200FD37\r\xBC0201464"), uint8(3))
	f.Fuzz(func(t *testing.T, data []byte, piece uint8) {
		whole, _ := new(ydt.Splitter).Feed(data)
		var splitter ydt.Splitter
		var pieced []ydt.Frame
		for chunk := range slices.Chunk(data, 1+int(piece)) {
			frames, _ := splitter.Feed(chunk)
			pieced = append(pieced, frames...)
		}
		if len(whole)+len(pieced) > 0 && !reflect.DeepEqual(whole, pieced) {
			t.Fatalf("whole %v, in pieces %v", whole, pieced)
		}
		for _, frame := range whole {
			if again, _ := new(ydt.Splitter).Feed(frame.Encode()); len(again) != 1 || !bytes.Equal(again[0].Info, frame.Info) {
				t.Fatalf("%v came back as %v", frame, again)
			}
		}
	})
}

// crc16 is Modbus RTU's, so that the fuzzer's requests get past it.
func crc16(data []byte) []byte {
	crc := uint16(0xFFFF)
	for _, b := range data {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ 0xA001*(crc&1)
		}
	}
	return []byte{byte(crc), byte(crc >> 8)}
}

func FuzzInverterRequests(f *testing.F) {
	f.Add([]byte{0x20, 2, 0x46, 0x42, 2}, false)
	f.Add([]byte{0x20, 2, 0x46, 0x61}, true)
	f.Add([]byte{1, 3, 0, 0x13, 0, 0x11}, false)
	f.Add([]byte{1, 0x10, 0, 0x13, 0, 1, 2, 0, 0}, false)
	b := &inverter.Battery{VoltageV: 52, CapacityAh: 100}
	f.Fuzz(func(t *testing.T, data []byte, anyAddress bool) {
		inputs := [][]byte{data, slices.Concat(data, crc16(data))}
		if len(data) >= 4 && len(data) < 2000 {
			inputs = append(inputs, ydt.Frame{Start: ydt.Start, Version: data[0], Address: data[1], CID1: data[2], CID2: data[3], Info: data[4:]}.Encode())
		}
		for _, p := range output.Protocols {
			for _, input := range inputs {
				if p.OnCAN() {
					continue
				}
				replies, _ := p.NewResponder(inverter.Quirks{AnyAddress: anyAddress}).Feed(input, b)
				for _, reply := range replies {
					frames, _ := new(ydt.Splitter).Feed(reply)
					if body := reply[:len(reply)-2]; len(frames) != 1 && !bytes.HasSuffix(reply, crc16(body)) {
						t.Fatalf("%s answered %X with the damaged %X", p.Name, input, reply)
					}
				}
			}
		}
	})
}
