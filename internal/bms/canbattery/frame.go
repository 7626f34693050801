package canbattery

import (
	"bytes"
	"encoding/binary"
	"math"
	"strings"

	"github.com/packbridge/packbridge/battery"
)

type number = battery.Optional[float64]

// frame is the data of one frame: little-endian words, of which the last may be left off.
type frame []byte

// unsigned returns word n, divided by the steps that make one unit. FFFF means "not given".
func (f frame) unsigned(n int, steps float64) number {
	if len(f) < 2*n+2 || binary.LittleEndian.Uint16(f[2*n:]) == math.MaxUint16 {
		return number{}
	}
	return battery.Known(float64(binary.LittleEndian.Uint16(f[2*n:])) / steps)
}

// signed is the same for a word in which 8000 means "not given".
func (f frame) signed(n int, steps float64) number {
	if len(f) < 2*n+2 || binary.LittleEndian.Uint16(f[2*n:]) == 0x8000 {
		return number{}
	}
	return battery.Known(float64(int16(binary.LittleEndian.Uint16(f[2*n:]))) / steps)
}

// text returns what comes before the padding, or "" when that is not printable.
func (f frame) text() string {
	text := bytes.TrimRight(f, "\x00")
	if bytes.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return ""
	}
	return strings.TrimSpace(string(text))
}

func within(n number, lowest, highest float64) number {
	if value := n.Or(lowest); value < lowest || value > highest {
		return number{}
	}
	return n
}

func magnitude(n number) number {
	if value, given := n.Get(); given {
		return battery.Known(math.Abs(value))
	}
	return n
}
