package jbd

import (
	"encoding/binary"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/framing"
)

// A request is DD, A5 to read or 5A to write, the command, the size of the data, the data, a check and 77.
// A reply has the command and a status as its second and third byte.
const (
	start, end                = 0xDD, 0x77
	read, write               = 0xA5, 0x5A
	headerBytes, trailerBytes = 4, 3
	refusedBit                = 0x80

	commandStatus, commandCells, commandModel = 0x03, 0x04, 0x05
)

var frames = &framing.Framing{Cut: cut, FromMaster: func(frame, _ []byte) bool { return !isReply(frame) }}

func cut(data []byte) (int, framing.Verdict) {
	switch {
	case data[0] != start:
		return 0, framing.Foreign
	case len(data) < headerBytes || len(data) < headerBytes+int(data[3])+trailerBytes:
		return 0, framing.Incomplete
	}
	at := headerBytes + int(data[3])
	if data[at+2] != end || binary.BigEndian.Uint16(data[at:]) != check(data[2:at]) {
		return 0, framing.Damaged
	}
	return at + trailerBytes, framing.Whole
}

func check(data []byte) (sum uint16) {
	for _, b := range data {
		sum -= uint16(b)
	}
	return sum
}

// request can only read.
func request(command byte) []byte {
	return append(binary.BigEndian.AppendUint16([]byte{start, read, command, 0}, check([]byte{command})), end)
}

// isReply is given frames of any framing. Boards of 2018 leave A5 in place of the command.
func isReply(frame []byte) bool {
	if len(frame) < headerBytes+trailerBytes || frame[0] != start || frame[1] == write {
		return false
	}
	return frame[1] != read || frame[2] == 0 || frame[2] == refusedBit
}

func answers(frame []byte, command byte) bool {
	return isReply(frame) && (frame[1] == command || frame[1] == read)
}

// dataOf returns the data of a reply. The check does not cover the command, so each decoder must know its own.
func dataOf(frame []byte, command byte) ([]byte, error) {
	switch {
	case !answers(frame, command):
		return nil, bms.ErrLayout
	case frame[2] != 0:
		return nil, bms.Refused(frame[2])
	}
	return frame[headerBytes : len(frame)-trailerBytes], nil
}
