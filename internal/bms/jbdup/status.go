package jbdup

import (
	"fmt"
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

const (
	// zeroC and zeroA are the raw values for 0 °C and 0 A.
	zeroC, zeroA        = 500, 300000
	maxCells, maxProbes = 32, 16
)

// The alarm bits, lowest byte first. Protection 25 and warning 18 say that the pack is full, which is no alarm.
var (
	protectionBits = [4]bms.Bits{
		{
			bms.Trip(battery.CellOvervoltage), bms.Trip(battery.CellUndervoltage), bms.Trip(battery.PackOvervoltage), bms.Trip(battery.PackUndervoltage),
			bms.Trip(battery.ChargeOvercurrent), bms.Trip(battery.ChargeOvercurrent), bms.Trip(battery.DischargeOvercurrent), bms.Trip(battery.DischargeSurge),
		},
		{
			bms.Trip(battery.ChargeOvertemperature), bms.Trip(battery.ChargeUndertemperature),
			bms.Trip(battery.DischargeOvertemperature), bms.Trip(battery.DischargeUndertemperature),
			bms.Trip(battery.BoardOvertemperature), bms.Trip(battery.AmbientOvertemperature),
			bms.Trip(battery.AmbientUndertemperature), bms.Trip(battery.CellImbalance),
		},
		{
			bms.Trip(battery.BoardOther), bms.Trip(battery.SOCLow), bms.Trip(battery.ShortCircuit), bms.Fault(battery.SenseWireOpen),
			bms.Fault(battery.TemperatureSensorFault), bms.Fault(battery.ChargeSwitchFault),
			bms.Fault(battery.DischargeSwitchFault), bms.Warn(battery.ChargeLimiterFault),
		},
		{0: bms.Fault(battery.FireSuppression), 2: bms.Fault(battery.VoltageSensorFault), 3: bms.Trip(battery.ReversePolarity)},
	}
	warningBits = [4]bms.Bits{
		{
			bms.Warn(battery.CellOvervoltage), bms.Warn(battery.CellUndervoltage), bms.Warn(battery.PackOvervoltage), bms.Warn(battery.PackUndervoltage),
			bms.Warn(battery.ChargeOvercurrent), bms.Warn(battery.DischargeOvercurrent),
			bms.Warn(battery.ChargeOvertemperature), bms.Warn(battery.ChargeUndertemperature),
		},
		{
			bms.Warn(battery.DischargeOvertemperature), bms.Warn(battery.DischargeUndertemperature),
			bms.Warn(battery.BoardOvertemperature), bms.Warn(battery.AmbientOvertemperature),
			bms.Warn(battery.AmbientUndertemperature), bms.Warn(battery.CellImbalance), bms.Warn(battery.BoardOther), bms.Warn(battery.SOCLow),
		},
		{bms.Warn(battery.MemoryFault), bms.Warn(battery.ClockFault)},
	}
)

func decodeStatus(data []byte, o bms.Options, r *battery.Reading) error {
	c := bms.NewCursor(data)
	r.VoltageV = c.Word(100)
	c.Bytes(2)
	r.CurrentA = o.Signed(float64(int32(c.Uint(4))-zeroA) / 100)
	r.SOCPct, r.RemainingAh = battery.Known(c.Word(100)), battery.Known(c.Word(100))
	r.FullAh, r.DesignAh = bms.Capacity(c.Word(100)), bms.Capacity(c.Word(100))
	r.BoardTempC, r.AmbientTempC = battery.Known(c.Celsius(zeroC)), battery.Known(c.Celsius(zeroC))
	c.Bytes(2) // whether it charges or discharges
	r.SOHPct = battery.Known(c.Word(1))
	readFlags(r, c.Bytes(4), c.Bytes(4), c.Bytes(4)[1])
	r.Cycles = battery.Known(c.Uint(2))
	extremes := c.Bytes(20)
	r.ChargeVoltageV, r.ChargeLimitA = voltageLimit(c.Word(10)), battery.Known(c.Word(10))
	r.DischargeVoltageV, r.DischargeLimitA = voltageLimit(c.Word(10)), battery.Known(c.Word(10))
	if err := readCells(c, r); err != nil {
		return err
	}
	// The size varies with the firmware, but only by whole words.
	doubts, familiar := bms.CrossCheck(r), len(data)%2 == 0
	hottestC, coldestC := celsius(extremes, 12), celsius(extremes, 16)
	doubts.If(!familiar && slices.ContainsFunc(r.CellTempsC, func(t float64) bool { return math.Abs(t-min(max(t, coldestC), hottestC)) > 0.05 }),
		"a temperature is outside the board's own extremes")
	if familiar && c.Left() >= 6 {
		c.Bytes(2)
		bms.SetBalancing(r, uint32(c.Uint(2)))
		// A slave's first number does not pass its master.
		if version := c.Bytes(2); version[0] != 0 {
			r.Identity.Firmware = fmt.Sprintf("%d.%d", version[0], version[1])
		}
	}
	return doubts.Err(familiar)
}

func voltageLimit(v float64) battery.Optional[float64] {
	if v == 0 {
		return battery.Optional[float64]{}
	}
	return battery.Known(v)
}

func readFlags(r *battery.Reading, protections, warnings []byte, switches byte) {
	for i := range 4 {
		protectionBits[i].Raise(&r.Alarms, protections[3-i])
		warningBits[i].Raise(&r.Alarms, warnings[3-i])
	}
	r.Full = bms.Bit(protections[0], 1) || bms.Bit(warnings[1], 2)
	r.DischargeAllowed, r.ChargeAllowed = bms.Bit(switches, 0), bms.Bit(switches, 1)
	r.HeaterOn, r.ChargeLimiterOn = bms.Bit(switches, 3), bms.Bit(switches, 7)
}

func readCells(c *bms.Cursor, r *battery.Reading) error {
	count := c.Uint(2)
	if count == 0 || count > maxCells {
		return bms.ErrLayout
	}
	cellMV := make([]int, count)
	for i := range cellMV {
		cellMV[i] = c.Uint(2)
	}
	r.SetCells(cellMV)
	if count = c.Uint(2); count > maxProbes {
		return bms.ErrLayout
	}
	for range count {
		r.CellTempsC = append(r.CellTempsC, c.Celsius(zeroC))
	}
	return c.Err()
}

func word(data []byte, at int) float64 { return bms.NewCursor(data[at:]).Word(1) }

func celsius(data []byte, at int) float64 { return bms.NewCursor(data[at:]).Celsius(zeroC) }
