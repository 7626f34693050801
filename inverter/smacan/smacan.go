// Package smacan is the CAN protocol of the SMA Sunny Island, and Victron's, which extends it.
package smacan

import (
	"cmp"
	"slices"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/inverter"
	"github.com/packbridge/packbridge/inverter/internal/field"
)

// A Sunny Island silently drops a value outside these ranges, and keeps the one before.
const (
	LeastV        = 41
	MostChargeV   = 63
	maxDischargeV = 48
	maxA          = 1200
)

// ownName is ours, because a Victron GX overrides the limits of the makes that it knows.
const ownName = "packbrdg"

// troubles has two bits for each, after those for "general".
var troubles = []inverter.Conditions{
	inverter.High, inverter.Low, inverter.Hot &^ inverter.ChargeHot, inverter.Cold &^ inverter.ChargeCold,
	inverter.ChargeHot, inverter.ChargeCold, inverter.DischargeCurrent, inverter.ChargeCurrent,
	inverter.Switch, inverter.ShortCircuit, inverter.Internal | inverter.Communication, inverter.Imbalance,
}

// SMAFrames returns one cycle for a Sunny Island. Frames end after their last value, since a zero would count as one.
func SMAFrames(b *inverter.Battery, q inverter.Quirks) []can.Frame {
	accepted := *b
	accepted.ChargeVoltageV = min(max(b.ChargeVoltageV, LeastV), MostChargeV)
	accepted.DischargeVoltageV = min(max(b.DischargeVoltageV, LeastV), maxDischargeV)
	accepted.ChargeLimitA, accepted.DischargeLimitA = min(b.ChargeLimitA, maxA), min(b.DischargeLimitA, maxA)
	return common(&accepted, q)
}

func common(b *inverter.Battery, q inverter.Quirks) []can.Frame {
	alarms, warnings := pairs(b.Alarms), pairs(b.Warnings)
	return []can.Frame{
		field.Limits(b),
		field.Little(0x355, field.U16(field.Percent(b.SOCPct)), field.U16(b.SOHPct), field.U16(b.SOCPct*100)),
		field.Measured(b, q, field.S16(b.TempMeanC*10)),
		field.Little(0x35A, uint16(alarms), uint16(alarms>>16), uint16(warnings), uint16(warnings>>16)),
		field.Bytes(0x35E, field.Text(cmp.Or(q.Name, ownName), 8, 0)...),
		field.Little(0x35F, 0, 1, field.U16(b.CapacityAh), 0), // no type code; firmware 1.0
	}
}

// pairs gives 01 for a condition that is active and 10 for one that is clear. 00 would end no alarm.
func pairs(active inverter.Conditions) uint32 {
	const raised, cleared = 1, 2
	bits := uint32(cleared)
	for i, these := range troubles {
		if active&these != 0 {
			bits |= raised << (2*i + 2)
		} else {
			bits |= cleared << (2*i + 2)
		}
	}
	return bits
}

// VictronFrames returns one cycle for a Victron GX.
func VictronFrames(b *inverter.Battery, q inverter.Quirks) []can.Frame {
	count := func(n int) uint16 { return field.U16(float64(n)) }
	label := func(id uint32, p inverter.Placed) can.Frame {
		return field.Bytes(id, field.Text(field.Place(p), 8, 0)...)
	}
	product, serial := field.Text("packbridge", 16, 0), field.Text(b.Serial, 16, 0)
	charged, discharged := field.U32(b.ChargedKWh*10, 1<<32-2), field.U32(b.DischargedKWh*10, 1<<32-2)
	frames := append(common(b, q),
		field.Bytes(0x360, byte(0xFF*field.Flags(b.ForceCharge))),
		field.Bytes(0x370, product[:8]...), field.Bytes(0x371, product[8:]...),
		field.Little(0x372, count(b.PacksOnline), count(b.BlockingCharge), count(b.BlockingDischarge), count(b.PacksOffline)),
		field.Little(0x373, field.U16(b.CellMinV.Value*1000), field.U16(b.CellMaxV.Value*1000), field.U16(b.TempMinC.Value+273), field.U16(b.TempMaxC.Value+273)),
		label(0x374, b.CellMinV), label(0x375, b.CellMaxV), label(0x376, b.TempMinC), label(0x377, b.TempMaxC),
		field.Little(0x378, uint16(charged), uint16(charged>>16), uint16(discharged), uint16(discharged>>16)),
		field.Little(0x379, field.U16(b.RatedAh)),
		field.Bytes(0x380, serial[:8]...), field.Bytes(0x381, serial[8:]...),
	)
	if b.CellMaxV.Value == 0 {
		// A GX does without these, and would show zeros as dead cells.
		frames = slices.DeleteFunc(frames, func(f can.Frame) bool { return f.ID >= 0x373 && f.ID <= 0x377 })
	}
	for i := range frames {
		if !q.ShortFrames {
			frames[i].Length = 8
		}
	}
	return frames
}
