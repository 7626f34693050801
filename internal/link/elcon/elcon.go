// Package elcon reads the frames of an Elcon, TC or YNG charger, which both an MGM stack and we can command.
package elcon

import (
	"encoding/binary"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
)

// The two 29-bit ids: to the charger, and from it. Each frame needs Bytes.
const (
	CommandID = 0x1806E5F4
	ReportID  = 0x18FF50E5
	Bytes     = 5
)

// faults is by bit. MGM's names for bits 5 to 7 are not in the charger maker's sheet.
var faults = []string{"hardware", "overtemperature", "mains", "no_battery", "command_timeout"}

// Values reads the two big-endian words that begin a frame. The current's top bit marks a direction.
func Values(data can.Data) (voltageV, currentA battery.Optional[float64]) {
	big := binary.BigEndian
	return battery.Known(float64(big.Uint16(data[0:])) / 10), battery.Known(float64(big.Uint16(data[2:])&0x7FFF) / 10)
}

// ReadReport adds what the charger says of itself.
func ReadReport(c *battery.Charger, data can.Data) {
	c.VoltageV, c.CurrentA = Values(data)
	for bit, name := range faults {
		if data[4]>>bit&1 != 0 {
			c.Faults = append(c.Faults, name)
		}
	}
}
