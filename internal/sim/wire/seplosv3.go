package wire

import (
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// SeplosV3 is the Seplos BMS 3.0.
const SeplosV3 Dialect = "seplos-v3"

func init() {
	Register(Family{
		Dialect: SeplosV3, Driver: "seplos-v3", Board: sim.SHenergy, FirstAddress: 0, LastAddress: 15,
		RequestSize: modbusRequestSize, Answer: Slave.answerSeplosV3, Rewrite: rewriteModbus, Changes: modbusChanges, Master: seplosV3Master,
	})
}

// seplosV3Master asks each pack for its three blocks. The first is the master itself, which needs no request.
func seplosV3Master(rack []Slave) (frames [][]byte) {
	for i, s := range rack {
		for _, r := range []modbusRequest{{s.Address, 4, 0x1000, 18}, {s.Address, 4, 0x1100, 26}, {s.Address, 1, 0x1200, 144}} {
			if i > 0 {
				frames = append(frames, r.wire())
			}
			if reply := s.Answer(r.wire()); reply != nil {
				frames = append(frames, reply)
			}
		}
	}
	return frames
}

func (s Slave) answerSeplosV3(request []byte) []byte {
	asked, ours := s.modbusRequest(request)
	if !ours {
		return nil
	}
	r := s.Pack.Reading()
	if asked == (modbusRequest{s.Address, 1, 0x1200, 144}) {
		return asked.reply(s.seplosV3Coils(r))
	} else if asked.function != 4 {
		return asked.refusal()
	}
	var cells info
	for _, mv := range r.CellMV[:min(len(r.CellMV), 16)] {
		cells = cells.words(float64(mv))
	}
	cells = cells.zeros(32 - len(cells))
	for _, tempC := range slices.Concat(r.CellTempsC, []float64{0, 0, 0, 0, r.AmbientTempC.Or(0), r.BoardTempC.Or(0)}) {
		cells = cells.words(deciKelvin(tempC))
	}
	return asked.replyFrom(map[int]info{
		0x1000: info{}.words(r.VoltageV*100, r.CurrentA*100, r.RemainingAh.Or(0)*100, r.FullAh.Or(0)*100, 0, r.SOCPct.Or(0)*10, r.SOHPct.Or(0)*10, 0,
			r.VoltageV*1000/float64(len(r.CellMV)), deciKelvin(s.Pack.TempC), float64(r.CellMaxMV), float64(r.CellMinMV),
			deciKelvin(slices.Max(r.CellTempsC)), deciKelvin(slices.Min(r.CellTempsC)), 0, 100, 100, 1000),
		0x1100: cells,
		0x1300: s.seplosV3Settings(),
		0x1700: info{}.padded("XZH-ElecTech Co.,Ltd", 20).padded("SIM16S100A", 20).padded("15", 2).padded(s.serial(), 60),
	})
}

func deciKelvin(tempC float64) float64 { return tempC*10 + 2731 }

// warnAndTripBits gives two bits to each alarm.
func warnAndTripBits(r battery.Reading, names ...battery.AlarmName) (bits int) {
	warn, trip := levels(r)
	for i, name := range names {
		bits |= flags(warn(name), trip(name)) << (2 * i)
	}
	return bits
}

func (s Slave) seplosV3Coils(r battery.Reading) info {
	balancing := flags(s.Pack.Balancing...)
	return info{}.zeros(6).bytes(balancing, balancing>>8, flags(r.CurrentA < 0, r.CurrentA > 0, false, false, r.CurrentA == 0),
		warnAndTripBits(r, battery.CellOvervoltage, battery.CellUndervoltage, battery.PackOvervoltage, battery.PackUndervoltage),
		warnAndTripBits(r, battery.ChargeOvertemperature, battery.ChargeUndertemperature, battery.DischargeOvertemperature, battery.DischargeUndertemperature),
		0, warnAndTripBits(r, battery.ChargeOvercurrent)|warnAndTripBits(r, battery.DischargeOvercurrent)<<3, 0, 0,
		flags(r.DischargeAllowed, r.ChargeAllowed), 0, 0)
}

func (s Slave) seplosV3Settings() info {
	trip := func(name battery.AlarmName) float64 { return s.Pack.Board.Rule(name).Trip }
	cells := float64(len(s.Pack.Cells))
	return registers(0x6A, map[int]float64{
		0x00: 4, 0x01: cells, 0x05: trip(battery.PackOvervoltage) * cells * 100, 0x09: trip(battery.PackUndervoltage) * cells * 100,
		0x0D: trip(battery.CellOvervoltage) * 1000, 0x11: trip(battery.CellUndervoltage) * 1000,
		0x17: trip(battery.ChargeOvercurrent), 0x1D: -trip(battery.DischargeOvercurrent),
		0x32: deciKelvin(trip(battery.ChargeOvertemperature)), 0x36: deciKelvin(trip(battery.ChargeUndertemperature)),
		0x3A: deciKelvin(trip(battery.DischargeOvertemperature)), 0x3E: deciKelvin(trip(battery.DischargeUndertemperature)),
		0x42: deciKelvin(60), 0x46: deciKelvin(-10), 0x4A: deciKelvin(110), 0x50: 3400, 0x58: s.Pack.DesignAh * 100,
		0x65: trip(battery.PackOvervoltage) * cells * 100, 0x66: 100, 0x67: -100,
	})
}
