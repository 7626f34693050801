package bms123

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

const (
	bitTooHot, bitTooCold                 = 0, 1
	bitDischargeAllowed, bitChargeAllowed = 6, 7
	bitCharging, bitPlugged               = 5, 6 // in the second byte
)

var statusBits = bms.Bits{
	bitTooHot: bms.Trip(battery.ChargeOvertemperature), bitTooCold: bms.Trip(battery.ChargeUndertemperature),
	2: bms.Trip(battery.CellOvervoltage), 3: bms.Trip(battery.CellUndervoltage),
	4: bms.Fault(battery.CommunicationLost),  // between the BMS and its module
	5: bms.Fault(battery.VoltageSensorFault), // between the cell boards
}

func addStatus(r *battery.Reading, status, charger byte) {
	r.Charger.Plugged = battery.Known(bms.Bit(charger, bitPlugged))
	if bms.Bit(charger, bitCharging) {
		r.Charger.State = "charging"
	}
	if mirrored(r, status) {
		r.Alarms.Raise(battery.StatusMirrored, battery.Fault)
		return
	}
	r.ChargeAllowed, r.DischargeAllowed = bms.Bit(status, bitChargeAllowed), bms.Bit(status, bitDischargeAllowed)
	statusBits.Raise(&r.Alarms, status)
	if bms.Bit(status, bitTooHot) {
		r.Alarms.Raise(battery.DischargeOvertemperature, battery.Protection)
	}
}

// mirrored reports whether the bits seem to run the other way, as they do on the BMS's serial link. The
// two permissions would then read as "too hot" and "too cold", which the temperatures belie.
func mirrored(r *battery.Reading, status byte) bool {
	const clearK = 10
	hot, cold := bms.Bit(status, bitTooHot), bms.Bit(status, bitTooCold)
	if len(r.CellTempsC) == 0 {
		return hot && cold
	}
	coldestC := max(r.TripPoints[battery.ChargeUndertemperature], r.TripPoints[battery.DischargeUndertemperature])
	return (hot && cold) || (hot && r.CellTempsC[1] < r.TripPoints[battery.ChargeOvertemperature]-clearK) ||
		(cold && r.CellTempsC[0] > coldestC+clearK)
}
