package wire

import "github.com/packbridge/packbridge/battery"

func (s Slave) seplos(command int, r battery.Reading) info {
	switch command {
	case 0x42:
		return s.measured(r, 2731, append(r.CellTempsC, r.AmbientTempC.Or(0), r.BoardTempC.Or(0))...).
			words(r.CurrentA*100, r.VoltageV*100, r.RemainingAh.Or(0)*100).bytes(10).
			words(r.FullAh.Or(0)*100, r.SOCPct.Or(0)*10, r.DesignAh.Or(0)*100, 0, 1000, r.VoltageV*100).zeros(8)
	case 0x44:
		return s.seplosAlarms(r)
	case 0x47:
		return s.seplosParameters()
	case 0x5A:
		return info{}.bytes(0, 1).words(float64(r.CellMaxMV), float64(r.CellMinMV), r.CellTempsC[2]*10+2731, r.CellTempsC[0]*10+2731,
			r.CurrentA*100, r.VoltageV*100, r.RemainingAh.Or(0)*100, r.FullAh.Or(0)*100, r.SOCPct.Or(0)*10, r.VoltageV*100).
			zeros(6).bytes(flags(r.DischargeAllowed, r.ChargeAllowed), 2, 0x80, 0x10)
	case 0x51:
		return info{}.text("SIM-48100", 10).bytes(16, 6).text("", 20)
	}
	return nil
}

func (s Slave) seplosAlarms(r battery.Reading) info {
	warn, trip := levels(r)
	pairs := func(names ...battery.AlarmName) int {
		var set []bool
		for _, name := range names {
			set = append(set, warn(name), trip(name))
		}
		return flags(set...)
	}
	balancing, state := flags(s.Pack.Balancing...), flags(r.CurrentA < -1, r.CurrentA > 1)
	if state == 0 {
		state = 0x10
	}
	return s.codes(r, 6).bytes(0, 0, 20, 0,
		pairs(battery.CellOvervoltage, battery.CellUndervoltage, battery.PackOvervoltage, battery.PackUndervoltage),
		pairs(battery.ChargeOvertemperature, battery.ChargeUndertemperature,
			battery.DischargeOvertemperature, battery.DischargeUndertemperature),
		0, pairs(battery.ChargeOvercurrent, battery.DischargeOvercurrent), 0,
		flags(r.DischargeAllowed, r.ChargeAllowed), balancing, balancing>>8, state,
	).zeros(9).bytes(state)
}

func (s Slave) seplosParameters() info {
	trip := func(name battery.AlarmName) float64 { return s.Pack.Board.Rule(name).Trip }
	kelvin := func(tempC float64) float64 { return tempC*10 + 2731 }
	cells := float64(len(s.Pack.Cells))
	words := [60]float64{
		4: trip(battery.CellOvervoltage) * 1000, 6: trip(battery.CellUndervoltage) * 1000,
		14: trip(battery.PackOvervoltage) * cells * 100, 16: trip(battery.PackUndervoltage) * cells * 100,
		24: kelvin(trip(battery.ChargeOvertemperature)), 26: kelvin(trip(battery.ChargeUndertemperature)),
		32: kelvin(trip(battery.DischargeOvertemperature)), 34: kelvin(trip(battery.DischargeUndertemperature)),
		42: kelvin(60), 44: kelvin(-10), 48: kelvin(100),
		54: trip(battery.ChargeOvercurrent) * 100, 55: -trip(battery.DischargeOvercurrent) * 100,
	}
	return info{}.bytes(s.Address, 60).words(words[:]...).bytes(27).zeros(27).bytes(8).zeros(8).text("SIM-48100", 10)
}
