// Package wire writes the simulated boards' frames. It shares no code with the drivers, so that a
// mistake in one cannot cancel itself out.
package wire

import (
	"io"
	"slices"

	"github.com/packbridge/packbridge/internal/sim"
)

// Dialect is what a simulated RS485 board speaks.
type Dialect string

// Family is one kind of simulated RS485 board. Its file registers it, and `simulate`, the fuzz target
// and the property tests then have it.
type Family struct {
	Dialect Dialect
	// Driver names the driver that reads it.
	Driver string
	// Board gives its protections, and the two addresses bound a rack of it.
	Board                     sim.Board
	FirstAddress, LastAddress int
	// RequestSize returns the size of the whole, sound request with which data begins, or 0.
	RequestSize func(data []byte) int
	// Answer returns a pack's reply to a request of any family, or nil.
	Answer func(s Slave, request []byte) []byte
	// Rewrite returns a reply with its payload changed, and its length and checksums made good.
	Rewrite func(reply []byte, change func(payload []byte) []byte) []byte
	// Changes reports whether a pack would take these bytes, of whatever framing, for a write or a command.
	Changes func(s Slave, data []byte) bool
	// Master, if set, returns the frames of one round of a rack that has its own master.
	Master func(rack []Slave) [][]byte
}

var families []Family

// Register adds a family. It is called from init.
func Register(f Family) { families = append(families, f) }

// Families returns them all.
func Families() []Family { return slices.Clone(families) }

// Family returns the dialect's family, which is empty for an unknown one.
func (d Dialect) Family() Family {
	if i := slices.IndexFunc(families, func(f Family) bool { return f.Dialect == d }); i >= 0 {
		return families[i]
	}
	return Family{}
}

// Slave is a simulated pack on an RS485 bus.
type Slave struct {
	Dialect Dialect
	Address int
	Pack    *sim.Pack
	// Behind are the packs for which it answers as their master.
	Behind []Slave
}

// Answer returns the pack's reply to a request; nil when it has none.
func (s Slave) Answer(request []byte) []byte {
	if s.Pack.Silent {
		return nil
	}
	return s.Dialect.Family().Answer(s, request)
}

// Serve passes each request on a connection to answer and writes what it returns, until the connection ends.
func Serve(conn io.ReadWriter, answer func(request []byte) []byte) {
	const longestRequest = 256
	var pending []byte
	for buffer := make([]byte, 1024); ; {
		n, err := conn.Read(buffer)
		if err != nil {
			return
		}
		var request []byte
		for request, pending = nextRequest(append(pending, buffer[:n]...)); request != nil; request, pending = nextRequest(pending) {
			if reply := answer(request); len(reply) == 0 {
				continue
			} else if _, err := conn.Write(reply); err != nil {
				return
			}
		}
		pending = pending[max(len(pending)-longestRequest, 0):]
	}
}

func nextRequest(data []byte) (request, rest []byte) {
	for i := range data {
		for _, f := range families {
			if size := f.RequestSize(data[i:]); size > 0 {
				return slices.Clone(data[i : i+size]), data[i+size:]
			}
		}
	}
	return nil, data
}
