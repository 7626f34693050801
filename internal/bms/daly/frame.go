package daly

import (
	"slices"

	"github.com/packbridge/packbridge/internal/link/framing"
	"github.com/packbridge/packbridge/internal/link/rtu"
)

// An A5 frame is A5, the address, the command, 08, eight bytes of data, and their sum.
const (
	startA5                   = 0xA5
	headerA5, dataA5, bytesA5 = 4, 8, 13
	// firstHost is the lowest address from which requests come: a Bluetooth or GPRS module's, or ours.
	firstHost = 0x20
)

// A board is asked and answers at these, plus its number. In A5 it answers with the number alone.
const (
	askedA5, asked81, answers81 = 0x3F, 0x80, 0x50
	maxBoard                    = 16
)

// frames finds both dialects, since a board may speak either.
var frames = &framing.Framing{Cut: cut, FromMaster: fromMaster, Redact: redact}

func cut(data []byte) (int, framing.Verdict) {
	switch first := int(data[0]); {
	case isBoard(first-asked81) || isBoard(first-answers81):
		return rtu.Cut(data)
	case first != startA5 || (len(data) >= headerA5 && data[3] != dataA5):
		return 0, framing.Foreign
	case len(data) < bytesA5:
		return 0, framing.Incomplete
	case data[bytesA5-1] != sum(data[:bytesA5-1]):
		return 0, framing.Damaged
	}
	return bytesA5, framing.Whole
}

func isBoard(number int) bool { return number >= 1 && number <= maxBoard }

func sum(data []byte) (total byte) {
	for _, b := range data {
		total += b
	}
	return total
}

func fromMaster(frame, _ []byte) bool {
	if frame[0] == startA5 {
		return frame[1] >= firstHost
	}
	return frame[0] > asked81
}

// isReplyA5 is given frames of any framing.
func isReplyA5(frame []byte) bool {
	return len(frame) == bytesA5 && frame[0] == startA5 && frame[1] < firstHost && frame[3] == dataA5
}

// redact shows only what is known to hold no password. A Modbus reply does not say which registers it
// has, and another master may ask for any, so live values are known by their content.
func redact(frame []byte) []byte {
	const header81 = 3
	if frame[0] == startA5 {
		if command := frame[2]; (command >= commandTotals && command <= commandAlarms) || slices.Contains(settingsA5, command) {
			return frame
		}
		return slices.Clone(frame[:headerA5])
	}
	_, isRead := rtu.ParseRead(frame)
	reply, isReply := rtu.ParseReply(frame)
	if isRead || (isReply && (reply.Exception != 0 || (isLive(reply.Data) && !holdsText(reply.Data)))) {
		return frame
	}
	return slices.Clone(frame[:header81])
}

// holdsText reports whether four printable bytes stand in a row, as in a password and in no measurement.
func holdsText(data []byte) bool {
	run := 0
	for _, b := range data {
		if run++; b < ' ' || b > '~' {
			run = 0
		}
		if run == 4 {
			return true
		}
	}
	return false
}
