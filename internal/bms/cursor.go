package bms

import (
	"errors"
	"strings"
)

// ErrLayout means that a reply does not fit the command that was sent. A reply does not name its
// command, so this is how a late one shows.
var ErrLayout = errors.New("a frame does not have the layout that was expected: it is late, the driver is wrong, or the firmware is unknown")

// Cursor reads big-endian fields in turn. Past the end it gives zeros, and Err says so.
type Cursor struct {
	rest  []byte
	short bool
}

// NewCursor starts at the beginning of info.
func NewCursor(info []byte) *Cursor { return &Cursor{rest: info} }

// Bytes returns the next n bytes.
func (c *Cursor) Bytes(n int) []byte {
	if n > len(c.rest) {
		c.rest, c.short = nil, true
		return make([]byte, n)
	}
	taken := c.rest[:n]
	c.rest = c.rest[n:]
	return taken
}

// Uint returns the next unsigned number of n bytes.
func (c *Cursor) Uint(n int) int {
	value := 0
	for _, b := range c.Bytes(n) {
		value = value<<8 | int(b)
	}
	return value
}

// Word returns the next unsigned word, in units of 1/per.
func (c *Cursor) Word(per float64) float64 { return float64(c.Uint(2)) / per }

// Signed returns the next signed word, in units of 1/per.
func (c *Cursor) Signed(per float64) float64 { return float64(int16(c.Uint(2))) / per }

// Celsius returns the next temperature, given the dialect's raw value for 0 °C in 0.1 K.
func (c *Cursor) Celsius(zero int) float64 { return float64(c.Uint(2)-zero) / 10 }

// Text returns the next n bytes as printable ASCII, without padding.
func (c *Cursor) Text(n int) string {
	text := make([]byte, 0, n)
	for _, b := range c.Bytes(n) {
		if b >= ' ' && b <= '~' {
			text = append(text, b)
		}
	}
	return strings.TrimSpace(string(text))
}

// Rest returns the bytes not yet read, and leaves them so.
func (c *Cursor) Rest() []byte { return c.rest }

// Left returns the number of bytes not yet read.
func (c *Cursor) Left() int { return len(c.rest) }

// Err returns ErrLayout when a read went past the end.
func (c *Cursor) Err() error {
	if c.short {
		return ErrLayout
	}
	return nil
}
