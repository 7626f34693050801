package wire

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// EG4LL is an EG4 pack that speaks Modbus. Its racks begin at 2, since the pack at 1 serves an inverter.
const EG4LL Dialect = "eg4-ll"

func init() {
	Register(Family{
		Dialect: EG4LL, Driver: "eg4-ll", Board: sim.XDZN, FirstAddress: 2, LastAddress: 16,
		RequestSize: modbusRequestSize, Answer: Slave.answerEG4LL, Rewrite: rewriteModbus, Changes: modbusChanges,
	})
}

func (s Slave) answerEG4LL(request []byte) []byte {
	asked, ours := s.modbusRequest(request)
	if !ours {
		return nil
	} else if asked.function != 3 {
		return asked.refusal()
	}
	r, cells := s.Pack.Reading(), float64(len(s.Pack.Cells))
	trip := func(name battery.AlarmName) float64 { return s.Pack.Board.Rule(name).Trip }
	bits := func(set func(battery.AlarmName) bool) float64 {
		return float64(flags(set(battery.PackOvervoltage), set(battery.CellOvervoltage), set(battery.PackUndervoltage), set(battery.CellUndervoltage),
			set(battery.ChargeOvercurrent), set(battery.DischargeOvercurrent), false, false, set(battery.ChargeOvertemperature),
			set(battery.DischargeOvertemperature), set(battery.ChargeUndertemperature), set(battery.DischargeUndertemperature)))
	}
	probes := func(first int) float64 {
		return float64(int(byte(int(math.Round(r.CellTempsC[first]))))<<8 | int(byte(int(math.Round(r.CellTempsC[first+1])))))
	}
	warned, tripped := levels(r)
	fullMAs := r.FullAh.Or(0) * 3_600_000
	words := map[int]float64{
		0: r.VoltageV * 100, 1: r.CurrentA * 100, 18: r.BoardTempC.Or(0), 21: r.RemainingAh.Or(0), 22: 100, 23: r.SOHPct.Or(0), 24: r.SOCPct.Or(0),
		25: float64(flags(r.CurrentA > 0, r.CurrentA < 0, !r.ChargeAllowed || !r.DischargeAllowed)), 26: bits(warned), 27: bits(tripped),
		31: math.Floor(fullMAs / 65536), 32: math.Mod(fullMAs, 65536), 33: probes(0), 34: probes(2),
		36: cells, 37: s.Pack.DesignAh * 10, 38: float64(flags(s.Pack.Balancing...)),

		56: 3400, 62: trip(battery.CellUndervoltage) * 1000, 68: trip(battery.CellOvervoltage) * 1000,
		65: trip(battery.PackUndervoltage) * cells * 100, 71: trip(battery.PackOvervoltage) * cells * 100,
		80: trip(battery.ChargeOvercurrent) * 100, 81: trip(battery.DischargeOvercurrent) * 100,
		91: trip(battery.ChargeUndertemperature) + 50, 94: trip(battery.ChargeOvertemperature) + 50,
		97: trip(battery.DischargeUndertemperature) + 50, 100: trip(battery.DischargeOvertemperature) + 50, 103: 150,
	}
	for i, mv := range r.CellMV[:min(len(r.CellMV), 16)] {
		words[2+i] = float64(mv)
	}
	return asked.replyFrom(map[int]info{0: registers(105, words).padded("SIM-51.2V100Ah", 24).padded("Z02T04", 6).padded(s.serial(), 16).zeros(16)})
}
