package output

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/inverter"
)

func protocol(name string) *Protocol {
	return &Protocols[slices.IndexFunc(Protocols, func(p Protocol) bool { return p.Name == name })]
}

// frosty is a bank of two packs, of which one is silent. It discharges in frost, and may not be charged.
func frosty() *battery.BankState {
	known := battery.Known[float64]
	at := func(value float64, number int) battery.Optional[battery.Extreme] {
		return battery.Known(battery.Extreme{Value: value, Pack: "b", Number: number})
	}
	return &battery.BankState{
		Name: "house", PacksOnline: 1, VoltageV: known(52.17), CurrentA: known(-30.5), SOCPct: known(60.2), SOHPct: known(98),
		CapacityAh: known(100), RatedAh: known(200), Cycles: battery.Known(7), TempMeanC: known(-2.5),
		CellMinV: at(3.257, 2), CellMaxV: at(3.266, 1), TempMinC: at(-3, 1), TempMaxC: at(-2, 2),
		Limits: battery.Limits{DischargeAllowed: true, DischargeLimitA: 45.6, ChargeVoltageV: 55.29, DischargeVoltageV: 46.41},
		Alarms: battery.Alarms{{Name: battery.CommunicationLost, Level: battery.Warning}, {Name: battery.ChargeUndertemperature, Level: battery.Protection}},
		Packs: []battery.PackState{{Name: "a"}, {
			Name: "b", Online: true, DischargeLimitA: 45.6, Reading: &battery.Reading{CellMV: []int{3266, 3257}, BoardTempC: known(10)},
			Alarms: battery.Alarms{{Name: battery.ChargeUndertemperature, Level: battery.Protection}},
		}},
	}
}

func told(s *battery.BankState, q inverter.Quirks) *inverter.Battery {
	b, _ := (&inverter.View{Quirks: q, Serial: "SN1"}).Update(s)
	return &b
}

func framesOf(name string, s *battery.BankState, q inverter.Quirks) string {
	var texts []string
	for _, f := range protocol(name).Frames(told(s, q), q) {
		texts = append(texts, f.String())
	}
	return strings.Join(texts, " ")
}

func contains(t *testing.T, got, wanted string) {
	t.Helper()
	for _, want := range strings.Fields(wanted) {
		if !slices.Contains(strings.Fields(got), want) {
			t.Errorf("%s is not in %s", want, got)
		}
	}
}

func TestCANFrames(t *testing.T) {
	type q = inverter.Quirks
	const limits = "351#28020000C801D101" // 55.2 V, 0 A, 45.6 A, 46.5 V: each rounded towards safety
	for _, c := range []struct {
		protocol string
		quirks   q
		want     string
	}{
		// A cold warning and lost communication; no protection bit.
		{"pylontech-can", q{}, "359#0000100801504E00 " + limits + " 355#3C00620000000000 356#6114CFFEE7FF0000 35C#4000000000000000 35E#50594C4F4E202020"},
		{"pylontech-can", q{ShortFrames: true, Name: "AB"}, "359#0000100801504E 355#3C006200 356#6114CFFEE7FF 35C#4000 35E#4142202020202020"},
		{"pylontech-can", q{Dialect: inverter.Luxpower}, "359#0000100801640000 355#3C006200C20CB90C 356#6114CFFEECFFE2FF 35C#4000070000000000"},
		{"pylontech-can", q{Dialect: inverter.SolArk, CoarseVoltage: true, InvertCurrent: true}, "356#0A023101E7FF0000 379#6400000000000000"},
		{"pylontech-can", q{Dialect: inverter.Sofar, ZeroLimitA: 0.1}, "351#28020100C801D101 355#3C00620000003C00 356#6114CFFEE7FF0700 35C#4000000000000000"},
		{"pylontech-can", q{WithheldPct: 50, VoltageOffsetV: -0.4, StopBySOC: true}, "351#24020000E400D101 355#6400620000000000"},
		{"sma-can", q{}, limits + " 355#3C0062008417 356#6114CFFEE7FF 35A#AAAAAA02AA9A6A02 35E#7061636B62726467 35F#0000010064000000"},
		{"victron-can", q{StopByVoltage: true}, "351#09020000C801D101 360#0000000000000000 372#0100010000000100 373#B90CC20C0E010F01 " +
			"374#50322D3200000000 379#C800000000000000 380#534E310000000000"},
		{"elcon-can", q{}, "1806E5F4#0228000001000000"},
	} {
		contains(t, framesOf(c.protocol, frosty(), c.quirks), c.want)
	}
}

