package canbattery

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

func (d *driver) addLimits(r *battery.Reading) {
	limits, modules := d.frames[idLimits], d.frames[idModules]
	r.ChargeVoltageV, r.DischargeVoltageV = limits.unsigned(0, 10), within(limits.unsigned(3, 10), 0.1, math.Inf(1))
	// Some makes give the discharge limit a sign.
	r.ChargeLimitA, r.DischargeLimitA = magnitude(limits.signed(1, 10)), magnitude(limits.signed(2, 10))
	r.ChargeAllowed, r.DischargeAllowed = r.ChargeLimitA.Or(1) > 0, r.DischargeLimitA.Or(1) > 0
	if requests := d.frames[idRequests]; requests != nil {
		r.ChargeAllowed, r.DischargeAllowed = bms.Bit(requests[0], 7), bms.Bit(requests[0], 6)
		r.ChargeRequested, r.FullChargeRequested = bms.Bit(requests[0], 5) || bms.Bit(requests[0], 4), bms.Bit(requests[0], 3)
	}
	r.ChargeAllowed = r.ChargeAllowed && modules.unsigned(1, 1).Or(0) == 0
	r.DischargeAllowed = r.DischargeAllowed && modules.unsigned(2, 1).Or(0) == 0
	if force := d.frames[idForce]; len(force) > 0 && force[0] == 0xFF {
		r.ChargeRequested = true
	}
}

// addCharge leaves out the capacity in 0x35F, which is the remaining charge on some makes and the full one on others.
func (d *driver) addCharge(r *battery.Reading) {
	soc := d.frames[idSOC]
	r.SOCPct, r.SOHPct = within(soc.unsigned(0, 1), 0, 100), within(soc.unsigned(1, 1), 1, 130)
	// Those that have no finer figure pad its place with 0.
	if pct, given := r.SOCPct.Get(); given && d.frames[idPairs] != nil {
		r.SOCPct = within(soc.unsigned(2, 100), max(pct-1, 0.01), min(pct+1, 100)).Else(r.SOCPct)
	}
	r.DesignAh = bms.Capacity(d.frames[idCapacity].unsigned(0, 1).Or(0))
	if energy := d.frames[idEnergy]; len(energy) == 8 {
		for i, kWh := range []*number{&r.Meter.CollectedKWh, &r.Meter.ConsumedKWh} {
			if tenths := binary.LittleEndian.Uint32(energy[4*i:]); tenths != math.MaxUint32 {
				*kWh = battery.Known(float64(tenths) / 10)
			}
		}
	}
}

func (d *driver) addIdentity(r *battery.Reading) {
	r.Identity.Maker = d.frames[idMaker].text()
	if d.frames[idPairs] != nil {
		r.Identity.Model = slices.Concat(d.frames[idModel], d.frames[idModelEnd]).text()
	}
	if f := d.frames[idFirmware]; f.unsigned(1, 1).Or(0) != 0 {
		r.Identity.Firmware = fmt.Sprintf("%d.%02d", f[2], f[3])
	}
	// Half a serial number would pass for another battery's.
	start, end := d.frames[idSerial], d.frames[idSerialEnd]
	if start != nil && (end != nil || slices.Contains(start, 0)) {
		r.Identity.Serial = bms.SerialNumber(slices.Concat(start, end))
	}
}
