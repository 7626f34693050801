// Package elconcan commands an Elcon, TC or YNG charger. It rests on the makers' documents alone.
package elconcan

import (
	"go.einride.tech/can"

	"github.com/packbridge/packbridge/internal/link/elcon"
	"github.com/packbridge/packbridge/inverter"
	"github.com/packbridge/packbridge/inverter/internal/field"
)

// Frames returns one cycle. A charger that gets none for 5 s turns itself off.
func Frames(b *inverter.Battery, _ inverter.Quirks) []can.Frame {
	stop := byte(field.Flags(!b.ChargeAllowed))
	// The current's top bit would mark a direction.
	data := field.Big(nil, field.U16(field.Down(b.ChargeVoltageV*10)), field.S16(field.Down(b.ChargeLimitA*10)))
	f := field.Bytes(elcon.CommandID, append(data, stop, 0, 0, 0)...)
	f.IsExtended = true
	return []can.Frame{f}
}
