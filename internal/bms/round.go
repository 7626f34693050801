package bms

import (
	"errors"
	"fmt"
)

// Part is one of the requests that make up a reading. Name says what the reading lacks without it.
type Part struct {
	Name  string
	Fetch func() error
}

// Round makes the requests of one reading after another.
type Round struct {
	answered bool
}

// Run fetches the parts in turn, and says which failed. A silent board costs one time-out, or two if it
// answered in the round before: so one that has lost only its first kind of reply is still heard.
func (r *Round) Run(parts ...Part) error {
	var errs []error
	patience := 1
	if r.answered {
		patience = 2
	}
	r.answered = false
	for i, part := range parts {
		err := part.Fetch()
		switch {
		case errors.Is(err, ErrSkipped):
			continue
		case err != nil:
			errs = append(errs, fmt.Errorf("no %s: %w", part.Name, err))
		}
		r.answered = r.answered || !errors.Is(err, ErrNoReply)
		if !r.answered && i+1 >= patience {
			return err
		}
	}
	return errors.Join(errs...)
}
