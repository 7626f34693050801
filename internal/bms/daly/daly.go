// Package daly reads Daly boards in whichever of two dialects they answer: "81", which is nearly Modbus,
// or the older "A5". The settings of the first hold the board's password, so no error here quotes a reply.
package daly

import (
	"errors"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/rtu"
)

// Driver is this family's line in the table.
var Driver = bms.Driver{
	Name: "daly", Profile: "lfp-100a", OwnSwitch: true, TellsCapacity: true, MaxCells: maxCells,
	Speeds: []int{9600}, Addresses: bms.Addresses{Max: maxBoard, Default: battery.Known(1), SetBy: "Daly's PC program"},
	Keys: []string{"probes", "invert_current"},
	Serial: &bms.Serial{
		// The sizes are those of A5, which is the slower.
		New: newDriver, Framing: frames, Requests: 7, Bytes: 600, Gap: 50 * time.Millisecond,
		Probe: bms.Probe{Requests: probes, Sender: sender},
	},
}

const (
	maxCells = 48
	// zeroC and zeroA are the raw values for 0 °C and 0 A.
	zeroC, zeroA = 40, 30000
	// A board's state says which way the current flows.
	stateIdle, stateCharging, stateDischarging = 0, 1, 2
)

var (
	errNoBoardZero = errors.New("Daly's boards are numbered from 1: set `address: 1`") //nolint:staticcheck // a name
	errNoCurrent   = errors.New("the board gave 3000 A, as it does when it has failed to measure")
)

func probes(address int) [][]byte {
	if !isBoard(address) {
		return nil
	}
	return [][]byte{valuesBlock.request(address), requestA5(address, commandTotals)}
}

func sender(frame []byte) (int, bool) {
	if isReplyA5(frame) {
		return int(frame[1]), frame[2] == commandTotals
	}
	reply, ok := rtu.ParseReply(frame)
	number := int(reply.Address) - answers81
	return number, ok && isBoard(number) && reply.Exception == 0
}

// dialect is one way to read a board, with all that it has learned that way.
type dialect interface {
	read(bms.Ask) (*battery.Reading, error)
	slowPolls() []bms.SlowPoll
}

type driver struct {
	number int
	// dialects has first the one in which the board last gave a reading. 81 tells more, in fewer requests.
	dialects [2]dialect
	// settled is set while the other is not tried.
	settled bool
}

func newDriver(o bms.Options) bms.Polled {
	return &driver{number: o.Address, dialects: [2]dialect{&dialect81{options: o}, &dialectA5{options: o, aboveZero: -1}}}
}

func (d *driver) Read(ask bms.Ask) (*battery.Reading, error) {
	if !isBoard(d.number) {
		return nil, errNoBoardZero
	}
	if d.settled {
		return d.dialects[0].read(ask)
	}
	// Its first request is tentative, so that a board of the other dialect does not cost a whole time-out.
	tentative := true
	r, err := d.dialects[0].read(func(request bms.Request, decode func(bms.Frame) error) error {
		request.Tentative, tentative = request.Tentative || tentative, false
		return ask(request, decode)
	})
	if r == nil {
		var other error
		if r, other = d.dialects[1].read(ask); r != nil {
			d.dialects[0], d.dialects[1] = d.dialects[1], d.dialects[0]
		}
		// Of two failures, silence says the least.
		if r != nil || (errors.Is(err, bms.ErrNoReply) && other != bms.ErrNoReply) { //nolint:errorlint // a wrapped one has a cause
			err = other
		}
	}
	d.settled = bms.Proof(r)
	return r, err
}

func (d *driver) SlowPolls() []bms.SlowPoll { return d.dialects[0].slowPolls() }

func (d *driver) Gone() { d.settled = false }
