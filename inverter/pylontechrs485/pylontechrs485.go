// Package pylontechrs485 is the battery's side of Pylontech's RS485 protocol, in which the inverter asks.
package pylontechrs485

import (
	"cmp"

	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/inverter"
	"github.com/packbridge/packbridge/inverter/internal/field"
)

// The masters of groups 0 and 1. An inverter that found more would count the bank again for each.
const firstMaster, secondMaster = 0x02, 0x12

// Responder answers the requests in one stream of bytes.
type Responder struct {
	Quirks   inverter.Quirks
	splitter ydt.Splitter
}

// Feed takes bytes from the inverter. It returns the replies to the requests that they complete, and
// the number of damaged frames.
func (r *Responder) Feed(data []byte, b *inverter.Battery) (replies [][]byte, bad int) {
	requests, bad := r.splitter.Feed(data)
	for _, request := range requests {
		reply := ydt.Frame{Start: ydt.Start, Version: 0x20, Address: request.Address, CID1: ydt.Battery}
		// A return code in place of a command is an echo of our own reply, or another battery's.
		const firstCommand = 0x40
		ours := request.Address == firstMaster || request.Address == secondMaster
		if request.Start != ydt.Start || request.CID1 != ydt.Battery || request.CID2 < firstCommand || (!ours && !r.Quirks.AnyAddress) {
			continue
		}
		if r.Quirks.AnyAddress {
			reply.Address = firstMaster
		}
		switch request.CID2 {
		case 0x4F:
		case 0x42:
			reply.Info = packValues(b, reply.Address)
		case 0x60:
			reply.Info = identity(b, r.Quirks)
		case 0x61:
			reply.Info = systemValues(b, r.Quirks)
		case 0x62:
			reply.Info = troubles(b)
		case 0x63:
			reply.Info = limits(nil, b, r.Quirks)
		case 0x92:
			reply.Info = limits([]byte{reply.Address}, b, inverter.Quirks{NegativeDischargeLimit: true})
		default:
			reply.CID2 = ydt.UnknownCommand
		}
		replies = append(replies, reply.Encode())
	}
	return replies, bad
}

func kelvin(tempC float64) uint16 { return field.U16(tempC*10 + 2731) }

func identity(b *inverter.Battery, q inverter.Quirks) []byte {
	info := append(field.Text("packbridge", 10, ' '), field.Text(cmp.Or(q.Name, "PYLON"), 20, ' ')...)
	return append(append(info, 1, 0, 1), field.Text(b.Serial, 16, ' ')...) // version 1.0, one battery
}

func systemValues(b *inverter.Battery, q inverter.Quirks) []byte {
	perA := 100.0
	if q.CoarseCurrent {
		perA = 10
	}
	where := func(p inverter.Placed) uint16 { return field.U16(float64(p.Pack)) }
	cycles, soh, board := field.U16(float64(b.Cycles)), field.U8(b.SOHPct), kelvin(b.BoardTempC)
	temps := []uint16{kelvin(b.TempMeanC), kelvin(b.TempMaxC.Value), where(b.TempMaxC), kelvin(b.TempMinC.Value), where(b.TempMinC)}
	info := append(field.Big(nil, field.U16(b.VoltageV*1000), field.S16(b.CurrentA*perA)), field.U8(field.Percent(b.SOCPct)))
	info = append(field.Big(info, cycles, cycles), soh, soh)
	info = field.Big(info, field.U16(b.CellMaxV.Value*1000), where(b.CellMaxV), field.U16(b.CellMinV.Value*1000), where(b.CellMinV))
	info = field.Big(info, temps...)
	info = field.Big(info, board, board, where(b.CellMaxV), board, where(b.CellMaxV))
	return field.Big(info, temps...) // for the BMS, as Seplos does
}

func troubles(b *inverter.Battery) []byte {
	const (
		discharge = inverter.DischargeCurrent | inverter.ShortCircuit
		system    = inverter.Communication | inverter.Internal | inverter.Switch
	)
	first := []inverter.Conditions{
		inverter.Imbalance, inverter.BoardHot, inverter.Cold, inverter.Hot &^ inverter.BoardHot,
		inverter.CellLow, inverter.CellHigh, inverter.PackLow, inverter.PackHigh,
	}
	return []byte{
		byte(b.Warnings.Bits(first...)), byte(b.Warnings.Bits(system, discharge, inverter.ChargeCurrent) << 4),
		byte((b.Alarms &^ inverter.Imbalance).Bits(first...)),
		byte(b.Alarms.Bits(system|inverter.Imbalance, 0, discharge, inverter.ChargeCurrent) << 3),
	}
}

func limits(info []byte, b *inverter.Battery, q inverter.Quirks) []byte {
	perA := 10.0
	if q.FineLimits {
		perA = 100
	}
	discharge := field.Down(b.DischargeLimitA * perA)
	if q.NegativeDischargeLimit {
		discharge = -discharge
	}
	info = field.Big(info, field.U16(field.Down(b.ChargeVoltageV*1000)), field.U16(field.Up(b.DischargeVoltageV*1000)),
		field.S16(field.Down(b.ChargeLimitA*perA)), field.S16(discharge))
	return append(info, field.Requests(b))
}

func packValues(b *inverter.Battery, address byte) []byte {
	cells := field.Cells(b)
	info := append(field.Big([]byte{0, address, byte(len(cells))}, cells...), 5)
	mean := kelvin(b.TempMeanC)
	info = field.Big(info, kelvin(b.BoardTempC), kelvin(b.TempMaxC.Value), kelvin(b.TempMinC.Value), mean, mean)
	info = field.Big(info, field.S16(b.CurrentA*10), field.U16(b.VoltageV*1000))
	// The two capacities saturate together, because the inverter takes its SOC from their ratio.
	full := field.U32(b.CapacityAh*1000, 1<<24-1)
	remaining, cycles := field.U32(float64(full)*b.SOCPct/100, full), field.U16(float64(b.Cycles))
	if full <= 65000 {
		return field.Big(append(field.Big(info, uint16(remaining)), 2), uint16(full), cycles)
	}
	info = field.Big(append(field.Big(info, 0xFFFF), 4), 0xFFFF, cycles)
	return field.Big(append(field.Big(append(info, byte(remaining>>16)), uint16(remaining)), byte(full>>16)), uint16(full))
}
