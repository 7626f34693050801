package jkpb

import (
	"bytes"
	"slices"

	"github.com/packbridge/packbridge/internal/link/framing"
	"github.com/packbridge/packbridge/internal/link/rtu"
)

// A reply is a record, and then the acknowledgement of the request, which alone says whose record it is.
const (
	recordStart                         = "\x55\xAA\xEB\x90"
	atKind, recordBytes, ackBytes       = 4, 300, 8
	functionWrite, lastAddress          = 0x10, 15
	modbusHeadBytes, publicIdentityEnds = 6, 38
)

type recordKind byte

const (
	settingsRecord recordKind = 1
	statusRecord   recordKind = 2
	identityRecord recordKind = 3
)

// recordRequests are all that is ever written to a board. The registers beside these take the very same
// frame, and shut the board down or replace its settings. So no register number is ever computed.
var recordRequests = map[recordKind]string{
	statusRecord:   "\x10\x16\x20\x00\x01\x02\x00\x00",
	settingsRecord: "\x10\x16\x1E\x00\x01\x02\x00\x00",
	identityRecord: "\x10\x16\x1C\x00\x01\x02\x00\x00",
}

func (k recordKind) request(address byte) []byte {
	return rtu.Seal(append([]byte{address}, recordRequests[k]...))
}

var busFraming = &framing.Framing{Cut: cut, FromMaster: fromMaster, Redact: redact}

func cut(data []byte) (int, framing.Verdict) {
	if start := data[:min(len(data), len(recordStart))]; string(start) == recordStart[:len(start)] {
		return cutRecord(data)
	}
	// The fewer Modbus frames are looked for, the less likely is one to be seen inside a record that is still arriving.
	if data[0] > lastAddress || (len(data) > 1 && data[1]&0x7F != functionWrite && data[1]&0x7F != byte(rtu.ReadHolding)) {
		return 0, framing.Foreign
	}
	return rtu.Cut(data)
}

func cutRecord(data []byte) (int, framing.Verdict) {
	if len(data) < recordBytes+ackBytes {
		return 0, framing.Incomplete
	}
	var sum byte
	for _, b := range data[:recordBytes-1] {
		sum += b
	}
	kind := recordKind(data[atKind])
	switch rest := data[recordBytes:]; {
	case sum != data[recordBytes-1]:
	case kind.acknowledgedBy(rest[:ackBytes]):
		return recordBytes + ackBytes, framing.Whole
	case rest[0] != 0: // some boards put a zero before the acknowledgement
	case len(rest) == ackBytes:
		return 0, framing.Incomplete
	case kind.acknowledgedBy(rest[1 : 1+ackBytes]):
		return recordBytes + 1 + ackBytes, framing.Whole
	}
	return 0, framing.Damaged
}

func (k recordKind) acknowledgedBy(ack []byte) bool {
	request, known := recordRequests[k]
	return known && string(ack[1:modbusHeadBytes]) == request[:modbusHeadBytes-1] && rtu.Sealed(ack)
}

// parseRecord takes a whole frame of any framing.
func parseRecord(frame []byte) (r record, address byte, ok bool) {
	if !bytes.HasPrefix(frame, []byte(recordStart)) || len(frame) < recordBytes+ackBytes {
		return nil, 0, false
	}
	return frame[:recordBytes], frame[len(frame)-ackBytes], true
}

// fromMaster knows a master by its requests, and by its own records, which it sends unasked from address 0.
func fromMaster(frame, unanswered []byte) bool {
	if r, address, ok := parseRecord(frame); ok {
		return address == 0 && !bytes.Equal(unanswered, r.kind().request(0))
	}
	return rtu.FromMaster(frame, unanswered)
}

// redact shows only what is known to hold no password. Another master may read or write one with plain Modbus.
// Checksums go too, since they would help to guess it.
func redact(frame []byte) []byte {
	r, _, isRecord := parseRecord(frame)
	_, isModel := modelSender(frame)
	switch {
	case isRecord && r.kind() == identityRecord:
		return slices.Clone(frame[:publicIdentityEnds])
	case isRecord || isModel:
		return frame
	case frame[1] == functionWrite && len(frame) > ackBytes && !asksForRecord(frame):
		return slices.Clone(frame[:modbusHeadBytes])
	}
	if reply, isReply := rtu.ParseReply(frame); isReply && reply.Exception == 0 {
		return slices.Clone(frame[:3])
	}
	return frame
}

func asksForRecord(frame []byte) bool {
	return slices.ContainsFunc([]recordKind{statusRecord, settingsRecord, identityRecord}, func(k recordKind) bool { return bytes.Equal(frame, k.request(frame[0])) })
}
