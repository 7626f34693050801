package wire

import (
	"bytes"
	"fmt"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// JBD is JBD's small board, which has no address.
const JBD Dialect = "jbd"

func init() {
	Register(Family{
		Dialect: JBD, Driver: "jbd", Board: sim.XDZN, RequestSize: jbdSize, Answer: Slave.answerJBD,
		Changes: func(_ Slave, request []byte) bool {
			return anywhere(request, func(data []byte) bool { return jbdSize(data) > 0 && data[1] == 0x5A })
		},
		Rewrite: func(reply []byte, change func([]byte) []byte) []byte {
			return jbdFrame(reply[1], 0, change(bytes.Clone(reply[4:len(reply)-3])))
		},
	})
}

func jbdFrame(second, third byte, data []byte) []byte {
	data = data[:min(len(data), 255)]
	frame, sum := append(info{0xDD, second, third, byte(len(data))}, data...), 0
	for _, b := range frame[2:] {
		sum += int(b)
	}
	return frame.words(float64(65536 - sum)).bytes(0x77)
}

func jbdSize(data []byte) int {
	if len(data) < 7 || data[0] != 0xDD || (data[1] != 0xA5 && data[1] != 0x5A) {
		return 0
	}
	size := 7 + int(data[3])
	if size > len(data) || !bytes.HasPrefix(data, jbdFrame(data[1], data[2], data[4:size-3])) {
		return 0
	}
	return size
}

func (s Slave) answerJBD(request []byte) []byte {
	if jbdSize(request) == 0 || request[1] != 0xA5 {
		return nil
	}
	r := s.Pack.Reading()
	switch request[2] {
	case 3:
		return jbdFrame(3, 0, s.jbdStatus(r))
	case 4:
		return jbdFrame(4, 0, info{}.cells(r.CellMV))
	case 5:
		return jbdFrame(5, 0, fmt.Appendf(nil, "SIM-L%dS-100A", len(r.CellMV)))
	}
	return jbdFrame(request[2], 0x80, nil)
}

func (s Slave) jbdStatus(r battery.Reading) info {
	_, trip := levels(r)
	protections := raised(trip, battery.CellOvervoltage, battery.CellUndervoltage, battery.PackOvervoltage, battery.PackUndervoltage,
		battery.ChargeOvertemperature, battery.ChargeUndertemperature, battery.DischargeOvertemperature, battery.DischargeUndertemperature,
		battery.ChargeOvercurrent, battery.DischargeOvercurrent)
	balancing := flags(s.Pack.Balancing...)
	return info{}.words(r.VoltageV*100, r.CurrentA*100, r.RemainingAh.Or(0)*100, r.DesignAh.Or(0)*100, 0, 0x2C7C).
		words(float64(balancing&0xFFFF), float64(balancing>>16), float64(protections)).
		bytes(0x23, int(r.SOCPct.Or(0)+0.5), flags(r.ChargeAllowed, r.DischargeAllowed), len(r.CellMV), 2).
		words(r.CellTempsC[0]*10+2731, r.CellTempsC[1]*10+2731)
}
