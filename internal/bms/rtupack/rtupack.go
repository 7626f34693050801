// Package rtupack is what the drivers of plain Modbus RTU boards share.
package rtupack

import (
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/rtu"
)

// Query sends a read, with the marks that request has, and passes the data of the reply to decode. A reply does not name
// its registers, so decode must check its size.
func Query(ask bms.Ask, read rtu.Read, request bms.Request, decode func(data []byte, f bms.Frame) error) error {
	request.Wire = read.Wire()
	return ask(request, func(f bms.Frame) error {
		reply, ok := rtu.ParseReply(f.Wire)
		switch {
		case !ok || reply.Function != read.Function:
			return bms.ErrLayout
		case reply.Address != read.Address:
			return bms.WrongAddress(read.Address, reply.Address)
		case reply.Exception != 0:
			return bms.Refused(reply.Exception)
		}
		return decode(reply.Data, f)
	})
}

// Registers is the data of a reply, with the number of its first register.
type Registers struct {
	First int
	Data  []byte
}

// Has reports whether a register is among them.
func (r Registers) Has(register int) bool {
	return register >= r.First && 2*(register-r.First+1) <= len(r.Data)
}

// From returns a cursor at a register, which must be among them.
func (r Registers) From(register int) *bms.Cursor {
	return bms.NewCursor(r.Data[2*(register-r.First):])
}

// Uint returns one register.
func (r Registers) Uint(register int) int { return r.From(register).Uint(2) }
