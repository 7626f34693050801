package ydtpack

import (
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

// requestLife is how long after another master's request a frame can be its reply.
const requestLife = 3 * time.Second

// sniffed is how far another master has come with this pack.
type sniffed struct {
	// command is what the pack has been asked and has not answered, or 0.
	command byte
	askedAt time.Time
	// last is the command of the reply before.
	last byte
}

// pairReply pairs a frame with the request before it. It returns the command, when the frame may be this pack's reply to one.
func (rd *Reader) pairReply(heard bms.Frame) (reply ydt.Frame, command byte) {
	f, whole := ydt.Parse(heard.Wire)
	s := &rd.sniffed
	switch {
	case !whole:
	case heard.FromMaster && int(f.Addressee()) == rd.Options.Address:
		s.command, s.askedAt = f.CID2, heard.At
	case heard.FromMaster:
		s.command = 0
	case heard.At.Sub(s.askedAt) <= requestLife:
		return f, s.command
	}
	return f, 0
}

// Sniff reads the pack from its replies to another master.
func (rd *Reader) Sniff(heard bms.Frame) (*battery.Reading, error) {
	f, command := rd.pairReply(heard)
	ours := rd.Dialect.Check(f, command) == nil
	if !ours || (command != CommandAnalog && command != CommandAlarms) {
		return nil, nil
	}
	rd.sniffed.command = 0
	if err := rd.take(command, f.Info, heard.At); err != nil {
		return nil, err
	}
	// A master asks for both in turn, so the first reading waits for the second reply, of either kind.
	before := rd.sniffed.last
	if rd.sniffed.last = command; before == 0 {
		return nil, nil
	}
	return rd.Reading(heard.At), nil
}
