// Package growattrs485 is the battery's side of Growatt's BMS protocol, which is Modbus RTU.
// The Modbus library has no RTU server, hence the framing here.
package growattrs485

import (
	"encoding/binary"

	"github.com/sigurn/crc16"

	"github.com/packbridge/packbridge/inverter"
	"github.com/packbridge/packbridge/inverter/internal/field"
)

const (
	unit                            = 1
	read, writeSeveral              = 3, 16
	handshakeAt                     = 0x13
	illegalFunction, illegalAddress = 1, 2
	illegalValue                    = 3
	plainBytes, maxBytes            = 8, 256
)

var crcTable = crc16.MakeTable(crc16.CRC16_MODBUS)

// Responder answers the requests in one stream of bytes.
type Responder struct {
	pending []byte
}

// Feed takes bytes from the inverter, and returns the replies to the requests that they complete. A
// request is found by its checksum, since gateways and USB adapters do not keep the pauses of RTU. So a
// damaged one cannot be told from an echo, and none is counted as bad.
func (r *Responder) Feed(data []byte, b *inverter.Battery) (replies [][]byte, bad int) {
	r.pending = append(r.pending, data...)
	for i := 0; i+plainBytes <= len(r.pending); i++ {
		if request := requestAt(r.pending[i:]); request != nil {
			reply := append([]byte{unit}, answer(request, b)...)
			replies = append(replies, binary.LittleEndian.AppendUint16(reply, crc16.Checksum(reply, crcTable)))
			r.pending, i = r.pending[i+len(request):], -1
		}
	}
	r.pending = append([]byte(nil), r.pending[max(len(r.pending)-maxBytes, 0):]...)
	return replies, 0
}

// requestAt returns the whole request to us that data begins with, or nil.
func requestAt(data []byte) []byte {
	size := plainBytes
	if data[1] == writeSeveral {
		size = 9 + int(data[6])
	}
	if data[0] != unit || data[1] >= 0x80 || size > len(data) || crc16.Checksum(data[:size], crcTable) != 0 {
		return nil
	}
	// The echo of our own one-register reply has a checksum that still holds when a zero byte follows it.
	if data[1] == read && data[2] == 2 && crc16.Checksum(data[:7], crcTable) == 0 {
		return nil
	}
	return data[:size]
}

func answer(request []byte, b *inverter.Battery) []byte {
	function, first, count := request[1], int(binary.BigEndian.Uint16(request[2:])), int(binary.BigEndian.Uint16(request[4:]))
	switch {
	case function == writeSeveral && first == handshakeAt:
		return request[1:6] // acknowledged, and not stored
	case function != read && function != writeSeveral:
		return []byte{function | 0x80, illegalFunction}
	case count == 0 || count > 125:
		return []byte{function | 0x80, illegalValue}
	case function != read || first+count > registerCount:
		return []byte{function | 0x80, illegalAddress}
	}
	all := registers(b)
	return field.Big([]byte{read, byte(2 * count)}, all[first:first+count]...)
}
