package growattrs485_test

import (
	"encoding/binary"
	"fmt"

	"github.com/packbridge/packbridge/inverter"
	"github.com/packbridge/packbridge/inverter/growattrs485"
)

// The inverter reads 27 registers from 0x10. The one at 0x19 has the charge limit, in 0.01 A.
func ExampleResponder_Feed() {
	var responder growattrs485.Responder
	replies, _ := responder.Feed([]byte{0x01, 0x03, 0x00, 0x10, 0x00, 0x1B, 0x04, 0x04}, &inverter.Battery{ChargeLimitA: 50})
	registers := replies[0][3:]
	fmt.Println(binary.BigEndian.Uint16(registers[2*(0x19-0x10):]))
	// Output: 5000
}
