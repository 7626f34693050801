// Package vedirect listens to a Victron SmartShunt or BMV. It has no way to send, since a message can change the device's settings.
package vedirect

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// Name is the driver's in the configuration, and Baud the speed of every such device.
const (
	Name = "vedirect"
	Baud = 19200
)

// alarmBits is the field AR. The two bits of a second battery are none of the bank's.
var alarmBits = bms.Bits{
	0: bms.Warn(battery.PackUndervoltage), 1: bms.Warn(battery.PackOvervoltage), 2: bms.Warn(battery.SOCLow),
	5: bms.Warn(battery.ChargeUndertemperature), 6: bms.Warn(battery.ChargeOvertemperature), 7: bms.Warn(battery.CellImbalance),
}

// Listener reads the stream of one open link.
type Listener struct {
	// InvertCurrent is for a shunt that is wired the wrong way round.
	InvertCurrent bool

	cutter cutter
	// history is the last block of totals, which comes by turns with that of the live values.
	history fields
	// inStep is set by the first block's end. Until then we may have joined in the middle.
	inStep bool
}

// Hear takes any bytes. It returns the readings that they complete, and why any block gave none.
func (l *Listener) Hear(data []byte, now time.Time) (readings []*battery.ShuntReading, failures []error) {
	for _, b := range data {
		block := l.cutter.take(b)
		if block == nil {
			continue
		}
		r, err := l.read(block)
		if r != nil {
			r.Time = now.UTC()
			readings = append(readings, r)
		}
		if err != nil && (l.inStep || !errors.Is(err, errDamaged)) {
			failures = append(failures, err)
		}
		l.inStep = true
	}
	return readings, failures
}

type fields map[string]string

// number returns a field, divided by the steps that make one unit. A device writes --- for what it does not know.
func (f fields) number(label string, steps float64) battery.Optional[float64] {
	n, err := strconv.ParseInt(f[label], 10, 32)
	if err != nil {
		return battery.Optional[float64]{}
	}
	return battery.Known(float64(n) / steps)
}

func (l *Listener) read(block []byte) (*battery.ShuntReading, error) {
	var f fields
	f, err := fieldsOf(block)
	switch {
	case err != nil:
		return nil, err
	case f["V"] == "" && f["I"] == "":
		l.history = f
		return nil, nil
	case f["CE"] == "" && f["SOC"] == "":
		// Chargers and inverters send the same labels, for a current that is not the battery's.
		return nil, fmt.Errorf("the device %q is no battery monitor: connect the link to a SmartShunt or BMV", f["PID"])
	case f.number("MON", 1).Or(0) != 0:
		return nil, errors.New(`the shunt meters a source or a load: set its monitor mode to "Battery monitor" in VictronConnect`)
	case f.number("V", 1).IsZero() || f.number("I", 1).IsZero():
		return nil, errDamaged
	}
	return l.reading(f), nil
}

func (l *Listener) reading(f fields) *battery.ShuntReading {
	r := &battery.ShuntReading{
		VoltageV: f.number("V", 1000).Or(0), CurrentA: f.number("I", 1000).Or(0), SOCPct: f.number("SOC", 10), ConsumedAh: f.number("CE", 1000),
		TempC: f.number("T", 1), MidpointV: f.number("VM", 1000), DischargedKWh: l.history.number("H17", 100), ChargedKWh: l.history.number("H18", 100),
		Identity: battery.Identity{Maker: "Victron", Model: f["BMV"], Firmware: f["FW"]},
	}
	if l.InvertCurrent {
		r.CurrentA = 0 - r.CurrentA
	}
	if minutes := f.number("TTG", 1).Or(-1); minutes >= 0 {
		r.TimeToEmptyS = battery.Known(60 * minutes)
	}
	if cycles, known := l.history.number("H4", 1).Get(); known {
		r.Cycles = battery.Known(int(cycles))
	}
	if model := r.Identity.Model; model != "" && model[0] >= '0' && model[0] <= '9' {
		r.Identity.Model = "BMV-" + model
	}
	if version, known := f.number("FW", 100).Get(); known {
		r.Identity.Firmware = fmt.Sprintf("%.2f", version)
	}
	alarmBits.Raise(&r.Alarms, byte(int(f.number("AR", 1).Or(0))))
	return r
}