func TestOnlyAWholeBankFaultIsAnAlarm(t *testing.T) {
	with := func(names ...battery.AlarmName) *battery.BankState {
		s := frosty()
		s.Alarms = nil
		for _, name := range names {
			s.Alarms.Raise(name, battery.Protection)
		}
		s.Packs[1].Alarms = s.Alarms
		return s
	}
	hot := with(battery.BoardOvertemperature)
	contains(t, framesOf("pylontech-can", hot, inverter.Quirks{}), "359#0800080001504E00")
	contains(t, framesOf("sma-can", hot, inverter.Quirks{}), "35A#6AAAAA026AAAAA02")
	contains(t, framesOf("pylontech-can", hot, inverter.Quirks{NoAlarms: true}), "359#0000080001504E00")
	hot.Packs[0].Online = true // a healthy second pack
	contains(t, framesOf("pylontech-can", hot, inverter.Quirks{}), "359#0000080002504E00")

	empty := with(battery.Empty, battery.ChargeUndertemperature)
	contains(t, framesOf("pylontech-can", empty, inverter.Quirks{}), "359#0000140001504E00")
	empty.ChargeRequested, empty.ChargeAllowed, empty.DischargeAllowed = true, true, false
	contains(t, framesOf("pylontech-can", empty, inverter.Quirks{StopBySOC: true}), "35C#B000000000000000 355#0000620000000000")
	contains(t, framesOf("pylontech-can", empty, inverter.Quirks{NoForceCharge: true}), "35C#8000000000000000")
	contains(t, framesOf("victron-can", empty, inverter.Quirks{}), "360#FF00000000000000")
}

func TestSOCIsRoundedToAnEndOnlyWhenItIsThere(t *testing.T) {
	for pct, want := range map[float64]string{99.5: "63", 100: "64", 0.3: "01", 0: "00"} {
		s := frosty()
		s.SOCPct = battery.Known(pct)
		contains(t, framesOf("pylontech-can", s, inverter.Quirks{}), "355#"+want+"00620000000000")
	}
}

func huge() *battery.BankState {
	s := frosty()
	s.CurrentA, s.CapacityAh, s.ChargeLimitA, s.DischargeLimitA = battery.Known(-4710.0), battery.Known(70000.0), 4710, 4710
	s.DischargeVoltageV = 49
	return s
}

func TestLargeBanksSaturate(t *testing.T) {
	contains(t, framesOf("pylontech-can", huge(), inverter.Quirks{}), "351#2802FF7FFF7FEA01 356#61140180E7FF0000")
	contains(t, framesOf("sma-can", huge(), inverter.Quirks{}), "351#2802E02EE02EE001 35F#00000100FEFF0000") // 1200 A, 48 V
	contains(t, askPylontech(huge(), inverter.Quirks{}, 2, 0x92), "02:00:02D7FABF687FFF800140")
	if got := askPylontech(huge(), inverter.Quirks{}, 2, 0x42); !strings.HasSuffix(got, "04FFFF00079A1CABFFFFFF") {
		t.Errorf("capacities of %s", got)
	}
	// -327 A; the limit at 327 A; 60.2 % of the highest capacity.
	contains(t, askGrowatt(huge(), sealed("01 03 0017 0005"))[:26], "01030A8001FFFD7FBC9A1BFFFE")
}

// askPylontech returns the reply as ADR:RTN:INFO.
func askPylontech(s *battery.BankState, q inverter.Quirks, address, command byte) string {
	request := ydt.Frame{Start: '~', Version: 0x28, Address: address, CID1: 0x46, CID2: command}.Encode()
	replies, _ := protocol("pylontech-rs485").NewResponder(q).Feed(append([]byte("\x01\x03junk"), request...), told(s, q))
	frames, _ := new(ydt.Splitter).Feed(slices.Concat(replies...))
	if len(frames) != 1 {
		return "silence"
	}
	return fmt.Sprintf("%02X:%02X:%X", frames[0].Address, frames[0].CID2, frames[0].Info)
}

