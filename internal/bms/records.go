package bms

import (
	"errors"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// ErrNoRecords means that a board's stored history cannot be read.
var ErrNoRecords = errors.New("no command for this board's stored history is known")

// MaxRecords is above what any board keeps, and ends a list that a faulty one would not.
const MaxRecords = 1000

// Historian is a driver whose boards keep records. Like a slow poll, it may be called only after Read has succeeded.
type Historian interface {
	// Records passes each to each. A record's Time is the board's clock, which has no zone; it is given as UTC.
	Records(ask Ask, each func(battery.Reading) error) error
}

// Clock reads month, day, hour, minute and second.
func (c *Cursor) Clock(year int) time.Time {
	return time.Date(year, time.Month(c.Uint(1)), c.Uint(1), c.Uint(1), c.Uint(1), c.Uint(1), 0, time.UTC)
}
