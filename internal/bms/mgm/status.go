package mgm

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// Bits of the status byte.
const (
	bitDischargeAllowed = 3
	bitChargeAllowed    = 4
	bitBalancing        = 5
	bitWarning          = 6
	bitError            = 7
)

// bitBatteryHot has the same place in the error, warning and caution bytes.
const bitBatteryHot = 4

// The board's three grades become our three levels: on a "warning" it already opens its contactor.
var (
	errorBits = bms.Bits{
		bms.Fault(battery.SelfTestFailed), bms.Fault(battery.CellOvervoltage),
		bms.Fault(battery.CellCountMismatch), bms.Fault(battery.CellUndervoltage),
		bms.Fault(battery.ChargeOvertemperature), bms.Fault(battery.AmbientOvertemperature),
		bms.Fault(battery.BoardOvertemperature), bms.Fault(battery.BalancerOvertemperature),
	}
	warningBits = bms.Bits{
		0: bms.Warn(battery.SOCLow), // only its count of charge has run out
		1: bms.Trip(battery.CellUndervoltage), 2: bms.Trip(battery.DischargeOvercurrent),
		3: bms.Trip(battery.ChargeOvercurrent), bitBatteryHot: bms.Trip(battery.ChargeOvertemperature),
		6: bms.Trip(battery.BoardOvertemperature), 7: bms.Trip(battery.CellOvervoltage),
	}
	cautionBits = bms.Bits{
		0: bms.Warn(battery.SOCLow), 1: bms.Warn(battery.CellUndervoltage), 2: bms.Fault(battery.FireSuppression),
		bitBatteryHot: bms.Warn(battery.ChargeOvertemperature), 6: bms.Warn(battery.BoardOvertemperature),
	}
)

func (d *driver) addStatus(r *battery.Reading) {
	detail := d.packets[packetStatus].data
	status, errs, warnings, cautions := d.status, d.packets[packetTotals].data[1]|detail[1], detail[2], detail[3]
	r.ChargeAllowed, r.DischargeAllowed = bms.Bit(status, bitChargeAllowed), bms.Bit(status, bitDischargeAllowed)
	if d.facts.Has(sourceSwitches) {
		r.Balancing = battery.Known(bms.Bit(status, bitBalancing))
	}
	errorBits.Raise(&r.Alarms, errs)
	warningBits.Raise(&r.Alarms, warnings)
	cautionBits.Raise(&r.Alarms, cautions)
	// The board has one temperature limit for both directions.
	if level := r.Alarms.Level(battery.ChargeOvertemperature); level != 0 {
		r.Alarms.Raise(battery.DischargeOvertemperature, level)
	}
	if bms.Bit(status, bitError) && errs == 0 {
		r.Alarms.Raise(battery.BoardOther, battery.Fault)
	}
	if bms.Bit(status, bitWarning) && errs|warnings|cautions == 0 {
		r.Alarms.Raise(battery.BoardOther, battery.Warning)
	}
}