func TestPylontechRS485(t *testing.T) {
	type q = inverter.Quirks
	const temps = "0A92 0A97 0002 0A8D 0002"
	for _, c := range []struct {
		quirks           q
		address, command byte
		want             string
	}{
		{q{}, 0x02, 0x4F, "02:00:"},
		{q{}, 0x12, 0x61, "12:00: CBCA F416 3C 0007 0007 62 62 0CC2 0002 0CB9 0002" + temps + "0B0F 0B0F 0002 0B0F 0002" + temps},
		{q{}, 0x02, 0x62, "02:00: 04 10 00 00"},
		{q{}, 0x02, 0x63, "02:00: D7FA B54A 0000 01C8 40"},
		{q{FineLimits: true, NegativeDischargeLimit: true}, 0x02, 0x63, "02:00: D7FA B54A 0000 EE30 40"},
		{q{FineLimits: true}, 0x02, 0x92, "02:00: 02 D7FA B54A 0000 FE38 40"},
		{q{}, 0x02, 0x42, "02:00: 00 02 02 0CC2 0CB9 05 0B0F 0A97 0A8D 0A92 0A92 FECF CBCA FFFF 04 FFFF 0007 00EB28 0186A0"},
		{q{}, 0x02, 0x60, fmt.Sprintf("02:00:%X%X 0100 01 %X", "packbridge", "PYLON               ", "SN1             ")},
		{q{}, 0x02, 0x95, "02:04:"},
		{q{}, 0x22, 0x61, "silence"},
		{q{AnyAddress: true}, 0x22, 0x4F, "02:00:"},
		{q{}, 0x02, 0x00, "silence"}, // an echo of a reply
	} {
		if got, want := askPylontech(frosty(), c.quirks, c.address, c.command), strings.ReplaceAll(c.want, " ", ""); got != want {
			t.Errorf("%02X at %02X:\ngot  %s\nwant %s", c.command, c.address, got, want)
		}
	}
	if got := askPylontech(frosty(), q{CoarseCurrent: true}, 2, 0x61); !strings.HasPrefix(got, "02:00:CBCAFECF") {
		t.Errorf("got %s", got)
	}
}

// askGrowatt feeds a request a byte at a time, and returns the reply without its checksum.
func askGrowatt(s *battery.BankState, request string) string {
	data, _ := hex.DecodeString(strings.ReplaceAll(request, " ", ""))
	responder, got := protocol("growatt-rs485").NewResponder(inverter.Quirks{}), "silence"
	for i := range data {
		if replies, _ := responder.Feed(data[i:i+1], told(s, inverter.Quirks{})); len(replies) > 0 {
			got = fmt.Sprintf("%X", replies[0][:len(replies[0])-2])
		}
	}
	return got
}

// sealed adds the checksum of Modbus RTU, with none of the code under test.
func sealed(text string) string {
	data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	sum := 0xFFFF
	for _, b := range data {
		sum ^= int(b)
		for range 8 {
			sum = sum>>1 ^ sum&1*0xA001
		}
	}
	return fmt.Sprintf("%s%02X%02X", text, sum&0xFF, sum>>8)
}

func TestGrowattRS485(t *testing.T) {
	for request, want := range map[string]string{
		"FF00" + sealed("01 03 0013 0009"):     "01 03 12 002B 0000 003C 1461 F416 FFFD 0000 1784 2710",
		sealed("01 03 0020 000A"):              "01 03 14 0062 1599 0200 11D0 0000 0CC2 0CB9 0001 0002 0002",
		sealed("01 03 0070 0004"):              "01 03 08 0000 0CC2 0CB9 0000",
		sealed("01 10 0013 0001 02 0001"):      "01 10 0013 0001",
		sealed("01 10 0019 0001 02 FFFF"):      "01 90 02",
		sealed("01 03 0090 0002"):              "01 83 02",
		sealed("01 03 0000 0000"):              "01 83 03",
		sealed("01 04 0013 0001"):              "01 84 01",
		sealed("02 03 0013 0001"):              "silence",
		"01 03 0013 0001 0000":                 "silence",
		sealed("01 03 02 0069") + "0000000000": "silence", // an echo of a reply
	} {
		if got := askGrowatt(frosty(), request); got != strings.ReplaceAll(want, " ", "") {
			t.Errorf("%s: got %s, want %s", request, got, want)
		}
	}
}

func TestStopByVoltageDoesNotChaseADischarge(t *testing.T) {
	view := inverter.View{Quirks: inverter.Quirks{StopByVoltage: true}}
	for _, c := range []struct{ voltageV, currentA, wantV float64 }{{53.4, 0, 53.4}, {53.0, -20, 53.4}, {53.1, 0, 53.1}, {53.3, 5, 53.1}} {
		s := frosty()
		s.VoltageV, s.CurrentA = battery.Known(c.voltageV), battery.Known(c.currentA)
		if b, _ := view.Update(s); b.ChargeVoltageV != c.wantV {
			t.Errorf("%+v: got %v V", c, b.ChargeVoltageV)
		}
	}
}
