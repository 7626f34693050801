//go:build !race

package drivers

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/framing"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/internal/testkit/boardtest"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

func TestMain(m *testing.M) {
	reference.Seed()
	m.Run()
}

// interrogate reads all that a new driver can of a pack, whose replies pass through change. It returns the requests that were answered too.
func interrogate(s wire.Slave, change func(request string, payload []byte) []byte) (r *battery.Reading, answered []string, err error) {
	family := s.Dialect.Family()
	board := Named(family.Driver).Serial
	ask := func(request bms.Request, decode func(bms.Frame) error) error {
		reply, key := s.Answer(request.Wire), string(request.Wire)
		if reply == nil {
			return bms.ErrNoReply
		}
		empty := false
		changed := family.Rewrite(reply, func(payload []byte) []byte { empty = len(payload) == 0; return change(key, payload) })
		if !empty {
			if reply = changed; !slices.Contains(answered, key) {
				answered = append(answered, key)
			}
		}
		frames, _ := (&framing.Splitter{Framings: []*framing.Framing{board.Framing}}).Feed(reply)
		if len(frames) == 0 {
			return fmt.Errorf("%w: only damaged frames", bms.ErrNoReply)
		}
		return boardtest.Offer(request, frames, decode)
	}
	driver := board.New(bms.Options{Address: s.Address, Cells: len(s.Pack.Cells)})
	if r, err = driver.Read(ask); bms.Proof(r) {
		for _, slowPoll := range driver.SlowPolls() {
			_ = slowPoll(ask)
		}
		r, err = driver.Read(ask)
	}
	return r, answered, err
}

// misread returns a field that is neither right nor absent. Texts are exempt, as nothing shows a letter more or less.
func misread(got, want *battery.Reading) string {
	for name, value := range got.TripPoints {
		if value != want.TripPoints[name] {
			return fmt.Sprintf("the trip point of %s is %g", name, value)
		}
	}
	g, w := reflect.ValueOf(*got), reflect.ValueOf(*want)
	for i := range g.NumField() {
		field := g.Type().Field(i)
		optional := strings.HasPrefix(field.Type.Name(), "Optional") || field.Name == "BalancingCells"
		switch {
		case slices.Contains([]string{"Time", "AgesS", "Missing", "Identity", "TripPoints"}, field.Name):
		case g.Field(i).IsZero() && (optional || len(got.Missing) > 0):
		case field.Name == "SOCPct" && want.SOCPct.IsZero() && fitsCapacities(got):
		case !reflect.DeepEqual(g.Field(i).Interface(), w.Field(i).Interface()):
			return fmt.Sprintf("%s is %v, not %v", field.Name, g.Field(i), w.Field(i))
		}
	}
	return ""
}

func fitsCapacities(r *battery.Reading) bool {
	off := r.SOCPct.Or(0) - 100*r.RemainingAh.Or(0)/r.FullAh.Or(1)
	return off >= -2 && off <= 2
}

func TestReplyWithBytesMoreOrLessIsReadRightlyOrRefused(t *testing.T) {
	for _, family := range wire.Families() {
		t.Run(string(family.Dialect), rapid.MakeCheck(func(t *rapid.T) {
			cells, capacityAh := rapid.SampledFrom([]int{8, 15, 16}).Draw(t, "cells"), rapid.SampledFrom([]float64{50, 100, 280}).Draw(t, "Ah")
			if cells == 16 {
				capacityAh = max(capacityAh, 100) // a smaller Pylontech of 16 cells has only its maker's name to tell its unit by
			}
			s := wire.Slave{Dialect: family.Dialect, Address: family.FirstAddress, Pack: sim.NewPack(family.Board, cells, capacityAh, rapid.Float64Range(0.3, 0.9).Draw(t, "SOC"))}
			s.Pack.TempC, s.Pack.CurrentA = float64(rapid.IntRange(15, 35).Draw(t, "°C")), float64(rapid.SampledFrom([]int{-80, -7, 3, 40}).Draw(t, "A"))
			want, requests, _ := interrogate(s, func(_ string, payload []byte) []byte { return payload })
			extra := rapid.SliceOfN(rapid.Byte(), 1, 3).Draw(t, "bytes")
			for name, change := range map[string]func([]byte) []byte{
				"append":         func(p []byte) []byte { return slices.Concat(p, extra) },
				"prepend":        func(p []byte) []byte { return slices.Concat(extra, p) },
				"drop the first": func(p []byte) []byte { return p[min(len(extra), len(p)):] },
				"drop the last":  func(p []byte) []byte { return p[:max(len(p)-len(extra), 0)] },
				"drop one":       func(p []byte) []byte { at := int(extra[0]) % len(p); return slices.Concat(p[:at], p[at+1:]) },
			} {
				for _, changed := range requests {
					got, _, err := interrogate(s, func(request string, payload []byte) []byte {
						if request != changed {
							return payload
						}
						return change(payload)
					})
					switch {
					case got == nil || len(got.Missing) > 0:
						if err == nil || err == bms.ErrNoReply || errors.Is(err, bms.ErrSkipped) { //nolint:errorlint // a wrapped one has a cause
							t.Fatalf("%s in the reply to %q: refused without a cause: %v", name, changed, err)
						}
					case misread(got, want) != "":
						t.Fatalf("%s in the reply to %q: %s", name, changed, misread(got, want))
					}
				}
			}
		}))
	}
}
