package ydtpack

import (
	"fmt"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// CommandIdentity is the maker's information of YD/T 1363.3.
const CommandIdentity = 0x51

// maxIdentityBytes allows surplus fields, and stays below any analog or parameter reply.
const maxIdentityBytes = 44

// DecodeIdentity reads the reply to CommandIdentity.
func DecodeIdentity(info []byte) (battery.Identity, error) {
	c := bms.NewCursor(info)
	id := battery.Identity{Model: c.Text(10), Firmware: fmt.Sprintf("%d.%02d", c.Uint(1), c.Uint(1)), Maker: c.Text(20)}
	if c.Err() != nil || len(info) > maxIdentityBytes || !IsText(info[:10]) {
		return battery.Identity{}, bms.ErrLayout
	}
	return id, nil
}

// IsText reports whether bytes can be a padded text field. Analog and alarm replies begin with
// counts, which are control characters.
func IsText(field []byte) bool {
	for _, b := range field {
		if b != 0 && b < ' ' {
			return false
		}
	}
	return true
}
