package seplos

import (
	"errors"
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

const (
	commandRecord  = 0x4B
	commandSummary = 0x5A
	noRecords      = 0x07
)

// Sniff also reads a slave's summary for its master, which gives only the extremes of cells and temperatures.
func (d *driver) Sniff(heard bms.Frame) (*battery.Reading, error) {
	f, whole := ydt.Parse(heard.Wire)
	if !whole || heard.FromMaster || f.Version != d.Version || f.Address != d.Address || f.CID1 != ydt.Battery || f.CID2 != commandSummary {
		return d.Reader.Sniff(heard)
	}
	const valuesBytes = 22
	c := bms.NewCursor(f.Info)
	values := c.Bytes(valuesBytes)
	var bits [statusBytes]byte
	copy(bits[:], c.Bytes(atSwitches+1))
	copy(bits[12:], c.Bytes(2))
	if c.Err() != nil {
		return nil, c.Err()
	}
	decode := func(r *battery.Reading) error { return decodeSummary(values, r, c.Left() == 1) }
	if err := d.Facts.Take(ydtpack.CommandAnalog, heard.At, decode, battery.FactTotals, battery.FactCells, battery.FactTemperatures); err != nil {
		return nil, err
	}
	var status battery.Reading
	readStatus(&status, bits[:])
	d.TakeStatus(&status, heard.At)
	return d.Reading(heard.At), nil
}

func decodeSummary(values []byte, r *battery.Reading, familiarSize bool) error {
	c := bms.NewCursor(values[2:])
	r.CellMaxMV, r.CellMinMV = c.Uint(2), c.Uint(2)
	r.CellTempsC = []float64{c.Celsius(layout.ZeroC), c.Celsius(layout.ZeroC)}
	r.CurrentA, r.VoltageV = c.Signed(100), c.Word(100)
	r.RemainingAh, r.FullAh = battery.Known(c.Word(100)), bms.Capacity(c.Word(100))
	r.SOCPct, r.TerminalVoltageV = battery.Known(c.Word(10)), battery.Known(c.Word(100))
	var doubts bms.Doubts
	doubts.If(r.CellMinMV > r.CellMaxMV || r.CellMaxMV > 6000, "the extremes of the cells are impossible")
	doubts.If(r.VoltageV > max(32*float64(r.CellMaxMV)/1000, 70), "the voltage is impossible")
	doubts.If(math.Abs(r.SOCPct.Or(0)-100*r.RemainingAh.Or(0)/r.FullAh.Or(math.NaN())) > 20, "the SOC does not fit the capacities")
	return doubts.Err(familiarSize)
}

// Records reads from the oldest on. The board keeps the position, so a lost reply cannot be asked for again.
func (d *driver) Records(ask bms.Ask, each func(battery.Reading) error) error {
	for i, last := 0, false; !last && i < bms.MaxRecords; i++ {
		var r *battery.Reading
		err := d.Query(ask, d.Request(commandRecord, 0, byte(min(i, 1))), func(info []byte) (err error) {
			if len(info) > 0 {
				r, err = decodeRecord(info)
				last = err == nil && info[1] == 1
			}
			return err
		})
		if errors.Is(err, bms.Refused(noRecords)) || (err == nil && r == nil) {
			return nil
		}
		if err == nil {
			err = each(*r)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func decodeRecord(info []byte) (*battery.Reading, error) {
	c := bms.NewCursor(info)
	c.Bytes(2)
	r := &battery.Reading{Time: c.Clock(c.Uint(2))}
	c.Bytes(2)
	var status [statusBytes]byte
	copy(status[:], c.Bytes(atSwitches))
	c.Bytes(2)
	copy(status[12:], c.Bytes(2))
	readStatus(r, status[:])
	c.Bytes(6)
	cells := make([]int, 16)
	for i := range cells {
		cells[i] = c.Uint(2)
	}
	r.SetCells(cells)
	layout.Temperatures(c, r, len(layout.Probes))
	r.CurrentA, r.VoltageV = c.Signed(100), c.Word(100)
	r.RemainingAh, r.FullAh, r.SOCPct = battery.Known(c.Word(100)), bms.Capacity(c.Word(100)), battery.Known(c.Word(10))
	return r, c.Err()
}
