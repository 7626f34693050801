package link

import (
	"bufio"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"strconv"

	"go.einride.tech/can"
)

// slcanBitrates is indexed by the digit of the S command.
var slcanBitrates = []int{10000, 20000, 50000, 100000, 125000, 250000, 500000, 800000, 1000000}

// maxSLCANLine is an extended frame of 8 bytes with a time stamp.
const maxSLCANLine = 1 + 8 + 1 + 16 + 4

// slcanPort speaks the Lawicel ASCII protocol.
type slcanPort struct {
	conn   io.ReadWriteCloser
	reader *bufio.Reader
}

func openSLCAN(conn io.ReadWriteCloser, bitrate int) (canPort, error) {
	// CANable firmware answers nothing, so no answer is awaited. The channel is opened for sending too,
	// since a listen-only adapter does not acknowledge, and may be the board's only partner.
	err := write(conn, fmt.Appendf(nil, "C\rS%d\rO\r", slices.Index(slcanBitrates, bitrate)))
	return &slcanPort{conn, bufio.NewReader(conn)}, err
}

func (p *slcanPort) receive() (can.Frame, error) {
	line := make([]byte, 0, maxSLCANLine+1)
	for {
		c, err := p.reader.ReadByte()
		switch {
		case err != nil:
			return can.Frame{}, err
		case c != '\r' && c != '\n' && c != '\a':
			if len(line) <= maxSLCANLine {
				line = append(line, c)
			}
		case len(line) > 0 && (line[0] == 't' || line[0] == 'T'):
			return parseSLCAN(line)
		default: // an acknowledgement, a remote frame or a version
			line = line[:0]
		}
	}
}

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

func (p *slcanPort) send(f can.Frame) error {
	format := "t%03X%d%X\r"
	if f.IsExtended {
		format = "T%08X%d%X\r"
	}
	return write(p.conn, fmt.Appendf(nil, format, f.ID, f.Length, f.Data[:f.Length]))
}
