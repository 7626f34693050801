package wire

import (
	"bytes"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// JBDUP is JBD's rack board. The one at address 1 is the master, and answers for those behind it.
const JBDUP Dialect = "jbd-up"

func init() {
	Register(Family{
		Dialect: JBDUP, Driver: "jbd-up", Board: sim.XDZN, FirstAddress: 1, LastAddress: 15,
		RequestSize: jbdUPSize, Answer: Slave.answerJBDUP, Changes: Slave.changesJBDUP,
		Rewrite: func(reply []byte, change func([]byte) []byte) []byte {
			return jbdUPFrame(reply[:6], change(bytes.Clone(reply[8:len(reply)-2])))
		},
	})
}

func jbdUPFrame(head, data []byte) []byte {
	return modbusSeal(append(info(bytes.Clone(head)).words(float64(len(data))), data...))
}

func jbdUPSize(data []byte) int {
	if len(data) < 10 || !slices.Contains([]byte{0x45, 0x78, 0x79}, data[1]) {
		return 0
	}
	size := 10 + int(data[6])<<8 + int(data[7])
	if size > len(data) || !bytes.HasPrefix(data, jbdUPFrame(data[:6], data[8:size-2])) {
		return 0
	}
	return size
}

// changesJBDUP counts a read from register 2000 too, which drops the discharge limit.
func (s Slave) changesJBDUP(request []byte) bool {
	return anywhere(request, func(data []byte) bool {
		return jbdUPSize(data) > 0 && (data[1] == 0x79 || (data[1] == 0x78 && data[2] == 0x20))
	})
}

// anywhere reports whether a board would find a command in the bytes, wherever it began to listen.
func anywhere(data []byte, begins func([]byte) bool) bool {
	for i := range data {
		if begins(data[i:]) {
			return true
		}
	}
	return false
}

func (s Slave) answerJBDUP(request []byte) []byte {
	if jbdUPSize(request) != 10 {
		return nil
	}
	block := string(request[1:6])
	for _, slave := range s.Behind {
		if slave.Address == int(request[0]) && block == "\x78\x10\x00\x10\xA0" {
			return slave.Answer(request)
		}
	}
	var data info
	switch r := s.Pack.Reading(); {
	case int(request[0]) != s.Address:
	case block == "\x78\x10\x00\x10\xA0":
		data = s.jbdUPStatus(r)
	case s.Address != 1:
	case block == "\x45\x00\x00\x00\x54":
		data = s.jbdUPOwn(r)
	case block == "\x78\x18\x00\x19\x00":
		data = s.jbdUPProtections()
	case block == "\x78\x1C\x00\x1C\xA0":
		data = append(info{}.zeros(4).words(3400, 30).zeros(8), s.serial()...).zeros(111)
	}
	if data == nil {
		return nil
	}
	return jbdUPFrame(request[:6], data)
}

// long appends a number of 32 bits.
func (b info) long(value float64) info {
	n := info{}.words(value)
	return append(b.words(float64(int(value+0.5)>>16)), n...)
}

func (b info) cells(cellMV []int) info {
	for _, mv := range cellMV {
		b = b.words(float64(mv))
	}
	return b
}

// raised packs the alarms for which has holds, from bit 0.
func raised(has func(battery.AlarmName) bool, names ...battery.AlarmName) int {
	var set []bool
	for _, name := range names {
		set = append(set, has(name))
	}
	return flags(set...)
}

// currentState is 1 while a pack charges and 2 while it discharges, as JBD and Daly have it.
func currentState(r battery.Reading) int { return flags(r.CurrentA > 0.5, r.CurrentA < -0.5) }

// jbdUPLimitA is the current that it asks for, a tenth below its trip.
func (s Slave) jbdUPLimitA() float64 {
	return s.Pack.Board.Rule(battery.DischargeOvercurrent).Trip / 1.1
}

func (s Slave) jbdUPStatus(r battery.Reading) info {
	warn, trip := levels(r)
	raw := func(tempC float64) float64 { return tempC*10 + 500 }
	protections := raised(trip, battery.CellOvervoltage, battery.CellUndervoltage, battery.PackOvervoltage, battery.PackUndervoltage,
		battery.ChargeOvercurrent, "", battery.DischargeOvercurrent, "",
		battery.ChargeOvertemperature, battery.ChargeUndertemperature, battery.DischargeOvertemperature, battery.DischargeUndertemperature)
	warnings := raised(warn, battery.CellOvervoltage, battery.CellUndervoltage, battery.PackOvervoltage, battery.PackUndervoltage,
		battery.ChargeOvercurrent, battery.DischargeOvercurrent,
		battery.ChargeOvertemperature, battery.ChargeUndertemperature, battery.DischargeOvertemperature, battery.DischargeUndertemperature)
	cells, limit := float64(len(r.CellMV)), 10*s.jbdUPLimitA()*float64(1+len(s.Behind))
	b := info{}.words(r.VoltageV*100, 0).long(r.CurrentA*100+300000).
		words(r.SOCPct.Or(0)*100, r.RemainingAh.Or(0)*100, r.FullAh.Or(0)*100, r.DesignAh.Or(0)*100).
		words(raw(r.BoardTempC.Or(0)), raw(r.AmbientTempC.Or(0)), float64(currentState(r)), 100).
		long(float64(protections)).long(float64(warnings)).bytes(0, flags(r.DischargeAllowed, r.ChargeAllowed)).words(0, 0).
		words(float64(r.CellMaxNumber), float64(r.CellMaxMV), float64(r.CellMinNumber), float64(r.CellMinMV), r.VoltageV*1000/cells).
		words(3, raw(slices.Max(r.CellTempsC)), 1, raw(slices.Min(r.CellTempsC)), raw(r.CellTempsC[1])).
		words(cells*36.5, limit, cells*28, limit, cells).cells(r.CellMV).words(float64(len(r.CellTempsC)))
	for _, tempC := range r.CellTempsC {
		b = b.words(raw(tempC))
	}
	return b.words(0, float64(flags(s.Pack.Balancing...))).bytes(12, 4).text("JBD48100000", 30).zeros(12)
}

func (s Slave) jbdUPOwn(r battery.Reading) info {
	slots := make([]int, 16)
	copy(slots, r.CellMV)
	return info{}.words(float64(len(r.CellMV))).cells(slots).words(float64(r.CellMaxMV), float64(r.CellMinMV), r.VoltageV*100).
		zeros(56).words(10*s.jbdUPLimitA(), 10*s.jbdUPLimitA()).zeros(16)
}

func (s Slave) jbdUPProtections() info {
	var b info
	// Each row is a warning and a protection, each with its release and a delay.
	rows := func(per, zero float64, after int, names ...battery.AlarmName) {
		for _, name := range names {
			rule := s.Pack.Board.Rule(name)
			release := rule.Release*per + zero
			b = b.words(rule.Warn*per+zero, release, 3000, rule.Trip*per+zero, release, 3000).zeros(after)
		}
	}
	rows(1000, 0, 0, battery.CellOvervoltage, battery.CellUndervoltage)
	rows(100*float64(len(s.Pack.Cells)), 0, 0, battery.PackOvervoltage, battery.PackUndervoltage)
	rows(10, 0, 8, battery.ChargeOvercurrent, battery.DischargeOvercurrent)
	rows(10, 500, 0, battery.ChargeOvertemperature, battery.ChargeUndertemperature, battery.DischargeOvertemperature, battery.DischargeUndertemperature)
	return b.zeros(72)
}
