package link

import (
	"encoding/hex"
	"fmt"
	"strconv"

	"go.einride.tech/can"
)

// maxSLCANLine is an extended frame of 8 bytes with a time stamp.
const maxSLCANLine = 1 + 8 + 1 + 16 + 4

func parseSLCAN(line []byte) (can.Frame, error) {
	f := can.Frame{IsExtended: line[0] == 'T'}
	idDigits := 3
	if f.IsExtended {
		idDigits = 8
	}
	if len(line) < idDigits+2 {
		return f, errBadFrame
	}
	id, err := strconv.ParseUint(string(line[1:1+idDigits]), 16, 32)
	f.ID, f.Length = uint32(id), line[1+idDigits]-'0'
	data, digits := line[idDigits+2:], 2*int(f.Length)
	const stampDigits = 4
	if err != nil || f.Validate() != nil || (len(data) != digits && len(data) != digits+stampDigits) {
		return f, errBadFrame
	}
	if _, err := hex.Decode(f.Data[:], data[:digits]); err != nil {
		return f, errBadFrame
	}
	return f, nil
}

func formatSLCAN(f can.Frame) []byte {
	format := "t%03X%d%X\r"
	if f.IsExtended {
		format = "T%08X%d%X\r"
	}
	return fmt.Appendf(nil, format, f.ID, f.Length, f.Data[:f.Length])
}
