package jbdup

import (
	"bytes"
	"encoding/binary"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/framing"
	"github.com/packbridge/packbridge/internal/link/rtu"
)

// A frame is the address, the function, the first and the last register, the size of the data, the data, and Modbus's CRC.
const (
	headerBytes, crcBytes = 8, 2
	// repeatedBytes is how much of a request its reply repeats.
	repeatedBytes = 6
	// These two bounds only keep noise from passing for the start of a frame.
	maxAddress, maxDataBytes = 32, 1024

	functionOwn, functionRead, functionWrite = 0x45, 0x78, 0x79
)

// block is a function with its first and last register.
type block [5]byte

// These are all that is ever asked for. Even a read can do harm: one from register 2000 drops the discharge limit.
var (
	statusBlock      = block{functionRead, 0x10, 0x00, 0x10, 0xA0}
	protectionsBlock = block{functionRead, 0x18, 0x00, 0x19, 0x00}
	settingsBlock    = block{functionRead, 0x1C, 0x00, 0x1C, 0xA0}
	ownBlock         = block{functionOwn, 0x00, 0x00, 0x00, 0x54}
)

var frames = &framing.Framing{Cut: cut, FromMaster: func(frame, _ []byte) bool { return !isReply(frame) }}

func cut(data []byte) (int, framing.Verdict) {
	switch {
	case data[0] > maxAddress:
		return 0, framing.Foreign
	case len(data) > 1 && data[1] != functionOwn && data[1] != functionRead && data[1] != functionWrite:
		return 0, framing.Foreign
	case len(data) < headerBytes:
		return 0, framing.Incomplete
	}
	dataBytes := int(binary.BigEndian.Uint16(data[repeatedBytes:]))
	size := headerBytes + dataBytes + crcBytes
	switch {
	case dataBytes > maxDataBytes:
		return 0, framing.Foreign
	case len(data) < size:
		return 0, framing.Incomplete
	case !rtu.Sealed(data[:size]):
		return 0, framing.Damaged
	}
	return size, framing.Whole
}

func isReply(frame []byte) bool {
	return len(frame) > headerBytes+crcBytes && frame[1] != functionWrite
}

func (b block) request(address byte) []byte {
	return rtu.Seal([]byte{address, b[0], b[1], b[2], b[3], b[4], 0, 0})
}

// answeredBy reports whether a frame of any framing is a reply with this block.
func (b block) answeredBy(frame []byte) bool {
	return isReply(frame) && bytes.Equal(frame[1:repeatedBytes], b[:])
}

// data returns that of a pack's reply with this block.
func (b block) data(frame []byte, address byte) ([]byte, error) {
	switch {
	case !b.answeredBy(frame):
		return nil, bms.ErrLayout
	case frame[0] != address:
		return nil, bms.WrongAddress(address, frame[0])
	}
	return frame[headerBytes : len(frame)-crcBytes], nil
}
