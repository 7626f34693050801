// Package ydt is the ASCII framing of YD/T 1363.3, which RS485 packs and inverters both use.
package ydt

import (
	"encoding/hex"
	"fmt"

	"github.com/packbridge/packbridge/internal/link/framing"
)

// Start bytes. Only requests to newer XDZN boards use StartXDZN.
const (
	Start     = '~'
	StartXDZN = 0xBC
)

// Battery is the CID1 of a lithium battery.
const Battery = 0x46

// DataFollows stands in place of CID1 in XDZN's own replies.
const DataFollows = 0x4F

// Return codes, which a reply carries in CID2.
const (
	OK             = 0x00
	BadLength      = 0x03
	UnknownCommand = 0x04
)

const (
	headerBytes  = 13 // start, then VER, ADR, CID1, CID2 and LENGTH in hex
	trailerBytes = 5  // CHKSUM in hex, then CR
)

// Frame is one request or reply.
type Frame struct {
	Start                        byte
	Version, Address, CID1, CID2 byte
	Info                         []byte
	// Partial means that INFO held characters that are not hex, as newer XDZN firmware sends.
	// Info ends before the first of them.
	Partial bool
}

// Encode returns the frame as it goes on the wire.
func (f Frame) Encode() []byte {
	chars := 2 * len(f.Info)
	out := fmt.Appendf([]byte{f.Start}, "%02X%02X%02X%02X%X%03X%X",
		f.Version, f.Address, f.CID1, f.CID2, lengthCheck(chars), chars, f.Info)
	return fmt.Appendf(out, "%04X\r", checksum(out[1:]))
}

func lengthCheck(chars int) int { return -(chars>>8 + chars>>4&0xF + chars&0xF) & 0xF }

func checksum(text []byte) uint16 {
	var sum uint16
	for _, c := range text {
		sum -= uint16(c)
	}
	return sum
}

// cut looks for one frame at the very beginning of data.
func cut(data []byte) (size int, v framing.Verdict) {
	switch {
	case len(data) == 0 || (data[0] != Start && data[0] != StartXDZN):
		return 0, framing.Foreign
	case len(data) < headerBytes:
		return 0, framing.Incomplete
	}
	var header [6]byte
	_, err := hex.Decode(header[:], data[1:headerBytes])
	chars := int(header[4]&0xF)<<8 | int(header[5])
	if err != nil || int(header[4]>>4) != lengthCheck(chars) {
		return 0, framing.Damaged
	}
	end := headerBytes + chars
	if size = end + trailerBytes; len(data) < size {
		return 0, framing.Incomplete
	}
	var sum [2]byte
	_, err = hex.Decode(sum[:], data[end:size-1])
	if err != nil || data[size-1] != '\r' || uint16(sum[0])<<8|uint16(sum[1]) != checksum(data[1:end]) {
		return 0, framing.Damaged
	}
	return size, framing.Whole
}

// Parse reads a frame, and reports whether the bytes begin with a whole one.
func Parse(wire []byte) (Frame, bool) {
	size, v := cut(wire)
	if v != framing.Whole {
		return Frame{}, false
	}
	var header [4]byte
	_, _ = hex.Decode(header[:], wire[1:9])
	text := wire[headerBytes : size-trailerBytes]
	info := make([]byte, len(text)/2)
	n, err := hex.Decode(info, text)
	return Frame{wire[0], header[0], header[1], header[2], header[3], info[:n], err != nil}, true
}
