package bms

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/packbridge/packbridge/battery"
)

// Doubts are the reasons to think that a reply's fields are not where the driver looks for them. A
// checksum cannot show that: a board with one byte more or less seals its reply just as well.
type Doubts []string

// If adds a reason when it applies.
func (d *Doubts) If(applies bool, reason string) {
	if applies {
		*d = append(*d, reason)
	}
}

// Err refuses a reply that is too doubtful. In one of a familiar size a single odd value is a sick
// sensor, which the bank must get to see. A shift spoils several.
func (d Doubts) Err(familiarSize bool) error {
	if len(d) == 0 || (familiarSize && len(d) == 1) {
		return nil
	}
	return fmt.Errorf("%w (%s)", ErrLayout, strings.Join(d, "; "))
}

// CrossCheck holds the values of one reply, which must list the cells, against each other.
func CrossCheck(r *battery.Reading) (d Doubts) {
	d.If(!CellsAddUp(r), "the cells do not add up to the pack voltage")
	d.If(r.CellMaxMV > 6000, "a cell is above 6 V")
	wild := 0
	for _, tempC := range r.CellTempsC {
		if tempC < -60 || tempC > 200 {
			wild++
		}
	}
	d.If(2*wild > len(r.CellTempsC), "most temperatures are impossible")
	d.If(r.Cycles.Or(0) > 9000, "the cycle count is impossible")
	d.If(r.SOHPct.Or(0) > 130, "the SOH is impossible")
	if fullAh, known := r.FullAh.Get(); known {
		leftPct, ofDesign := 100*r.RemainingAh.Or(0)/fullAh, fullAh/r.DesignAh.Or(fullAh)
		d.If(leftPct > 120 || math.Abs(r.SOCPct.Or(leftPct)-leftPct) > 20, "the remaining charge does not fit the capacity and SOC")
		d.If(ofDesign < 0.4 || ofDesign > 2, "the capacity does not fit the design capacity")
	}
	return d
}

// CellsAddUp reports whether a reading's cells, of which it must have some, fit its voltage.
func CellsAddUp(r *battery.Reading) bool {
	sumV := SumV(r.CellMV)
	// One broken sense wire spoils the sum, but not the median.
	typicalV := float64(len(r.CellMV)*slices.Sorted(slices.Values(r.CellMV))[len(r.CellMV)/2]) / 1000
	return math.Abs(r.VoltageV-sumV) <= 0.3+sumV/100 || math.Abs(r.VoltageV-typicalV) <= typicalV*0.03
}

// SumV adds up cells.
func SumV(cellMV []int) float64 {
	sum := 0
	for _, mv := range cellMV {
		sum += mv
	}
	return float64(sum) / 1000
}

// Belied returns the ways in which the pack's values contradict the alarms and switches of a status. It
// serves to choose between readings of a reply, never to dismiss an alarm that is certain. values may be empty.
func Belied(status, values *battery.Reading) (d Doubts) {
	has := func(names ...battery.AlarmName) bool {
		return slices.ContainsFunc(names, func(n battery.AlarmName) bool { return status.Alarms.Level(n) != 0 })
	}
	if len(values.CellMV) == 0 {
		return nil
	}
	mild := len(values.CellTempsC) > 0 && slices.Min(values.CellTempsC) > 12 && slices.Max(values.CellTempsC) < 38
	d.If(has(battery.CellUndervoltage, battery.PackUndervoltage) && values.CellMinMV > 3250, "it reports undervoltage of charged cells")
	d.If(has(battery.CellOvervoltage, battery.PackOvervoltage) && values.CellMaxMV < 3300, "it reports overvoltage of cells that are not full")
	d.If(has(battery.ChargeOvertemperature, battery.DischargeOvertemperature) && mild, "it reports heat in mild cells")
	d.If(has(battery.ChargeUndertemperature, battery.DischargeUndertemperature) && mild, "it reports cold in mild cells")
	d.If(status.Alarms.Level(battery.DischargeOvercurrent) == battery.Warning && values.CurrentA > -1, "it warns of a discharge that does not flow")
	d.If(status.Alarms.Level(battery.ChargeOvercurrent) == battery.Warning && values.CurrentA < 1, "it warns of a charge that does not flow")
	d.If(ThroughOpenSwitch(status, values.CurrentA), "current flows through a switch that it reports open")
	return d
}

// ThroughOpenSwitch reports whether a current flows that the switches of a status would not let pass.
func ThroughOpenSwitch(status *battery.Reading, currentA float64) bool {
	return (currentA > 1 && !status.ChargeAllowed && !status.ChargeLimiterOn) || (currentA < -1 && !status.DischargeAllowed)
}

// CheckExtremes refuses a lowest and a highest cell that no broken sense wire could explain.
func CheckExtremes(r *battery.Reading) error {
	var d Doubts
	d.If(r.CellMinMV > r.CellMaxMV || r.CellMinMV > 6000, "the lowest cell is above the highest, or above 6 V")
	return d.Err(false)
}
