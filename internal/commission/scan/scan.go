// Package scan finds the packs on a link, with commands that only read, and writes their configuration.
package scan

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link"
)

// Pack is one that was found.
type Pack struct {
	Driver      string
	Address     int
	ExtendedIDs bool
	Cells       int
	Reading     battery.Reading
	// Profile and CapacityAh are the installer's answers about a stack.
	Profile    string
	CapacityAh float64
}

// Result is what a link has on it.
type Result struct {
	// Link has the speed at which the packs were found.
	Link   link.Address
	Master bms.Master
	Packs  []Pack
}

// Scanner looks at one link.
type Scanner struct {
	Link link.Address
	// OtherSpeeds lets it try the other usual speeds when it finds nothing.
	OtherSpeeds bool
	Progress    io.Writer
	// dial replaces the link's own, on simulated time.
	dial func(link.Address) (io.ReadWriteCloser, error)

	// hints is what the failures suggest.
	hints []string
}

// Scan returns the packs, or an error that says what to try.
func (s *Scanner) Scan(ctx context.Context) (Result, error) {
	for _, a := range s.speeds() {
		l := link.New(a, slog.New(slog.DiscardHandler))
		if s.dial != nil {
			l.Dial = func(context.Context) (io.ReadWriteCloser, error) { return s.dial(a) }
		}
		result, look := Result{Link: a, Master: bms.MasterAuto}, s.rs485
		if a.IsCAN() {
			look = s.can
		}
		err := look(ctx, l, &result)
		if ctx.Err() != nil {
			err = ctx.Err()
		}
		if err != nil {
			return result, err
		}
		if len(result.Packs) > 0 {
			for _, hint := range s.hints {
				s.say("Note: %s.", hint)
			}
			return result, nil
		}
		if result.Master == bms.MasterListen {
			break
		}
	}
	return Result{}, errors.New("no pack was found. Things to try:\n  - " + strings.Join(append(s.hints, s.usualHints()...), "\n  - "))
}

func (s *Scanner) speeds() []link.Address {
	all := []link.Address{s.Link}
	for _, speed := range map[link.Kind][]int{link.Serial: {19200, 115200}, link.SLCAN: {500000, 125000}, link.SLCANTCP: {500000, 125000}}[s.Link.Kind] {
		a := s.Link
		if a.IsCAN() {
			a.Bitrate = speed
		} else {
			a.Baud = speed
		}
		if s.OtherSpeeds {
			all = append(all, a)
		}
	}
	return all
}

func (s *Scanner) usualHints() []string {
	if s.Link.IsCAN() {
		return []string{
			"swap CAN H and L, and see that each end of the bus has 120 Ω",
			"check the bit rate: an MGM leaves the factory at 250000 (parameter P46)",
			"switch the BMS on; a BMS123 must also be set to send its data on CAN",
		}
	}
	return []string{
		"swap A and B: makers disagree on which is which",
		"check the baud rate (9600, 19200 or 115200), in the gateway too if there is one",
		"wake a sleeping pack with its button, and restart it after changing its dip switches",
		"check the socket and its pins, and that no two packs have the same address",
	}
}

func (s *Scanner) say(format string, args ...any) {
	_, _ = fmt.Fprintf(s.Progress, format+"\n", args...)
}

func (s *Scanner) hint(format string, args ...any) {
	const maxHints = 8
	if hint := fmt.Sprintf(format, args...); len(s.hints) < maxHints && !slices.Contains(s.hints, hint) {
		s.hints = append(s.hints, hint)
	}
}

func (s *Scanner) found(result *Result, p Pack) {
	result.Packs = append(result.Packs, p)
	s.say("  found %s at address %d: %s", p.Driver, p.Address, p.describe())
}

func (p Pack) describe() string {
	r := p.Reading
	text := fmt.Sprintf("%d cells, %.1f V", p.Cells, r.VoltageV)
	if ah, known := r.DesignAh.Else(r.FullAh).Get(); known {
		text += fmt.Sprintf(", %g Ah", ah)
	}
	return strings.TrimSuffix(text+", "+strings.TrimSpace(r.Identity.Model+" "+r.Identity.Firmware), ", ")
}

// cellsOf counts a reading's cells, or else works them out from its voltages.
func cellsOf(r *battery.Reading) int {
	if n := max(len(r.CellMV), r.CellCount); n > 0 || r.CellMaxMV == 0 {
		return n
	}
	return int(r.VoltageV*2000/float64(r.CellMinMV+r.CellMaxMV) + 0.5)
}
