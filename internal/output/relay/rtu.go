package relay

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/sigurn/crc16"
	"github.com/simonvetter/modbus"

	"github.com/packbridge/packbridge/internal/link"
)

const (
	writeSingleCoil, exceptionBit = 0x05, 0x80
	exceptionBytes                = 5
	// frameGap is over 3.5 characters from 2400 baud on, and lets a board turn its driver round.
	frameGap = 20 * time.Millisecond
)

var modbusCRC = crc16.MakeTable(crc16.CRC16_MODBUS)

func withCRC(frame []byte) []byte {
	return binary.LittleEndian.AppendUint16(frame, crc16.Checksum(frame, modbusCRC))
}

// rtuClient is a board on a serial port. The Modbus library's own client panics past descriptor 1023, and nothing ends its writes.
type rtuClient struct{ link.SerialPort }

func (c rtuClient) writeCoil(coil Coil, on bool) error {
	request := []byte{coil.UnitID, writeSingleCoil, byte(coil.Address >> 8), byte(coil.Address), 0, 0}
	if on {
		request[4] = 0xFF
	}
	request = withCRC(request)
	time.Sleep(frameGap)
	// A late answer would look like this one's.
	if err := errors.Join(c.DiscardInput(), c.SetDeadline(time.Now().Add(replyTimeout))); err != nil {
		return err
	}
	if _, err := c.Write(request); errors.Is(err, os.ErrDeadlineExceeded) {
		return errors.New("the write timed out: the adapter takes no bytes; check its cable and power, or plug it in again")
	} else if err != nil {
		return err
	}
	return c.awaitAnswer(request)
}

// awaitAnswer passes over the stray bytes that a bus gives when it turns round.
func (c rtuClient) awaitAnswer(request []byte) error {
	var got [64]byte
	for n := 0; ; {
		more, err := io.ReadAtLeast(c, got[n:], 1)
		n += more
		at := bytes.Index(got[:n], []byte{request[0], writeSingleCoil | exceptionBit})
		switch {
		case bytes.Contains(got[:n], request):
			return nil
		case at >= 0 && at+exceptionBytes <= n && bytes.HasPrefix(got[at:], withCRC(bytes.Clone(got[at:at+3]))):
			return fmt.Errorf("the board answers with Modbus exception %02X: check the coil's address", got[at+2])
		case err != nil && n > 0:
			return fmt.Errorf("the board's answer % X does not fit: check the baud and the wiring", got[:min(n, len(request))])
		case errors.Is(err, os.ErrDeadlineExceeded):
			return modbus.ErrRequestTimedOut
		case err != nil:
			return fmt.Errorf("the adapter is gone: %w", err)
		}
	}
}
