package seplos

import (
	"errors"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

const (
	commandRecord  = 0x4B
	commandSummary = 0x5A
	noRecords      = 0x07
)

// Summary reads a slave's answer to its master, which gives only the extremes of cells and temperatures.
func (d *driver) Summary(f ydt.Frame) (battery.Reading, bool) {
	c := bms.NewCursor(f.Info)
	c.Bytes(2)
	r := battery.Reading{CellMaxMV: c.Uint(2), CellMinMV: c.Uint(2), Identity: d.identity, TripPoints: d.tripPoints}
	r.CellTempsC = []float64{c.Celsius(layout.ZeroC), c.Celsius(layout.ZeroC)}
	r.CurrentA, r.VoltageV = c.Signed(100), c.Word(100)
	r.RemainingAh, r.FullAh = battery.Known(c.Word(100)), bms.Capacity(c.Word(100))
	r.SOCPct, r.TerminalVoltageV = battery.Known(c.Word(10)), battery.Known(c.Word(100))
	var status [statusBytes]byte
	copy(status[:], c.Bytes(atSwitches+1))
	copy(status[12:], c.Bytes(2))
	readStatus(&r, status[:])
	return r, c.Err() == nil && f.Version == d.Version && f.Address == d.Address && f.CID1 == ydt.Battery && f.CID2 == commandSummary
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
