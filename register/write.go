package register

import (
	"errors"
	"math"

	"github.com/packbridge/packbridge/battery"
)

// The ways in which a write can be wrong.
var (
	ErrNotWritable = errors.New("the register cannot be written")
	ErrValue       = errors.New("the value is out of range")
)

var inverterStates = []battery.InverterState{battery.InverterStopped, battery.InverterStandby, battery.InverterStarted}

// setter is the range that a point accepts, and how a value enters a command.
type setter struct {
	lower, upper float64
	set          func(*battery.Command, float64)
}

func (p point) accepts(lower, upper float64, set func(*battery.Command, float64)) point {
	p.setter = &setter{lower, upper, set}
	return p
}

// Command turns a write into a command, or refuses it whole.
func (m *Map) Command(address uint16, values []uint16) (battery.Command, error) {
	// Only model 802 can be written, and it never moves.
	writable := map[int]*point{}
	at := Base + 2 + 2 + size(common.fixed) + 2
	for i := range base.fixed {
		if p := &base.fixed[i]; p.setter != nil {
			writable[at] = p
		}
		at += base.fixed[i].size
	}
	var c battery.Command
	var err error
	for i, raw := range values {
		p := writable[int(address)+i]
		if p == nil {
			return battery.Command{}, ErrNotWritable
		}
		value := float64(raw) / math.Pow10(-int(m.factors[p.scale].Or(0)))
		if value < p.setter.lower || value > p.setter.upper {
			err = ErrValue
			continue
		}
		p.setter.set(&c, value)
	}
	if err != nil {
		return battery.Command{}, err
	}
	return c, nil
}
