package binaryboard

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"

	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// Dialect is the simulated board's.
const Dialect wire.Dialect = "binary"

// Password is what it gives away with its identity.
const Password = "s3cret"

// A real board has this part in a file of its own in package wire.
func init() {
	wire.Register(wire.Family{
		Dialect: Dialect, Driver: "binary", Board: sim.XDZN, FirstAddress: 1, LastAddress: 7,
		RequestSize: requestSize, Answer: answer,
		Changes: func(wire.Slave, []byte) bool { return false }, // it has no command that writes
		Rewrite: func(reply []byte, change func([]byte) []byte) []byte {
			return seal(reply[1], reply[2], change(bytes.Clone(reply[4:len(reply)-4])))
		},
	})
}

func seal(address, command byte, payload []byte) []byte {
	frame := append([]byte{0xA5, address, command, byte(len(payload))}, payload...)
	return binary.BigEndian.AppendUint32(frame, crc32.ChecksumIEEE(frame))
}

func requestSize(data []byte) int {
	if len(data) < 8 || !bytes.HasPrefix(data, seal(data[1], data[2], nil)) {
		return 0
	}
	return 8
}

func answer(s wire.Slave, request []byte) []byte {
	if requestSize(request) == 0 || int(request[1]) != s.Address {
		return nil
	}
	if request[2] == 2 {
		return seal(request[1], 0x82, fmt.Appendf(nil, "BIN%05d%s", s.Address, Password))
	}
	r := s.Pack.Reading()
	payload := []byte{byte(len(r.CellMV))}
	word := func(x float64) { payload = binary.BigEndian.AppendUint16(payload, uint16(int(math.Round(x)))) }
	for _, mv := range r.CellMV {
		word(float64(mv))
	}
	for _, x := range []float64{r.VoltageV * 100, r.CurrentA * 100, r.CellTempsC[0] * 10, r.FullAh.Or(0) * 10} {
		word(x)
	}
	bit := map[bool]byte{true: 1}
	return seal(request[1], 0x81, append(payload, bit[r.ChargeAllowed]|bit[r.DischargeAllowed]<<1))
}
