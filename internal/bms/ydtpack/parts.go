package ydtpack

import (
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// Parts describes each pack's part of a master's reply for all.
type Parts struct {
	Layout Layout
	// AnalogTail and AlarmTail are the fewest bytes that follow the pack voltage, and the temperature codes.
	AnalogTail, AlarmTail int
}

// Divide cuts such a reply, after its first two bytes, into at most so many parts; nil if none fits. No
// part says how long it is, and a master may count more packs than it gives.
func (p Parts) Divide(command byte, body []byte, counted int) (parts [][]byte) {
	if counted == 0 || p.minSize(command, body) == 0 {
		return nil
	}
	if len(body)%counted == 0 {
		parts = slices.Collect(slices.Chunk(body, len(body)/counted))
		if !slices.ContainsFunc(parts, func(part []byte) bool { return p.minSize(command, part) == 0 }) {
			return parts
		}
	}
	// Packs of different firmware differ in length, so each ends where another with as many cells begins.
	for parts = nil; len(parts) < counted; {
		minBytes := p.minSize(command, body)
		// A longer search could pass over a whole pack, and give the next one its place.
		end, bound := minBytes, min(len(body), 2*minBytes-1)
		for end < bound && (body[end] != body[0] || !p.begins(command, body[end:])) {
			end++
		}
		if parts, body = append(parts, body[:end]), body[end:]; end == bound {
			break
		}
	}
	return parts
}

// minSize returns the least size of the part with which data begins, or 0 when it cannot begin with one.
func (p Parts) minSize(command byte, data []byte) int {
	c, tail := bms.NewCursor(append([]byte{0, 0}, data...)), p.AlarmTail
	var err error
	if command == CommandAlarms {
		_, err = p.Layout.Alarms(c)
	} else {
		c.Bytes(2)
		tail, err = p.AnalogTail, p.Layout.Measured(c, new(battery.Reading))
	}
	if err != nil || c.Left() < tail {
		return 0
	}
	return len(data) - c.Left() + tail
}

// begins is stricter than minSize, for a place that is only a guess.
func (p Parts) begins(command byte, data []byte) bool {
	var r battery.Reading
	return p.minSize(command, data) > 0 &&
		(command == CommandAlarms || (p.Layout.Measured(bms.NewCursor(data), &r) == nil && len(bms.CrossCheck(&r)) == 0))
}
