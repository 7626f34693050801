package jkpb

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// record has recordBytes, and its numbers are little-endian.
type record []byte

func (r record) kind() recordKind { return recordKind(r[atKind]) }
func (r record) s16(at int) int   { return int(int16(binary.LittleEndian.Uint16(r[at:]))) }
func (r record) s32(at int) int   { return int(int32(binary.LittleEndian.Uint32(r[at:]))) }

func (r record) thousandths(at int) float64 { return float64(r.s32(at)) / 1000 }

// Offsets in a status record.
const (
	atCells, cellSlots, atCellMask               = 6, 32, 70
	atBoardTemp, atVoltage, atCurrent            = 144, 150, 158
	atProbe1, atProbe2, atProbe3, atProbe4       = 162, 164, 256, 258
	atAlarms, atBalancing                        = 166, 172
	atSOC, atRemaining, atFull, atCycles, atSOH  = 173, 174, 178, 182, 190
	atChargeOn, atDischargeOn, atHeater, atLimit = 198, 199, 215, 274

	absentProbe = -2000
)

func (r record) cellMV() (cellMV []int) {
	for slot := range cellSlots {
		if bms.Bit(r[atCellMask+slot/8], slot%8) {
			cellMV = append(cellMV, int(binary.LittleEndian.Uint16(r[atCells+2*slot:])))
		}
	}
	return cellMV
}

func (r record) cellTempsC() (tempsC []float64) {
	probes := []int{atProbe1, atProbe2, atProbe3, atProbe4}
	// A board with two probes sends zeros for the others. Its mask of probes does not tell.
	if r.s16(atProbe3) == 0 && r.s16(atProbe4) == 0 {
		probes = probes[:2]
	}
	for _, at := range probes {
		if r.s16(at) != absentProbe {
			tempsC = append(tempsC, float64(r.s16(at))/10)
		}
	}
	return tempsC
}

func (r record) decodeStatus(into *battery.Reading) {
	into.VoltageV, into.CurrentA = r.thousandths(atVoltage), r.thousandths(atCurrent)
	if r.s16(atBoardTemp) != absentProbe {
		into.BoardTempC = battery.Known(float64(r.s16(atBoardTemp)) / 10)
	}
	into.SOCPct, into.SOHPct, into.Cycles = battery.Known(float64(r[atSOC])), battery.Known(float64(r[atSOH])), battery.Known(r.s32(atCycles))
	into.RemainingAh, into.FullAh = battery.Known(max(r.thousandths(atRemaining), 0)), bms.Capacity(max(r.thousandths(atFull), 0))
	into.ChargeAllowed, into.DischargeAllowed = r[atChargeOn] != 0, r[atDischargeOn] != 0
	into.Balancing, into.HeaterOn, into.ChargeLimiterOn = battery.Known(r[atBalancing] != 0), r[atHeater] == 1, r[atLimit] == 1
	raiseAlarms(&into.Alarms, r[atAlarms:atAlarms+len(alarmBits)])
}

// checkStatus insists that the cells add up: the record's sum is weak, and firmware up to 10 has the same header with other offsets.
func (r record) checkStatus() error {
	var values battery.Reading
	r.decodeStatus(&values)
	values.SetCells(r.cellMV())
	values.CellTempsC = r.cellTempsC()
	switch {
	case len(values.CellMV) == 0 && values.VoltageV == 0 && r.s16(atCells) == 0:
		return nil // no cells are connected
	case len(values.CellMV) == 0 || !bms.CellsAddUp(&values):
		return fmt.Errorf("%w (the cells do not add up to the pack voltage; JK firmware before 11 cannot be read)", bms.ErrLayout)
	}
	doubts := bms.CrossCheck(&values)
	doubts.If(r[atChargeOn] > 1 || r[atDischargeOn] > 1, "a switch is neither on nor off")
	return doubts.Err(true)
}

// Offsets in a settings record.
const atChargeVoltage, atCellCount, atDesign, atBalanceFrom = 38, 114, 130, 138

var tripPoints = map[battery.AlarmName]struct{ at, per int }{
	battery.CellUndervoltage: {10, 1000}, battery.CellOvervoltage: {18, 1000},
	battery.ChargeOvercurrent: {50, 1000}, battery.DischargeOvercurrent: {62, 1000},
	battery.ChargeOvertemperature: {82, 10}, battery.DischargeOvertemperature: {90, 10},
	battery.ChargeUndertemperature: {98, 10}, battery.BoardOvertemperature: {106, 10},
}

func (r record) decodeSettings(into *battery.Reading) error {
	into.TripPoints = map[battery.AlarmName]float64{}
	for name, field := range tripPoints {
		into.TripPoints[name] = float64(r.s32(field.at)) / float64(field.per)
	}
	cells, lowV, highV := r.s32(atCellCount), into.TripPoints[battery.CellUndervoltage], into.TripPoints[battery.CellOvervoltage]
	into.DesignAh, into.BalanceFromV = bms.Capacity(max(r.thousandths(atDesign), 0)), battery.Known(r.thousandths(atBalanceFrom))
	// Boards that are not made for an inverter leave this empty.
	if r.thousandths(atChargeVoltage) > lowV {
		into.ChargeVoltageV = battery.Known(float64(cells) * float64(r.s32(atChargeVoltage)) / 1000)
	}
	var doubts bms.Doubts
	doubts.If(cells < 1 || cells > cellSlots, "the cell count is impossible")
	doubts.If(lowV < 0 || lowV >= highV || highV > 6, "the cells' trip points are impossible")
	return doubts.Err(false)
}

// identity reads no field but these. Those at 62 and 118 are passwords.
func (r record) identity() (battery.Identity, error) {
	field := func(at, size int) []byte {
		text, _, _ := bytes.Cut(r[at:at+size], []byte{0})
		return text
	}
	text := func(at, size int) string { return bms.NewCursor(field(at, size)).Text(len(field(at, size))) }
	if !isModel(field(6, 15)) {
		return battery.Identity{}, bms.ErrLayout
	}
	return battery.Identity{Maker: "JK", Model: text(6, 15), Firmware: text(30, 8), Serial: bms.SerialNumber(field(86, 16))}, nil
}
