package wire

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// JKPB is JK's inverter board.
const JKPB Dialect = "jk-pb"

// JKPassword is what it gives away with its identity, twice.
const JKPassword = "pw4711x9"

// The registers to which a zero is written to ask for a record.
const jkIdentity, jkSettings, jkStatus = 0x161C, 0x161E, 0x1620

func init() {
	// JK has no warnings. The settings are like those that owners choose.
	rule := func(alarm battery.AlarmName, trip, release, delayS, retryS float64) sim.Rule {
		return sim.Rule{Alarm: alarm, Warn: trip, Trip: trip, Release: release, DelayS: delayS, RetryS: retryS}
	}
	board := sim.Board{ReverseA: 2, Rules: []sim.Rule{
		rule(battery.CellOvervoltage, 3.65, 3.45, 1, 0), rule(battery.CellUndervoltage, 2.6, 2.9, 1, 0),
		rule(battery.ChargeOvercurrent, 100, 0, 3, 60), rule(battery.DischargeOvercurrent, 150, 0, 300, 60),
		rule(battery.ChargeOvertemperature, 70, 60, 0, 0), rule(battery.ChargeUndertemperature, -10, 0, 0, 0),
		rule(battery.DischargeOvertemperature, 70, 60, 0, 0),
	}}
	Register(Family{
		Dialect: JKPB, Driver: "jk-pb", Board: board, FirstAddress: 1, LastAddress: 15,
		RequestSize: modbusRequestSize, Answer: Slave.answerJK, Rewrite: rewriteJK, Master: jkMaster,
		Changes: func(s Slave, data []byte) bool { return modbusChanges(s, data) && !asksJKRecord(data) },
	})
}

func jkRequest(address, register int) []byte {
	return modbusSeal(info{}.bytes(address, 0x10).words(float64(register), 1).bytes(2, 0, 0))
}

func asksJKRecord(request []byte) bool {
	return slices.ContainsFunc([]int{jkIdentity, jkSettings, jkStatus}, func(register int) bool { return bytes.Equal(request, jkRequest(int(request[0]), register)) })
}

func (s Slave) answerJK(request []byte) []byte {
	r, ours := s.modbusRequest(request)
	switch {
	case !ours:
		return nil
	case r.function == 3 && r.start == 0x1400:
		return r.replyFrom(map[int]info{r.start: info(s.jkIdentity()[6:])})
	case !asksJKRecord(request):
		return r.refusal()
	}
	record := map[int]func() jkRecord{jkIdentity: s.jkIdentity, jkSettings: s.jkSettings, jkStatus: s.jkStatus}[r.start]()
	return append(summedJK(record), r.wire()...)
}

// jkMaster sends its own records unasked, and then calls every address.
func jkMaster(rack []Slave) (frames [][]byte) {
	for address := range 16 {
		at := slices.IndexFunc(rack, func(s Slave) bool { return s.Address == address && !s.Pack.Silent })
		for _, register := range []int{jkStatus, jkSettings} {
			request := jkRequest(address, register)
			if address > 0 {
				frames = append(frames, request)
			}
			if at < 0 {
				break
			}
			frames = append(frames, rack[at].Answer(request))
		}
	}
	return frames
}

func summedJK(record []byte) []byte {
	var sum byte
	for _, b := range record {
		sum += b
	}
	return append(record, sum)
}

func rewriteJK(reply []byte, change func([]byte) []byte) []byte {
	if reply[0] != 0x55 {
		return rewriteModbus(reply, change)
	}
	return append(summedJK(slices.Concat(reply[:6], change(bytes.Clone(reply[6:299])))), reply[300:]...)
}

// jkRecord lacks only its sum.
type jkRecord []byte

func newJKRecord(kind int) jkRecord {
	return jkRecord(info{}.bytes(0x55, 0xAA, 0xEB, 0x90, kind, 5).zeros(293))
}

// put writes little-endian numbers of one size, one after the other.
func (j jkRecord) put(at, size int, values ...float64) {
	for i, v := range values {
		copy(j[at+i*size:], binary.LittleEndian.AppendUint64(nil, uint64(int64(math.Round(v))))[:size])
	}
}

func (s Slave) jkStatus() jkRecord {
	r, j := s.Pack.Reading(), newJKRecord(2)
	for i, mv := range r.CellMV {
		j.put(6+2*i, 2, float64(mv))
		j.put(80+2*i, 2, 60)
	}
	j.put(70, 4, math.Exp2(float64(len(r.CellMV)))-1)
	j.put(144, 2, r.BoardTempC.Or(0)*10)
	j.put(150, 4, r.VoltageV*1000, math.Abs(r.VoltageV*r.CurrentA)*1000, r.CurrentA*1000)
	j.put(162, 2, r.CellTempsC[0]*10, r.CellTempsC[1]*10)
	j.put(254, 2, r.BoardTempC.Or(0)*10, r.CellTempsC[2]*10, r.CellTempsC[3]*10)
	_, trip := levels(r)
	j.put(166, 4, float64(flags([]bool{
		4: trip(battery.CellOvervoltage), trip(battery.PackOvervoltage), trip(battery.ChargeOvercurrent),
		8: trip(battery.ChargeOvertemperature), trip(battery.ChargeUndertemperature),
		11: trip(battery.CellUndervoltage), trip(battery.PackUndervoltage), trip(battery.DischargeOvercurrent),
		15: trip(battery.DischargeOvertemperature), 19: true, 27: trip(battery.DischargeUndertemperature),
	}...)))
	j.put(172, 1, float64(flags(r.Balancing.Or(false))), r.SOCPct.Or(0))
	j.put(174, 4, r.RemainingAh.Or(0)*1000, r.FullAh.Or(0)*1000)
	j.put(190, 1, r.SOHPct.Or(0))
	j.put(198, 1, float64(flags(r.ChargeAllowed)), float64(flags(r.DischargeAllowed)))
	return j
}

func (s Slave) jkSettings() jkRecord {
	j := newJKRecord(1)
	for at, alarm := range map[int]battery.AlarmName{10: battery.CellUndervoltage, 18: battery.CellOvervoltage, 50: battery.ChargeOvercurrent, 62: battery.DischargeOvercurrent} {
		j.put(at, 4, s.Pack.Board.Rule(alarm).Trip*1000)
	}
	for at, alarm := range map[int]battery.AlarmName{82: battery.ChargeOvertemperature, 90: battery.DischargeOvertemperature, 98: battery.ChargeUndertemperature} {
		j.put(at, 4, s.Pack.Board.Rule(alarm).Trip*10, s.Pack.Board.Rule(alarm).Release*10)
	}
	j.put(38, 4, 3500, 3375)
	j.put(106, 4, 1000, 800, float64(len(s.Pack.Cells)), 1, 1, 1, s.Pack.DesignAh*1000, 0, 3400)
	j.put(270, 1, float64(s.Address))
	return j
}

func (s Slave) jkIdentity() jkRecord {
	j := newJKRecord(3)
	for at, text := range map[int]string{6: "JK_PB2A16S15P", 22: "15A", 30: "15.38", 46: "simulated", 62: JKPassword, 78: "260101", 86: s.serial(), 118: JKPassword} {
		copy(j[at:], text)
	}
	return j
}
