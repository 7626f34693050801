// Package rtu finds Modbus RTU frames by their length and CRC, since an adapter does not keep the
// silences between them. It builds only requests that read.
package rtu

import (
	"encoding/binary"

	"github.com/sigurn/crc16"

	"github.com/packbridge/packbridge/internal/link/framing"
)

// ReadFunction is a function code that changes nothing.
type ReadFunction byte

// The functions that read.
const (
	ReadCoils   ReadFunction = 0x01
	ReadHolding ReadFunction = 0x03
	ReadInput   ReadFunction = 0x04
)

const (
	readDiscrete, writeCoil, writeRegister, writeCoils, writeRegisters = 0x02, 0x05, 0x06, 0x0F, 0x10
	exceptionBit                                                       = 0x80

	requestBytes, exceptionBytes, crcBytes = 8, 5, 2
	replyHeadBytes, writeHeadBytes         = 3, 7
	// These fill the byte count, as Daly boards do. The standard allows a little less.
	maxRegisters, maxCoils = 127, 2040
)

// Framing finds these frames on a bus. A board whose replies can hold a password makes its own from Cut and FromMaster.
var Framing = &framing.Framing{Cut: Cut, FromMaster: FromMaster}

var crcTable = crc16.MakeTable(crc16.CRC16_MODBUS)

// Sealed reports whether a frame ends in the CRC of the rest.
func Sealed(frame []byte) bool {
	end := len(frame) - crcBytes
	return end > 0 && binary.LittleEndian.Uint16(frame[end:]) == crc16.Checksum(frame[:end], crcTable)
}

// Seal returns a copy of a frame with its CRC added.
func Seal(frame []byte) []byte {
	return binary.LittleEndian.AppendUint16(frame[:len(frame):len(frame)], crc16.Checksum(frame, crcTable))
}

// Read is a request to read.
type Read struct {
	Address      byte
	Function     ReadFunction
	Start, Count uint16
}

// Wire returns the request as it is sent.
func (r Read) Wire() []byte {
	return Seal([]byte{r.Address, byte(r.Function), byte(r.Start >> 8), byte(r.Start), byte(r.Count >> 8), byte(r.Count)})
}

// DataBytes is the size of the data that the request asks for.
func (r Read) DataBytes() int {
	if r.Function <= readDiscrete {
		return (int(r.Count) + 7) / 8
	}
	return 2 * int(r.Count)
}

// ParseRead returns the request to read that a frame is. The frame may be of any framing.
func ParseRead(frame []byte) (r Read, ok bool) {
	if len(frame) != requestBytes || !reads(frame[1]) || !Sealed(frame) {
		return Read{}, false
	}
	r = Read{frame[0], ReadFunction(frame[1]), binary.BigEndian.Uint16(frame[2:]), binary.BigEndian.Uint16(frame[4:])}
	return r, r.Count > 0 && (r.Count <= maxRegisters || (r.Function <= readDiscrete && r.Count <= maxCoils))
}

// Reply is the answer to a Read. It does not say at which register its data starts.
type Reply struct {
	Address  byte
	Function ReadFunction
	Data     []byte
	// Exception is the code with which the board refused, or 0.
	Exception byte
}

// ParseReply returns the reply to a read that a frame is. The frame may be of any framing.
func ParseReply(frame []byte) (r Reply, ok bool) {
	if _, isRequest := ParseRead(frame); isRequest || len(frame) < exceptionBytes || !reads(frame[1]&^exceptionBit) || !Sealed(frame) {
		return Reply{}, false
	}
	r = Reply{Address: frame[0], Function: ReadFunction(frame[1] &^ exceptionBit)}
	if frame[1]&exceptionBit != 0 {
		r.Exception = frame[2]
		return r, len(frame) == exceptionBytes && r.Exception != 0
	}
	r.Data = frame[replyHeadBytes : len(frame)-crcBytes]
	return r, len(r.Data) == int(frame[2])
}

func reads(function byte) bool { return function >= byte(ReadCoils) && function <= byte(ReadInput) }

// FromMaster reports whether a whole frame is a request. The answer to a single write is the same as its request, and shows a master as well.
func FromMaster(frame, _ []byte) bool {
	switch frame[1] {
	case writeCoil, writeRegister:
		return true
	case writeCoils, writeRegisters:
		return len(frame) > requestBytes
	}
	_, isRead := ParseRead(frame)
	return isRead
}

// Cut judges the beginning of data. A frame has no start mark, so a wrong CRC counts as damage only
// in what looked like a reply with data: anything shorter is as likely to be noise.
func Cut(data []byte) (int, framing.Verdict) {
	if len(data) < 2 {
		return 0, framing.Incomplete
	}
	switch function := data[1]; {
	case reads(function):
		return cutRead(data)
	case function == writeCoil || function == writeRegister:
		return cutAt(data, requestBytes, framing.Foreign)
	case function == writeCoils || function == writeRegisters:
		return cutWrite(data)
	case function > exceptionBit && function <= exceptionBit|writeRegisters:
		return cutAt(data, exceptionBytes, framing.Foreign)
	}
	return 0, framing.Foreign
}

func cutRead(data []byte) (int, framing.Verdict) {
	if len(data) < replyHeadBytes {
		return 0, framing.Incomplete
	}
	if _, ok := ParseRead(data[:min(len(data), requestBytes)]); ok {
		return requestBytes, framing.Whole
	}
	size, verdict := 0, framing.Foreign
	if count := int(data[2]); count > 0 && (count%2 == 0 || data[1] <= readDiscrete) {
		size, verdict = cutAt(data, replyHeadBytes+count+crcBytes, framing.Damaged)
	}
	if verdict != framing.Whole && len(data) < requestBytes {
		return 0, framing.Incomplete
	}
	return size, verdict
}

// cutWrite tells a request from its acknowledgement, with which it shares six bytes.
func cutWrite(data []byte) (int, framing.Verdict) {
	if size, verdict := cutAt(data, requestBytes, framing.Foreign); verdict != framing.Foreign {
		return size, verdict
	}
	count, dataBytes := int(binary.BigEndian.Uint16(data[4:])), int(data[6])
	if fits := dataBytes == 2*count || (data[1] == writeCoils && dataBytes == (count+7)/8); !fits || count == 0 {
		return 0, framing.Foreign
	}
	return cutAt(data, writeHeadBytes+dataBytes+crcBytes, framing.Damaged)
}

func cutAt(data []byte, size int, otherwise framing.Verdict) (int, framing.Verdict) {
	switch {
	case len(data) < size:
		return 0, framing.Incomplete
	case Sealed(data[:size]):
		return size, framing.Whole
	}
	return 0, otherwise
}
