package pace

import (
	"errors"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// commandRecord is "write all parameters" to a Seplos board.
const commandRecord = 0xA1

// Records reads from the newest on. The alarm state in a record is not decoded: its layout is unknown.
func (d *driver) Records(ask bms.Ask, each func(battery.Reading) error) error {
	for i := range bms.MaxRecords {
		var r *battery.Reading
		err := d.Query(ask, d.Request(commandRecord, byte(i>>8), byte(i)), func(info []byte) error {
			if r = nil; len(info) == 0 {
				return nil
			}
			c := bms.NewCursor(info)
			r = &battery.Reading{Time: c.Clock(2000 + c.Uint(1))}
			err := layout.Measured(c, r)
			r.RemainingAh, r.FullAh = battery.Known(c.Word(100)), bms.Capacity(c.Word(100))
			return errors.Join(err, c.Err())
		})
		if err != nil || r == nil {
			return err
		}
		if err := each(*r); err != nil {
			return err
		}
	}
	return nil
}
