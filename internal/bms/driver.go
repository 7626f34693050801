// Package bms holds what board drivers share: their interfaces, the RS485 poller, and the parts of a
// reply that every RS485 dialect has in common. Drivers translate and never decide.
package bms

import (
	"errors"
	"fmt"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

// Options is what a driver is told about its board.
type Options struct {
	Address int
	Cells   int
	// ExtendedIDs selects 29-bit CAN ids.
	ExtendedIDs bool
	// OwnsCharger is set for the only stack on a CAN bus: a charger's frames carry no address.
	OwnsCharger bool
	// CapacityUnitMAh overrides the guessed unit of a Pylontech reply; 0 leaves it to the driver.
	CapacityUnitMAh int
	// InvertCurrent and NoIsolation are for a BMS123 whose sign is the other, or which measures no isolation.
	InvertCurrent, NoIsolation bool
}

// Listener is the driver of a board that broadcasts on CAN.
type Listener interface {
	// Hear takes any frame on the bus. It returns a reading when the frame completes one, and an
	// error when the frame is this board's but cannot be read.
	Hear(f can.Frame, now time.Time) (*battery.Reading, error)
}

// Polled is the driver of a board that answers on RS485.
type Polled interface {
	// Read asks for one whole reading.
	Read(Ask) (battery.Reading, error)
	// SlowPolls returns the requests for what seldom changes. They are made only after Read has
	// succeeded, because one dialect's read can be another's write.
	SlowPolls() []SlowPoll
}

// SlowPoll makes one request and keeps the answer for later readings.
type SlowPoll func(Ask) error

// Ask sends a request and offers each frame that arrives to decode, until decode accepts one or
// returns Refused, or the time runs out.
type Ask func(request ydt.Frame, decode func(reply ydt.Frame) error) error

// ErrNoReply means that no acceptable reply came in time.
var ErrNoReply = errors.New("no reply")

// Refused is the return code with which a board declined a request.
type Refused byte

func (r Refused) Error() string {
	return fmt.Sprintf("the board refused the request with return code %02X", byte(r))
}

// Pack addresses one board in a dialect with the standard header.
type Pack struct {
	Version, Address byte
}

// Request returns a request to this pack.
func (p Pack) Request(command byte, info ...byte) ydt.Frame {
	return ydt.Frame{Start: ydt.Start, Version: p.Version, Address: p.Address, CID1: ydt.Battery, CID2: command, Info: info}
}

// Query sends a request, and passes the INFO of this pack's reply to decode.
func (p Pack) Query(ask Ask, request ydt.Frame, decode func(info []byte) error) error {
	return ask(request, func(reply ydt.Frame) error {
		if err := p.Check(reply); err != nil {
			return err
		}
		return decode(reply.Info)
	})
}

// Check returns nil when a frame is a successful reply from this pack.
func (p Pack) Check(f ydt.Frame) error {
	switch {
	case f.Start != ydt.Start || (f.CID1 == ydt.Battery && !isReturnCode(f)):
		return fmt.Errorf("another master sent command %02X to address %d: a master pack may own this bus", f.CID2, f.Address)
	case f.Version != p.Version || f.CID1 != ydt.Battery:
		return fmt.Errorf("a reply in another dialect (VER %02X, CID1 %02X): check the driver", f.Version, f.CID1)
	case f.Address != p.Address:
		return WrongAddress(p.Address, f.Address)
	case f.CID2 != ydt.OK:
		return Refused(f.CID2)
	case f.Partial:
		return errors.New("the reply holds characters that are not hex")
	}
	return nil
}

// isReturnCode tells CID2 from a command. Return codes end at 09, apart from Seplos's E1 to E4.
func isReturnCode(f ydt.Frame) bool {
	return f.CID2 <= 0x09 || (f.Version == 0x20 && f.CID2 >= 0xE1 && f.CID2 <= 0xE4)
}

// WrongAddress describes a reply from a pack that was not asked.
func WrongAddress(asked, answered byte) error {
	return fmt.Errorf("address %d was asked but address %d answered: check the dip switches", asked, answered)
}
