package wire

import "github.com/packbridge/packbridge/battery"

func (s Slave) pace(command int, r battery.Reading) info {
	switch command {
	case 0x42:
		return s.measured(r, 2730, append(r.CellTempsC, r.BoardTempC.Or(0), r.AmbientTempC.Or(0))...).
			words(r.CurrentA*100, r.VoltageV*1000).paceCapacities(r, 3)
	case 0x44:
		return s.paceAlarms(r, flags(s.Pack.Balancing...))
	case 0xC1:
		return info{}.text("SIM16S100A-1.00", 20)
	case 0xC2:
		return info{}.text(s.serial(), 20).text("", 20)
	case 0xD9, 0xDB:
		rule, sign := s.Pack.Board.Rule(battery.ChargeOvercurrent), 1.0
		if command == 0xDB {
			rule, sign = s.Pack.Board.Rule(battery.DischargeOvercurrent), -1
		}
		return info{}.bytes(1).words(sign*rule.Warn, sign*rule.Trip).bytes(10)
	}
	return nil
}

func (s Slave) xdzn(command int, r battery.Reading) info {
	switch command {
	case 0x42:
		return s.measured(r, 2730, append([]float64{r.AmbientTempC.Or(0), r.BoardTempC.Or(0)}, r.CellTempsC...)...).
			words(r.CurrentA*100, r.VoltageV*100).paceCapacities(r, 0).words(r.VoltageV*100, 0).
			bytes(int(r.SOCPct.Or(0)+0.5)).words(0x0380, 0, float64(flags(s.Pack.Balancing...)), 2)
	case 0x44:
		return s.paceAlarms(r, 0)
	case 0xC1:
		return info{}.text("SIM_10016S000_L_31", 20).words(0)
	}
	return nil
}

func (b info) paceCapacities(r battery.Reading, p int) info {
	return b.words(r.RemainingAh.Or(0)*100).bytes(p).words(r.FullAh.Or(0)*100, 0, r.DesignAh.Or(0)*100)
}

func (s Slave) paceAlarms(r battery.Reading, balancing int) info {
	warn, trip := levels(r)
	electric := func(is func(battery.AlarmName) bool) int {
		return flags(is(battery.CellOvervoltage), is(battery.CellUndervoltage), is(battery.PackOvervoltage),
			is(battery.PackUndervoltage), is(battery.ChargeOvercurrent), is(battery.DischargeOvercurrent))
	}
	thermal := func(is func(battery.AlarmName) bool) int {
		return flags(is(battery.ChargeOvertemperature), is(battery.DischargeOvertemperature),
			is(battery.ChargeUndertemperature), is(battery.DischargeUndertemperature))
	}
	return s.codes(r, 6).bytes(0, 0, 0, electric(trip), thermal(trip),
		flags(false, r.ChargeAllowed, r.DischargeAllowed, true), 0, 0, balancing, balancing>>8, electric(warn), thermal(warn))
}
