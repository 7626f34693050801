package wire

import "github.com/packbridge/packbridge/battery"

func (s Slave) pylontech(command int, r battery.Reading) info {
	switch command {
	case 0x42:
		b := s.measured(r, 2731, append([]float64{r.BoardTempC.Or(0)}, r.CellTempsC...)...).words(r.CurrentA*10, r.VoltageV*1000)
		remaining, full := int(r.RemainingAh.Or(0)*1000+0.5), int(r.FullAh.Or(0)*1000)
		if full <= 65000 {
			return b.words(float64(remaining)).bytes(2).words(float64(full), 0)
		}
		return b.words(0xFFFF).bytes(4).words(0xFFFF, 0).bytes(remaining>>16, remaining>>8, remaining, full>>16, full>>8, full)
	case 0x44:
		_, trip := levels(r)
		return s.codes(r, 5).bytes(0, 0, 0,
			flags(trip(battery.PackOvervoltage) || trip(battery.CellOvervoltage), trip(battery.CellUndervoltage),
				trip(battery.ChargeOvercurrent), false, trip(battery.DischargeOvercurrent),
				trip(battery.DischargeOvertemperature), trip(battery.ChargeOvertemperature), trip(battery.PackUndervoltage)),
			flags(false, r.ChargeAllowed, r.DischargeAllowed, true), 0, 0, 0)
	case 0x51:
		return info{}.text("SIM-US", 10).bytes(2, 3).text("Pylon---------------", 20)
	case 0x92:
		cells := float64(len(r.CellMV))
		return info{}.bytes(s.Address).words(3550*cells, 2900*cells, r.DesignAh.Or(0)*8, -r.DesignAh.Or(0)*10).
			bytes(flags(r.DischargeAllowed, r.ChargeAllowed) << 6)
	case 0x93:
		return info{}.bytes(s.Address).text(s.serial(), 16)
	}
	return nil
}
