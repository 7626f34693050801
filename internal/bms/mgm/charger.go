package mgm

import (
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/elcon"
)

var chargerStates = map[byte]string{2: "charging", 3: "balancing", 4: "full", 6: "cooling", 7: "error"}

func isFull(charger can.Data) bool { return bms.Bit(charger[7], 0) }

func (d *driver) addCharger(r *battery.Reading, now time.Time) {
	c := &r.Charger
	if data := d.packets[packetCharger].data; d.fresh(packetCharger, now) {
		c.VoltageV, c.CurrentA = elcon.Values(data)
		c.State = chargerStates[data[6]]
	}
	if data := d.packets[chargerCommand].data; d.fresh(chargerCommand, now) {
		c.SetVoltageV, c.SetCurrentA = elcon.Values(data)
		c.Enabled = battery.Known(data[4] == 0)
	}
	if data := d.packets[chargerReport].data; d.fresh(chargerReport, now) {
		if elcon.ReadReport(c, data); len(c.Faults) > 0 {
			r.Alarms.Raise(battery.ChargerFault, battery.Warning)
		}
	}
}
