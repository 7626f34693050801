package wire

import (
	"bytes"
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// JK4E57 is JK's older board, which has no address.
const JK4E57 Dialect = "jk-4e57"

// JK4E57Password is in each of its replies.
const JK4E57Password = "731942"

func init() {
	Register(Family{
		Dialect: JK4E57, Driver: "jk-4e57", Board: sim.XDZN, RequestSize: jk4E57Size, Answer: Slave.answerJK4E57,
		Changes: func(_ Slave, request []byte) bool {
			return anywhere(request, func(data []byte) bool { return jk4E57Size(data) > 0 && data[8] != 0x03 && data[8] != 0x06 })
		},
		Rewrite: func(reply []byte, change func([]byte) []byte) []byte {
			return jk4E57Frame(reply[4:11], info(change(bytes.Clone(reply[11:len(reply)-9]))).zeros(4))
		},
	})
}

// jk4E57Frame takes the terminal number, command, source and type as its head. The body ends with the record number.
func jk4E57Frame(head, body []byte) []byte {
	frame, sum := append(append(info{0x4E, 0x57}.words(float64(len(body)+14)), head...), body...).bytes(0x68), 0
	for _, b := range frame {
		sum += int(b)
	}
	return frame.words(0, float64(sum))
}

func jk4E57Size(data []byte) int {
	if len(data) < 20 || data[0] != 0x4E || data[1] != 0x57 {
		return 0
	}
	size := 2 + int(data[2])<<8 + int(data[3])
	if size < 20 || size > len(data) || !bytes.HasPrefix(data, jk4E57Frame(data[4:11], data[11:size-5])) {
		return 0
	}
	return size
}

func (s Slave) answerJK4E57(request []byte) []byte {
	if jk4E57Size(request) == 0 || request[8] != 0x06 {
		return nil
	}
	return jk4E57Frame([]byte{0, 0, 0, 0, 0x06, 0, 1}, append(jk4E57Values(s.Pack.Reading()), s.jk4E57Settings()...).zeros(4))
}

// tagged appends words under consecutive tags.
func (b info) tagged(first int, values ...float64) info {
	for i, value := range values {
		b = b.bytes(first + i).words(value)
	}
	return b
}

func jk4E57Values(r battery.Reading) info {
	b := info{}.bytes(0x79, 3*len(r.CellMV))
	for i, mv := range r.CellMV {
		b = b.bytes(i + 1).words(float64(mv))
	}
	raw := func(tempC float64) float64 {
		if tempC = math.Round(tempC); tempC < 0 {
			return 100 - tempC
		}
		return tempC
	}
	current := math.Abs(r.CurrentA) * 100
	if r.CurrentA > 0 {
		current += 0x8000
	}
	_, trip := levels(r)
	alarms := raised(trip, "", "", battery.PackOvervoltage, battery.PackUndervoltage, battery.DischargeOvertemperature,
		battery.ChargeOvercurrent, battery.DischargeOvercurrent, "", "", battery.ChargeUndertemperature, battery.CellOvervoltage, battery.CellUndervoltage)
	return b.tagged(0x80, raw(r.BoardTempC.Or(0)), raw(r.CellTempsC[0]), raw(r.CellTempsC[1]), r.VoltageV*100, current).
		bytes(0x85, int(r.SOCPct.Or(0)+0.5), 0x86, 2).tagged(0x87, 0).bytes(0x89).long(0).
		tagged(0x8A, float64(len(r.CellMV)), float64(alarms), float64(flags(r.ChargeAllowed, r.DischargeAllowed, r.Balancing.Or(false))))
}

func (s Slave) jk4E57Settings() info {
	rule, cells := s.Pack.Board.Rule, float64(len(s.Pack.Cells))
	high, low := rule(battery.CellOvervoltage), rule(battery.CellUndervoltage)
	cold, frozen := rule(battery.ChargeUndertemperature), rule(battery.DischargeUndertemperature)
	b := info{}.tagged(0x8E, rule(battery.PackOvervoltage).Trip*cells*100, rule(battery.PackUndervoltage).Trip*cells*100,
		high.Trip*1000, high.Release*1000, 5, low.Trip*1000, low.Release*1000, 5, 300,
		rule(battery.DischargeOvercurrent).Trip, 30, rule(battery.ChargeOvercurrent).Trip, 30, 3400, 30).bytes(0x9D, 1).
		tagged(0x9E, 100, 80, 100, 100, 20, rule(battery.ChargeOvertemperature).Trip, rule(battery.DischargeOvertemperature).Trip,
			cold.Trip, cold.Release, frozen.Trip, frozen.Release).
		bytes(0xA9, int(cells), 0xAA).long(s.Pack.DesignAh).bytes(0xAB, 1, 0xAC, 1).tagged(0xAD, 1000).bytes(0xAE, 1, 0xAF, 0).tagged(0xB0, 10).bytes(0xB1, 20, 0xB2)
	return append(b, JK4E57Password...).zeros(4).bytes(0xB3, 0, 0xB4).text("Input Us", 8).bytes(0xB5).text("2601", 4).bytes(0xB6).long(0).
		bytes(0xB7).text("11.XW_S11.26___", 15).bytes(0xB8, 0, 0xB9).long(s.Pack.DesignAh).bytes(0xBA).text("Input UserdaJK_SIM24S10P", 24).bytes(0xC0, 1)
}
