package wire

import (
	"fmt"
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// CANDialects are what a Rack can speak. Only the last tells of its cells.
var CANDialects = []string{"pylontech", "sma", "victron"}

// Rack is a simulated closed battery that talks to an inverter on CAN. It sets its own limits by its cells.
type Rack struct {
	Dialect string
	Pack    *sim.Pack
}

// limitsA falls in steps, as those of real racks do.
func (k Rack) limitsA() (chargeA, dischargeA float64) {
	p := k.Pack
	highV, lowV := slices.Max(p.CellV), slices.Min(p.CellV)
	switch chargeA = p.DesignAh; {
	case highV >= 3.55, p.TempC <= 0, !p.Allows(battery.Charge):
		chargeA = 0
	case highV >= 3.5:
		chargeA /= 20
	case highV >= 3.45:
		chargeA /= 5
	}
	switch dischargeA = p.DesignAh; {
	case lowV <= 2.8, !p.Allows(battery.Discharge):
		dischargeA = 0
	case lowV <= 3:
		dischargeA /= 5
	}
	return chargeA, dischargeA
}

func little(values ...float64) (data info) {
	for _, v := range values {
		n := int(math.Round(v))
		data = data.bytes(n, n>>8)
	}
	return data
}

// Broadcast returns one cycle of frames, as the lines that an SLCAN adapter would deliver.
func (k Rack) Broadcast(int) (lines []byte) {
	if k.Pack.Silent {
		return nil
	}
	send := func(id int, data info) { lines = fmt.Appendf(lines, "t%03X%d%X\r", id, len(data), []byte(data)) }
	r, cells := k.Pack.Reading(), float64(len(k.Pack.Cells))
	warn, trip := levels(r)
	chargeA, dischargeA := k.limitsA()
	socPct := r.SOCPct.Or(0)
	limits, totals := little(cells*35.5, chargeA*10, dischargeA*10, cells*28.5), little(r.VoltageV*100, r.CurrentA*10, k.Pack.TempC*10)
	if k.Dialect == "pylontech" {
		send(0x359, slices.Concat(pylontechTroubles(trip), pylontechTroubles(warn), info("\x01PN")))
		send(0x351, limits)
		send(0x355, little(socPct, 100))
		send(0x356, totals)
		send(0x35C, info{}.bytes(flags(r.DischargeAllowed, r.ChargeAllowed)<<6, 0))
		send(0x35E, info{}.text("PYLON", 8))
		return lines
	}
	send(0x351, limits)
	send(0x355, little(socPct, 100, socPct*100))
	send(0x356, totals)
	send(0x35A, slices.Concat(smaTroubles(trip), smaTroubles(warn)))
	send(0x35E, info{}.text("SIM", 8))
	send(0x35F, info{}.bytes(0, 0, 1, 2, 0, 0, 0, 0))
	if k.Dialect == "victron" {
		send(0x372, little(1, float64(flags(!r.ChargeAllowed)), float64(flags(!r.DischargeAllowed)), 0))
		send(0x373, little(float64(r.CellMinMV), float64(r.CellMaxMV), slices.Min(r.CellTempsC)+273, slices.Max(r.CellTempsC)+273))
		send(0x379, little(k.Pack.DesignAh))
		send(0x380, info("SIMRACK0"))
		send(0x381, info("1").zeros(7))
	}
	return lines
}

func pylontechTroubles(is func(battery.AlarmName) bool) info {
	return info{}.bytes(
		flags(false, is(battery.CellOvervoltage) || is(battery.PackOvervoltage), is(battery.CellUndervoltage) || is(battery.PackUndervoltage),
			is(battery.DischargeOvertemperature), is(battery.DischargeUndertemperature), false, false, is(battery.DischargeOvercurrent)),
		flags(is(battery.ChargeOvercurrent)))
}

func smaTroubles(is func(battery.AlarmName) bool) info {
	word := 0
	for i, active := range []bool{
		false, is(battery.CellOvervoltage) || is(battery.PackOvervoltage), is(battery.CellUndervoltage) || is(battery.PackUndervoltage),
		is(battery.DischargeOvertemperature), is(battery.DischargeUndertemperature), is(battery.ChargeOvertemperature),
		is(battery.ChargeUndertemperature), is(battery.DischargeOvercurrent), is(battery.ChargeOvercurrent),
	} {
		word |= flags(active, !active) << (2 * i)
	}
	return info{}.bytes(word, word>>8, word>>16, word>>24)
}
