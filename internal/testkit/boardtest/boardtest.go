// Package boardtest puts a driver before raw replies, and holds its readings against the published ones.
package boardtest

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/framing"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

// Hex reads bytes, which may be spaced. A word that begins with # is a comment on those after it.
func Hex(text string) []byte {
	words := slices.DeleteFunc(strings.Fields(text), func(word string) bool { return word[0] == '#' })
	data, err := hex.DecodeString(strings.Join(words, ""))
	if err != nil {
		panic(err)
	}
	return data
}

// With returns a copy of data with other bytes at one place.
func With(data []byte, at int, text string) []byte {
	data = bytes.Clone(data)
	copy(data[at:], Hex(text))
	return data
}

// Board gives the raw reply to a request, or nil.
type Board func(request []byte) []byte

// Ask reaches the board through a driver's framing, as a line does.
func (b Board) Ask(d bms.Driver) bms.Ask {
	return func(request bms.Request, decode func(bms.Frame) error) error {
		frames, _ := (&framing.Splitter{Framings: []*framing.Framing{d.Serial.Framing}}).Feed(b(request.Wire))
		return Offer(request, frames, decode)
	}
}

// Offer passes the frames that a request has drawn to decode, and returns what an Ask would.
func Offer(request bms.Request, frames []framing.Frame, decode func(bms.Frame) error) error {
	verdict := bms.ErrNoReply
	for _, f := range frames {
		if err := decode(bms.Frame{Wire: f.Wire, At: time.Now()}); !bms.Answered(verdict) {
			verdict = err
		}
		if bms.Answered(verdict) && !request.Series {
			break
		}
	}
	return verdict
}

// Read returns all that a new driver can read of the board.
func (b Board) Read(d bms.Driver, o bms.Options) (*battery.Reading, error) {
	driver, ask := d.Serial.New(o), b.Ask(d)
	if r, err := driver.Read(ask); !bms.Proof(r) {
		return r, err
	}
	for _, slowPoll := range driver.SlowPolls() {
		_ = slowPoll(ask)
	}
	return driver.Read(ask)
}

// MustRead is Read for a board that gives a whole reading.
func (b Board) MustRead(t *testing.T, d bms.Driver, o bms.Options) *battery.Reading {
	t.Helper()
	r, err := b.Read(d, o)
	if err != nil || len(r.Missing) > 0 {
		t.Fatalf("%+v: %v", r, err)
	}
	return r
}

// Capture is one published reply.
type Capture struct {
	Request, Reply []byte
	Expect         map[string]any
}

// Captures returns those of one dialect in a file, and fails if there are none.
func Captures(t *testing.T, file, dialect string) (all []Capture) {
	t.Helper()
	for line := range bytes.Lines(reference.Read(t, "captures/boards/"+file+".jsonl")) {
		var c struct {
			Dialect string
			Request string `json:"request_hex"`
			Reply   string `json:"reply_hex"`
			Expect  map[string]any
		}
		if err := json.Unmarshal(line, &c); err != nil {
			t.Fatal(err)
		}
		if c.Dialect == dialect {
			all = append(all, Capture{Hex(c.Request), Hex(c.Reply), c.Expect})
		}
	}
	if len(all) == 0 {
		t.Fatalf("%s has no %s", file, dialect)
	}
	return all
}

// Over returns a board that gives this reply to its request, and leaves the rest to another.
func (c Capture) Over(other Board) Board {
	return func(request []byte) []byte {
		if bytes.Equal(request, c.Request) {
			return c.Reply
		}
		return other(request)
	}
}

// Check compares every expected value but those named, which a reading does not hold.
func (c Capture) Check(t *testing.T, r *battery.Reading, notHeld ...string) {
	t.Helper()
	got := values(r)
	for key, want := range c.Expect {
		if !slices.Contains(notHeld, key) && !same(got[key], want) {
			t.Errorf("%.24X: %s is %v, want %v", c.Reply, key, got[key], want)
		}
	}
}

// Expect compares the values that a JSON object gives, in the captures' terms. null stands for absent.
func Expect(t *testing.T, r *battery.Reading, object string) {
	t.Helper()
	var c Capture
	if err := json.Unmarshal([]byte(object), &c.Expect); err != nil {
		t.Fatal(err)
	}
	c.Check(t, r)
}

// values puts a reading into the captures' terms.
func values(r *battery.Reading) map[string]any {
	alarms := map[battery.AlarmName]battery.Level{}
	for _, a := range r.Alarms {
		alarms[a.Name] = a.Level
	}
	more := map[string]any{
		"alarms": alarms, "balancing_cells": append([]int{}, r.BalancingCells...), "temps_c": append([]float64{}, r.CellTempsC...),
		"cell_count": len(r.CellMV), "temp_count": len(r.CellTempsC), "current_magnitude_a": math.Abs(r.CurrentA),
		"heater_on": r.HeaterOn, "charge_limiter_on": r.ChargeLimiterOn, "full": r.Full,
	}
	all := map[string]any{}
	for _, part := range []any{r, r.Identity, more} {
		text, _ := json.Marshal(part)
		_ = json.Unmarshal(text, &all)
	}
	return all
}

func same(got, want any) bool {
	switch want := want.(type) {
	case float64:
		got, isNumber := got.(float64)
		return isNumber && math.Abs(got-want) <= 0.001
	case []any:
		got, isList := got.([]any)
		return isList && slices.EqualFunc(got, want, same)
	case map[string]any:
		got, isObject := got.(map[string]any)
		for key := range want {
			isObject = isObject && same(got[key], want[key])
		}
		return isObject && len(got) == len(want)
	}
	return got == want
}

// Bits checks what each bit raises alone. want has a word for each: "-", or names joined by "+", each with ":W", ":P" or ":F".
func Bits(t *testing.T, want string, withBit func(bit int) *battery.Reading) {
	t.Helper()
	for bit, word := range strings.Fields(want) {
		var got []string
		for _, a := range withBit(bit).Alarms {
			got = append(got, fmt.Sprintf("%s:%c", a.Name, " WPF"[a.Level]))
		}
		if slices.Sort(got); strings.Join(got, "+") != strings.TrimPrefix(word, "-") {
			t.Errorf("bit %d raises %v, want %s", bit, got, word)
		}
	}
}

// Pairs writes a warning and then a protection for each name, for Bits.
func Pairs(names string) (want string) {
	for name := range strings.FieldsSeq(names) {
		want += " " + name + ":W " + name + ":P "
	}
	return want
}
