package wire

import (
	"fmt"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// EG44A is the first EG4 LifePower4.
const EG44A Dialect = "eg4-4a"

func init() {
	Register(Family{
		Dialect: EG44A, Driver: "eg4-4a", Board: sim.XDZN, FirstAddress: 1, LastAddress: 15,
		RequestSize: ydtSize, Answer: Slave.answerEG44A, Rewrite: rewriteYDT,
		Changes: ydtChanges("42 44 47 51"),
	})
}

func (s Slave) answerEG44A(request []byte) []byte {
	if ydtSize(request) == 0 || string(request[:7]) != fmt.Sprintf("~20%02X4A", s.Address) {
		return nil
	}
	header, r := []byte{0x20, byte(s.Address), 0x4A, 0}, s.Pack.Reading()
	switch string(request[7:9]) {
	case "42":
		return ydtFrame(header, s.measured(r, 2731, r.CellTempsC...).
			words(deciKelvin(r.AmbientTempC.Or(0)), deciKelvin(r.BoardTempC.Or(0)), r.CurrentA*100, r.VoltageV*100, r.RemainingAh.Or(0)*100, r.FullAh.Or(0)*100, 0).
			bytes(15).words(r.SOCPct.Or(0), 100, float64(r.CellMaxMV), float64(r.CellMinMV), float64(r.CellMaxMV-r.CellMinMV)).
			words(deciKelvin(slices.Max(r.CellTempsC)), deciKelvin(slices.Min(r.CellTempsC))).zeros(28))
	case "44":
		return ydtFrame(header, s.codes(r, len(r.CellTempsC)).zeros(4).bytes(9, flags(r.Balancing.Or(false)),
			warnAndTripBits(r, battery.CellOvervoltage, battery.CellUndervoltage, battery.PackOvervoltage, battery.PackUndervoltage), 0,
			warnAndTripBits(r, battery.ChargeOvertemperature, battery.ChargeUndertemperature, battery.DischargeOvertemperature, battery.DischargeUndertemperature),
			warnAndTripBits(r, battery.ChargeOvercurrent, battery.DischargeOvercurrent), 0,
			flags(r.DischargeAllowed, r.ChargeAllowed), flags(r.CurrentA < -0.5, r.CurrentA > 0.5)).long(float64(flags(s.Pack.Balancing...))).zeros(1))
	case "51":
		return ydtFrame(header, info{}.text("SIM-LP4", 10).bytes(2, 4).text("", 20))
	}
	header[3] = 0x04
	return ydtFrame(header, nil)
}
