package wire

import (
	"fmt"
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// Stack is a simulated MGM BMS 16i that sends 29-bit ids.
type Stack struct {
	Address int
	Pack    *sim.Pack
}

// Broadcast returns one cycle of packets, as the lines that an SLCAN adapter would deliver.
func (s Stack) Broadcast(lifetimeS int) []byte {
	if s.Pack.Silent {
		return nil
	}
	r := s.Pack.Reading()
	warn, trip := levels(r)
	errs := flags(false, trip(battery.CellOvervoltage), false, trip(battery.CellUndervoltage))
	status := flags(false, false, true, r.DischargeAllowed, r.ChargeAllowed, r.Balancing.Or(false), false, errs != 0)
	current, voltage := int(math.Round(-r.CurrentA*10)), int(math.Round(r.VoltageV*10))
	whole := func(tempC float64) int { return int(math.Round(tempC)) }
	var lines []byte
	for offset, data := range [][]int{
		0:  {status, errs, 0, int(r.SOCPct.Or(0) + 0.5), current, current >> 8, voltage, voltage >> 8},
		1:  {r.CellMinMV, r.CellMinMV >> 8, r.CellMinNumber, r.CellMaxMV, r.CellMaxMV >> 8, r.CellMaxNumber, 0, 0},
		2:  {whole(r.CellTempsC[0]), 0, 0, whole(r.AmbientTempC.Or(0)), 0, 0, whole(r.BoardTempC.Or(0)), 0},
		12: {0, 0, 0, 0, 0, 0, 0, status &^ 0x07},
		13: {status, errs, 0, flags(false, warn(battery.CellUndervoltage)), 0, 0, 0, 0},
		14: {lifetimeS >> 24, lifetimeS >> 16, lifetimeS >> 8, lifetimeS, 0, 0, 0, 0},
	} {
		if data != nil {
			lines = fmt.Appendf(lines, "T%08X8%X\r", 0x14A20101+s.Address+offset, []byte(info{}.bytes(data...)))
		}
	}
	return lines
}
