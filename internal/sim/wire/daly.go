package wire

import (
	"bytes"
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// Daly is a newer board, which speaks "81" and gives DalyPassword away with its settings. DalyA5 is a classic red one.
const (
	Daly         Dialect = "daly"
	DalyA5       Dialect = "daly-a5"
	DalyPassword         = "582604"
)

func init() {
	Register(Family{
		Dialect: Daly, Driver: "daly", Board: sim.XDZN, FirstAddress: 1, LastAddress: 16,
		RequestSize: modbusRequestSize, Answer: Slave.answerDaly81, Changes: Slave.changesDaly, Rewrite: rewriteModbus,
	})
	Register(Family{
		Dialect: DalyA5, Driver: "daly", Board: sim.XDZN, FirstAddress: 1, LastAddress: 16,
		RequestSize: dalyA5Size, Answer: Slave.answerDalyA5, Changes: Slave.changesDaly,
		// Of several frames, the first is changed.
		Rewrite: func(reply []byte, change func([]byte) []byte) []byte {
			return append(dalyA5Frame(reply[1], reply[2], change(bytes.Clone(reply[4:12]))), reply[13:]...)
		},
	})
}

// changesDaly knows both dialects, as many boards do, and the address D2 at which all listen. Any A5 command that is no known read counts.
func (s Slave) changesDaly(request []byte) bool {
	return anywhere(request, func(data []byte) bool {
		if dalyA5Size(data) > 0 {
			return (data[2] < 0x90 || data[2] > 0x98) && !slices.Contains([]byte{0x50, 0x59, 0x5A}, data[2])
		}
		return modbusRequestSize(data) > 0 && (int(data[0]) == 0x80+s.Address || data[0] == 0xD2 || data[0] == 0) && (data[1] == 0x06 || data[1] == 0x10)
	})
}

func dalyA5Frame(address, command byte, data []byte) []byte {
	frame := append([]byte{0xA5, address, command, byte(len(data))}, data...)
	var sum byte
	for _, b := range frame {
		sum += b
	}
	return append(frame, sum)
}

func dalyA5Size(data []byte) int {
	if len(data) < 13 || data[0] != 0xA5 || !bytes.HasPrefix(data, dalyA5Frame(data[1], data[2], data[4:12])) {
		return 0
	}
	return 13
}

func (s Slave) answerDalyA5(request []byte) (reply []byte) {
	if dalyA5Size(request) == 0 || int(request[1]) != 0x3F+s.Address {
		return nil
	}
	for data := range slices.Chunk(s.dalyA5(request[2], s.Pack.Reading()), 8) {
		reply = append(reply, dalyA5Frame(byte(s.Address), request[2], data)...)
	}
	return reply
}

func dalyCelsius(tempC float64) int { return int(math.Round(tempC)) + 40 }

// dalyA5 returns eight bytes for each frame. As on the captured board, a word above 30000 discharges.
func (s Slave) dalyA5(command byte, r battery.Reading) (b info) {
	limits := func(high, low battery.AlarmName, per float64) info {
		h, l := s.Pack.Board.Rule(high), s.Pack.Board.Rule(low)
		return b.words(h.Warn*per, h.Trip*per, l.Warn*per, l.Trip*per)
	}
	switch command {
	case 0x90:
		return b.words(r.VoltageV*10, 0, 30000-r.CurrentA*10, r.SOCPct.Or(0)*10)
	case 0x93:
		return b.bytes(currentState(r), flags(r.ChargeAllowed), flags(r.DischargeAllowed), 0x78).long(r.RemainingAh.Or(0) * 1000)
	case 0x94:
		return b.bytes(len(r.CellMV), 2).zeros(6)
	case 0x95:
		// It sends all 16 frames, and the slots that it does not use look like cells.
		slots := slices.Repeat([]int{3333}, 48)
		copy(slots, r.CellMV)
		for i := range 16 {
			b = b.bytes(i + 1).cells(slots[3*i : 3*i+3]).bytes(0x40)
		}
	case 0x96:
		return b.bytes(1, dalyCelsius(r.CellTempsC[0]), dalyCelsius(r.CellTempsC[1])).zeros(5).bytes(2).zeros(7)
	case 0x97:
		mask := flags(s.Pack.Balancing...)
		return b.bytes(mask, mask>>8, mask>>16, mask>>24).zeros(4)
	case 0x98:
		return b.bytes(warnAndTripBits(r, battery.CellOvervoltage, battery.CellUndervoltage, battery.PackOvervoltage, battery.PackUndervoltage),
			warnAndTripBits(r, battery.ChargeOvertemperature, battery.ChargeUndertemperature, battery.DischargeOvertemperature, battery.DischargeUndertemperature),
			warnAndTripBits(r, battery.ChargeOvercurrent, battery.DischargeOvercurrent)).zeros(5)
	case 0x50:
		return b.long(s.Pack.DesignAh*1000).words(0, 3200)
	case 0x59:
		return limits(battery.CellOvervoltage, battery.CellUndervoltage, 1000)
	case 0x5A:
		return limits(battery.PackOvervoltage, battery.PackUndervoltage, 10*float64(len(r.CellMV)))
	}
	return b
}

func (s Slave) answerDaly81(request []byte) []byte {
	r, _ := s.modbusRequest(request)
	if r.address != 0x80+s.Address || r.function != 3 {
		return nil
	}
	if r.address = 0x50 + s.Address; r.count > 127 {
		return r.refusal()
	}
	return r.replyFrom(map[int]info{0: s.daly81(s.Pack.Reading())})
}

// daly81 returns all the registers. Here a word above 30000 charges.
func (s Slave) daly81(r battery.Reading) []byte {
	all, b := make([]byte, 2*0x200), info(nil)
	set := func(at int, data []byte) { copy(all[2*at:], data) }
	raw := func(tempC float64) float64 { return float64(dalyCelsius(tempC)) }
	set(0, b.cells(r.CellMV))
	set(0x30, b.words(raw(r.CellTempsC[0]), raw(r.CellTempsC[1]), -1, -1, -1, -1, -1, -1,
		r.VoltageV*10, 30000+r.CurrentA*10, r.SOCPct.Or(0)*10, 0xB6, float64(len(r.CellMV)), 2))
	set(0x48, b.words(float64(currentState(r)), 0, 0, r.RemainingAh.Or(0)*10))
	mask := flags(s.Pack.Balancing...)
	set(0x4F, b.bytes(mask, mask>>8, mask>>16, mask>>24, 0, 0, 0, flags(r.ChargeAllowed), 0, flags(r.DischargeAllowed)))
	set(0x5A, b.words(raw(r.BoardTempC.Or(0))))
	two := func(first, second battery.AlarmName) int {
		return int(r.Alarms.Level(first) | r.Alarms.Level(second)<<3)
	}
	set(0x6D, b.bytes(two(battery.CellImbalance, battery.ChargeOvertemperature), two(battery.CellOvervoltage, battery.CellUndervoltage),
		two(battery.DischargeUndertemperature, ""), two(battery.ChargeUndertemperature, battery.DischargeOvertemperature),
		two(battery.ChargeOvercurrent, battery.DischargeOvercurrent), two(battery.PackOvervoltage, battery.PackUndervoltage), 0, 0x80))
	trip, cells := func(name battery.AlarmName) float64 { return s.Pack.Board.Rule(name).Trip }, float64(len(r.CellMV))
	set(0x109, b.long(s.Pack.DesignAh*1000))
	set(0x126, []byte(DalyPassword))
	set(0x131, b.words(trip(battery.CellOvervoltage)*1000, 0, 0, 0, trip(battery.CellUndervoltage)*1000, 0, 0, 0,
		trip(battery.PackOvervoltage)*cells*10, 0, 0, 0, trip(battery.PackUndervoltage)*cells*10))
	set(0x14B, b.words(raw(trip(battery.ChargeOvertemperature)), 0, 0, 0, raw(trip(battery.ChargeUndertemperature))))
	set(0x178, b.text("41_260101_0101", 14).text("SIM-DL-BMS", 14))
	return all
}
