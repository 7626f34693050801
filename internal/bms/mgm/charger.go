package mgm

import (
	"encoding/binary"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

var chargerStates = map[byte]string{2: "charging", 3: "balancing", 4: "full", 6: "cooling", 7: "error"}

// chargerFaults is by bit. The manual's names for bits 5 to 7 are not in the charger maker's sheet.
var chargerFaults = []string{"hardware", "overtemperature", "mains", "no_battery", "command_timeout"}

func (d *driver) addCharger(r *battery.Reading, now time.Time) {
	c := &r.Charger
	if data := d.packets[packetCharger].data; d.fresh(packetCharger, now) {
		c.VoltageV, c.CurrentA = chargerValues(data)
		c.State, r.Full = chargerStates[data[6]], bms.Bit(data[7], 0)
	}
	if data := d.packets[chargerCommand].data; d.fresh(chargerCommand, now) {
		c.SetVoltageV, c.SetCurrentA = chargerValues(data)
		c.Enabled = battery.Known(data[4] == 0)
	}
	if data := d.packets[chargerReport].data; d.fresh(chargerReport, now) {
		c.VoltageV, c.CurrentA = chargerValues(data)
		for bit, name := range chargerFaults {
			if bms.Bit(data[4], bit) {
				c.Faults = append(c.Faults, name)
				r.Alarms.Raise(battery.ChargerFault, battery.Warning)
			}
		}
	}
}

// chargerValues is big-endian, unlike packets 0 and 1. The current's top bit marks a direction.
func chargerValues(data can.Data) (voltageV, currentA battery.Optional[float64]) {
	big := binary.BigEndian
	return battery.Known(float64(big.Uint16(data[0:])) / 10), battery.Known(float64(big.Uint16(data[2:])&0x7FFF) / 10)
}
