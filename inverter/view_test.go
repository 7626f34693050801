package inverter_test

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/testkit/invertertest"
	"github.com/packbridge/packbridge/inverter"
)

func TestOnlyAWholeBankFaultIsAnAlarm(t *testing.T) {
	with := func(names ...battery.AlarmName) *battery.BankState {
		s := invertertest.Frosty()
		s.Alarms = nil
		for _, name := range names {
			s.Alarms.Raise(name, battery.Protection)
		}
		s.Packs[1].Alarms = s.Alarms
		return s
	}
	hot := with(battery.BoardOvertemperature)
	invertertest.Contains(t, framesOf("pylontech-can", hot, inverter.Quirks{}), "359#0800080001504E00")
	invertertest.Contains(t, framesOf("sma-can", hot, inverter.Quirks{}), "35A#6AAAAA026AAAAA02")
	invertertest.Contains(t, framesOf("pylontech-can", hot, inverter.Quirks{NoAlarms: true}), "359#0000080001504E00")
	hot.Packs[0].Online = true // a healthy second pack
	invertertest.Contains(t, framesOf("pylontech-can", hot, inverter.Quirks{}), "359#0000080002504E00")

	empty := with(battery.Empty, battery.ChargeUndertemperature)
	invertertest.Contains(t, framesOf("pylontech-can", empty, inverter.Quirks{}), "359#0000140001504E00")
	empty.ChargeRequested, empty.ChargeAllowed, empty.DischargeAllowed = true, true, false
	invertertest.Contains(t, framesOf("pylontech-can", empty, inverter.Quirks{StopBySOC: true}), "35C#B000000000000000 355#0000620000000000")
	invertertest.Contains(t, framesOf("pylontech-can", empty, inverter.Quirks{NoForceCharge: true}), "35C#8000000000000000")
	invertertest.Contains(t, framesOf("victron-can", empty, inverter.Quirks{}), "360#FF00000000000000")
}

func TestStopByVoltageDoesNotChaseADischarge(t *testing.T) {
	view := inverter.View{Quirks: inverter.Quirks{StopByVoltage: true}}
	for _, c := range []struct{ voltageV, currentA, wantV float64 }{{53.4, 0, 53.4}, {53.0, -20, 53.4}, {53.1, 0, 53.1}, {53.3, 5, 53.1}} {
		s := invertertest.Frosty()
		s.VoltageV, s.CurrentA = battery.Known(c.voltageV), battery.Known(c.currentA)
		if b, _ := view.Update(s); b.ChargeVoltageV != c.wantV {
			t.Errorf("%+v: got %v V", c, b.ChargeVoltageV)
		}
	}
}
