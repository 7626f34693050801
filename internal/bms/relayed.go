package bms

import (
	"errors"
	"fmt"
	"time"

	"github.com/packbridge/packbridge/internal/link/ydt"
)

// AllPacks as a request's INFO asks a master to answer for every pack behind it.
const AllPacks = 0xFF

// blockLife is how long a pack's part of such a reply waits for its turn.
const blockLife = 5 * time.Second

// Divider is a driver whose masters answer for all their packs.
type Divider interface {
	// Divide cuts the INFO of such a reply, after its first two bytes, into so many packs' parts; nil if it does not fit.
	Divide(command byte, body []byte, packs int) [][]byte
	// Chained reports whether the packs that remain keep their places when some are missing.
	Chained() bool
}

// DivideEvenly is Divide for parts of one size.
func DivideEvenly(body []byte, packs int) (parts [][]byte) {
	if packs == 0 || len(body) == 0 || len(body)%packs != 0 {
		return nil
	}
	for size := len(body) / packs; len(body) > 0; body = body[size:] {
		parts = append(parts, body[:size])
	}
	return parts
}

// Rack reads packs at consecutive addresses through the first, which is their master.
type Rack struct {
	Master, Packs int
	Divider       Divider
	// parts holds, by command, what has not yet been handed to each pack's driver.
	parts map[byte]*rackReply
}

type rackReply struct {
	ydt.Frame
	at    time.Time
	parts [][]byte
}

// Through turns an Ask for the bus into one that reaches each pack by way of the master.
func (k *Rack) Through(ask Ask) Ask {
	return func(request ydt.Frame, decode func(ydt.Frame) error) error {
		command, place := request.CID2, int(request.Address)-k.Master
		if command != CommandAnalog && command != CommandAlarms {
			if place == 0 {
				return ask(request, decode)
			}
			return Refused(ydt.UnknownCommand)
		}
		reply, err := k.fetch(ask, request, place)
		switch {
		case err != nil:
			return err
		case len(reply.parts) != k.Packs && !k.Divider.Chained():
			// Which pack is missing cannot be told, so each is asked for by its number.
			return ask(request, func(f ydt.Frame) error { return k.numbered(f, request.Address, decode) })
		case place >= len(reply.parts):
			return fmt.Errorf("%w: the master answers for only %d packs", ErrNoReply, len(reply.parts))
		}
		f := reply.Frame
		f.Address, f.Info = request.Address, append([]byte{0, request.Address}, reply.parts[place]...)
		reply.parts[place] = nil
		if err := decode(f); err != nil {
			return errors.Join(ErrNoReply, err)
		}
		return nil
	}
}

// numbered passes on a reply that bears the master's address, when its INFO names the pack that was asked.
func (k *Rack) numbered(f ydt.Frame, address byte, decode func(ydt.Frame) error) error {
	if len(f.Info) < 2 || f.Info[1] != address || (f.Address != address && int(f.Address) != k.Master) {
		return ErrLayout
	}
	f.Address = address
	return decode(f)
}

// fetch asks the master again when this pack has had its part of the last reply.
func (k *Rack) fetch(ask Ask, request ydt.Frame, place int) (*rackReply, error) {
	command := request.CID2
	if r := k.parts[command]; r != nil && time.Since(r.at) < blockLife && place < len(r.parts) && r.parts[place] != nil {
		return r, nil
	}
	master, reply := Pack{Version: request.Version, Address: byte(k.Master)}, new(rackReply)
	err := ask(master.Request(command, AllPacks), func(f ydt.Frame) error {
		if err := master.Check(f); err != nil {
			return err
		}
		if len(f.Info) > 2 {
			*reply = rackReply{f, time.Now(), k.Divider.Divide(command, f.Info[2:], int(f.Info[1]))}
		}
		if reply.parts == nil {
			return ErrLayout
		}
		return nil
	})
	if k.parts == nil {
		k.parts = map[byte]*rackReply{}
	}
	k.parts[command] = reply
	return reply, err
}
