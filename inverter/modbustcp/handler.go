package modbustcp

import (
	"runtime/debug"
	"sync/atomic"

	"github.com/simonvetter/modbus"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/register"
)

// results names each answer for Observe. The library compares errors with ==, so they are never wrapped.
var results = map[error]string{
	nil:                               "ok",
	modbus.ErrIllegalFunction:         "illegal_function",
	modbus.ErrIllegalDataAddress:      "illegal_address",
	modbus.ErrIllegalDataValue:        "illegal_value",
	modbus.ErrServerDeviceFailure:     "failure",
	modbus.ErrGWTargetFailedToRespond: "no_such_unit",
}

type unit struct {
	Unit
	latest atomic.Pointer[image]
}

// image is the registers of one snapshot. It is never changed.
type image struct {
	state     *battery.BankState
	registers []uint16
}

// registers encodes a snapshot when it is first read.
func (u *unit) registers() []uint16 {
	state, img := u.State(), u.latest.Load()
	if img == nil || img.state != state {
		img = &image{state, u.Map.Encode(state)}
		u.latest.Store(img)
	}
	return img.registers
}

type handler struct {
	Options
	units map[uint8]*unit
}

func newHandler(o Options) *handler {
	h := &handler{Options: o, units: map[uint8]*unit{}}
	for _, u := range o.Units {
		h.units[u.ID] = &unit{Unit: u}
	}
	return h
}

// finish is deferred by every method: in the library a panic would end the process.
func (h *handler) finish(operation string, err *error) {
	if cause := recover(); cause != nil {
		h.Log.Error("Modbus request failed", "panic", cause, "stack", string(debug.Stack()))
		*err = modbus.ErrServerDeviceFailure
	}
	if h.Observe != nil {
		h.Observe(operation, results[*err])
	}
}

func (h *handler) HandleHoldingRegisters(r *modbus.HoldingRegistersRequest) (values []uint16, err error) {
	operation := "read"
	if r.IsWrite {
		operation = "write"
	}
	defer h.finish(operation, &err)
	u, known := h.units[r.UnitId]
	from, to := int(r.Addr)-register.Base, int(r.Addr)-register.Base+int(r.Quantity)
	switch {
	case !known:
		return nil, modbus.ErrGWTargetFailedToRespond
	case r.IsWrite:
		return nil, modbus.ErrIllegalFunction
	case from < 0 || to > u.Map.Size():
		return nil, modbus.ErrIllegalDataAddress
	}
	return u.registers()[from:to], nil
}

func (h *handler) HandleInputRegisters(*modbus.InputRegistersRequest) (values []uint16, err error) {
	defer h.finish("other", &err)
	return nil, modbus.ErrIllegalFunction
}

func (h *handler) HandleCoils(*modbus.CoilsRequest) (values []bool, err error) {
	defer h.finish("other", &err)
	return nil, modbus.ErrIllegalFunction
}

func (h *handler) HandleDiscreteInputs(*modbus.DiscreteInputsRequest) (values []bool, err error) {
	defer h.finish("other", &err)
	return nil, modbus.ErrIllegalFunction
}
