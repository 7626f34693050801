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
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
	"github.com/packbridge/packbridge/internal/link/framing"
	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/internal/output"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/internal/testkit/boardtest"
	"github.com/packbridge/packbridge/inverter"
)

// converse has a driver ask all that it can of a simulated pack, whose replies pass through edit with their
// place in the conversation. The driver then overhears the same, and reads it as a master's relay.
func converse(family uint8, edit func(step int, payload []byte) []byte) (readings []*battery.Reading) {
	f := wire.Families()[int(family)%len(wire.Families())]
	slave := wire.Slave{Dialect: f.Dialect, Address: f.FirstAddress, Pack: sim.NewPack(f.Board, 16, 100, 0.5)}
	board, options := drivers.Named(f.Driver).Serial, bms.Options{Address: slave.Address, Cells: 16}
	var heard []bms.Frame
	steps := map[string]int{}
	ask := func(request bms.Request, decode func(bms.Frame) error) error {
		reply := slave.Answer(request.Wire)
		if reply == nil {
			return bms.ErrNoReply
		}
		if _, asked := steps[string(request.Wire)]; !asked {
			steps[string(request.Wire)] = len(steps)
		}
		reply = f.Rewrite(reply, func(payload []byte) []byte { return edit(steps[string(request.Wire)], payload) })
		frames, _ := (&framing.Splitter{Framings: []*framing.Framing{board.Framing}}).Feed(reply)
		if len(frames) == 0 {
			return bms.ErrNoReply
		}
		heard = append(heard, bms.Frame{Wire: request.Wire, At: time.Now(), FromMaster: true}, bms.Frame{Wire: frames[0].Wire, At: time.Now()})
		return boardtest.Offer(request, frames, decode)
	}
	keep := func(r *battery.Reading, _ error) bool {
		if r != nil && len(readings) < 6 {
			readings = append(readings, r)
		}
		return bms.Proof(r)
	}
	driver := board.New(options)
	if keep(driver.Read(ask)) {
		for _, slowPoll := range driver.SlowPolls() {
			_ = slowPoll(ask)
		}
		if h, keeps := driver.(bms.Historian); keep(driver.Read(ask)) && keeps {
			_ = h.Records(ask, func(r battery.Reading) error { keep(&r, nil); return errors.New("one is enough") })
		}
	}
	if board.NewRelay != nil {
		keep(board.New(options).Read(board.NewRelay(slave.Address, 2).Through(ask)))
	}
	if sniffer, can := board.New(options).(bms.Sniffer); can {
		for _, frame := range heard {
			keep(sniffer.Sniff(frame))
		}
	}
	return readings
}

// FuzzPackReplies changes the payload of one reply, of any simulated family. Checksums are beyond a fuzzer, so it enters below them.
func FuzzPackReplies(f *testing.F) {
	for family := range uint8(len(wire.Families())) {
		seen := map[int]bool{}
		converse(family, func(step int, payload []byte) []byte {
			if !seen[step] {
				f.Add(family, uint8(step), payload)
			}
			if !seen[step] && len(payload) == 0 { // the simulated board does not know this command
				f.Add(family, uint8(step), bytes.Repeat([]byte{1}, 8))
				f.Add(family, uint8(step), bytes.Repeat([]byte{16}, 80))
			}
			seen[step] = true
			return payload
		})
	}
	f.Fuzz(func(t *testing.T, family, changed uint8, other []byte) {
		serve(t, converse(family, func(step int, payload []byte) []byte {
			if step == int(changed) {
				return other
			}
			return payload
		})...)
	})
}

// FuzzMasterReplies covers what only a rack with a master sends.
func FuzzMasterReplies(f *testing.F) {
	for family := range uint8(len(wire.Families())) {
		converse(family, func(step int, payload []byte) []byte {
			if step < 2 && len(payload) > 2 {
				f.Add(family, uint8(2), slices.Concat([]byte{0, 2}, payload[2:], payload[2:]))
			}
			return payload
		})
	}
	f.Add(uint8(0), uint8(1), make([]byte, 32))
	f.Fuzz(func(t *testing.T, driver, packs uint8, info []byte) {
		board := drivers.Named([]string{"seplos", "pace", "pylontech"}[driver%3]).Serial
		reply := func(version, code byte) bms.Frame {
			f := ydtpack.Pack{Version: version, Address: 2}.Request(code, info[:min(len(info), 2047)]...)
			return bms.Frame{Wire: f.Encode(), At: time.Now()}
		}
		r, _ := board.New(bms.Options{Address: 2}).(bms.Sniffer).Sniff(reply(0x20, 0x5A))
		if board.NewRelay != nil {
			r, _ = board.New(bms.Options{Address: 2 + int(packs&1)}).Read(board.NewRelay(2, 2+int(packs%15)).Through(
				func(request bms.Request, decode func(bms.Frame) error) error {
					asked, _ := ydt.Parse(request.Wire)
					return decode(reply(asked.Version, ydt.OK))
				}))
		}
		if r != nil {
			serve(t, r)
		}
	})
}

// FuzzBus gives raw bytes to every framing at once, and what they find to every driver.
func FuzzBus(f *testing.F) {
	var framings []*framing.Framing
	boards := slices.DeleteFunc(slices.Clone(drivers.All), func(d bms.Driver) bool { return d.Serial == nil })
	for _, d := range boards {
		framings = append(framings, d.Serial.Framing)
		f.Add(slices.Concat(d.Serial.Probe.Requests(min(1, d.Addresses.Max))...))
	}
	f.Fuzz(func(_ *testing.T, data []byte) {
		frames, _ := (&framing.Splitter{Framings: framings}).Feed(data)
		for _, frame := range frames {
			heard := bms.Frame{Wire: frame.Wire, FromMaster: frame.Framing.FromMaster(frame.Wire, frames[0].Public())}
			for _, d := range boards {
				address, _ := d.Serial.Probe.Sender(frame.Wire)
				driver := d.Serial.New(bms.Options{Address: address})
				_, _ = driver.Read(func(_ bms.Request, decode func(bms.Frame) error) error { return decode(heard) })
				if sniffer, can := driver.(bms.Sniffer); can {
					_, _ = sniffer.Sniff(heard)
				}
			}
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
