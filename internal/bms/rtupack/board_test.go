package rtupack_test

import (
	"encoding/hex"
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/link/framing"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

func unhex(text string) []byte {
	data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return data
}

// board is a healthy simulated pack, whose replies pass through alter.
type board struct {
	wire.Slave
	options bms.Options
	alter   func(request, reply []byte) []byte
}

func newBoard(dialect wire.Dialect, address int) *board {
	return &board{Slave: wire.Slave{Dialect: dialect, Address: address, Pack: sim.NewPack(dialect.Family().Board, 16, 100, 0.5)}, options: bms.Options{Address: address, Cells: 16}}
}

func (b *board) serial() *bms.Serial { return drivers.Named(b.Dialect.Family().Driver).Serial }

// frames feeds a few bytes at a time, as an adapter does.
func (b *board) frames(stream []byte) (frames []bms.Frame) {
	splitter := framing.Splitter{Framings: []*framing.Framing{b.serial().Framing}}
	for piece := range slices.Chunk(stream, 7) {
		found, _ := splitter.Feed(piece)
		for _, f := range found {
			frames = append(frames, bms.Frame{Wire: f.Wire, At: time.Now(), FromMaster: f.Framing.FromMaster(f.Wire, nil)})
		}
	}
	return frames
}

func (b *board) ask(request bms.Request, decode func(bms.Frame) error) error {
	reply, err := b.Answer(request.Wire), bms.ErrNoReply
	if b.alter != nil {
		reply = b.alter(request.Wire, reply)
	}
	for _, f := range b.frames(reply) {
		if err = decode(f); bms.Answered(err) {
			break
		}
	}
	return err
}

// read makes a reading after all the slow polls.
func (b *board) read() (*battery.Reading, error) {
	driver := b.serial().New(b.options)
	if r, err := driver.Read(b.ask); !bms.Proof(r) {
		return r, err
	}
	for _, slowPoll := range driver.SlowPolls() {
		_ = slowPoll(b.ask)
	}
	return driver.Read(b.ask)
}

// patched overwrites parts of the payload of one reply. The request is given by its function and first register.
func (b *board) patched(request string, patches map[int]string) *board {
	b.alter = func(sent, reply []byte) []byte {
		if !slices.Equal(sent[1:4], unhex(request)) {
			return reply
		}
		return b.Dialect.Family().Rewrite(reply, func(payload []byte) []byte {
			for at, text := range patches {
				copy(payload[at:], unhex(text))
			}
			return payload
		})
	}
	return b
}

// expect reads, and compares with some keys of a reading's JSON.
func (b *board) expect(t *testing.T, text string) {
	t.Helper()
	var want map[string]any
	r, err := b.read()
	if jsonErr := json.Unmarshal([]byte(text), &want); r == nil || jsonErr != nil {
		t.Fatal(err, jsonErr)
	}
	compare(t, r, want)
}

func compare(t *testing.T, r *battery.Reading, want map[string]any) {
	t.Helper()
	got, alarms := map[string]any{}, map[string]any{}
	for _, part := range []any{r, r.Identity} {
		text, _ := json.Marshal(part)
		_ = json.Unmarshal(text, &got)
	}
	for _, a := range r.Alarms {
		alarms[string(a.Name)] = a.Level.String()
	}
	got["alarms"] = alarms
	for key, value := range want {
		if !same(got[key], value) || (key == "alarms" && len(alarms) != len(value.(map[string]any))) {
			t.Errorf("%s is %v, want %v", key, got[key], value)
		}
	}
}

// same allows a map more keys, and takes what JSON leaves out for false or empty.
func same(got, want any) bool {
	switch want := want.(type) {
	case float64:
		number, ok := got.(float64)
		return ok && math.Abs(number-want) < 0.001
	case []any:
		list, _ := got.([]any)
		return slices.EqualFunc(list, want, same)
	case map[string]any:
		all, _ := got.(map[string]any)
		for key, value := range want {
			if !same(all[key], value) {
				return false
			}
		}
		return true
	}
	return reflect.DeepEqual(got, want) || (got == nil && want == false)
}

// alarmsOf lists a reading's alarms, each with the first letter of its level.
func alarmsOf(r *battery.Reading) string {
	var names []string
	for _, a := range r.Alarms {
		names = append(names, string(a.Name)+":"+a.Level.String()[:1])
	}
	slices.Sort(names)
	return strings.Join(names, "+")
}
