// Package pace reads boards that speak PACE's protocol version 2.5.
package pace

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

// Version is the VER of every PACE frame.
const Version = 0x25

// CommandFirmware asks for the firmware's name.
const CommandFirmware = 0xC1

const (
	commandSerials = 0xC2
	textBytes      = 20
)

var layout = bms.Layout{
	ZeroC: 2730, PerV: 1000, PerA: 100,
	Probes: []bms.Probe{bms.CellProbe, bms.CellProbe, bms.CellProbe, bms.CellProbe, bms.BoardProbe, bms.AmbientProbe},
}

type driver struct {
	bms.Pack
	identity   battery.Identity
	tripPoints map[battery.AlarmName]float64
}

// New returns the driver for one pack.
func New(o bms.Options) bms.Polled {
	return &driver{Pack: bms.Pack{Version: Version, Address: byte(o.Address)}}
}

func (d *driver) Read(ask bms.Ask) (battery.Reading, error) {
	r, err := bms.ReadBoth(
		func(r *battery.Reading) error {
			return d.Query(ask, d.Request(bms.CommandAlarms, d.Address), func(info []byte) error { return decodeAlarms(info, r) })
		},
		func(r *battery.Reading) error {
			return d.Query(ask, d.Request(bms.CommandAnalog, d.Address), func(info []byte) error { return decodeAnalog(info, r) })
		},
	)
	r.Identity, r.TripPoints = d.identity, d.tripPoints
	return r, err
}

func (d *driver) SlowPolls() []bms.SlowPoll {
	slowPolls := []bms.SlowPoll{
		func(ask bms.Ask) error { return d.Query(ask, d.Request(CommandFirmware), d.decodeFirmware) },
		func(ask bms.Ask) error { return d.Query(ask, d.Request(commandSerials), d.decodeSerials) },
	}
	for _, p := range parameters {
		slowPolls = append(slowPolls, func(ask bms.Ask) error {
			return d.Query(ask, d.Request(p.command), func(info []byte) error { return d.decodeParameter(p, info) })
		})
	}
	return slowPolls
}

func decodeAnalog(info []byte, r *battery.Reading) error {
	c := bms.NewCursor(info)
	if err := layout.Analog(c, r); err != nil {
		return err
	}
	DecodeCapacities(c, r)
	// Only the number of bytes left tells what follows.
	switch c.Left() {
	case 1:
		r.SOCPct = battery.Known(float64(c.Uint(1)))
	case 14:
		r.SOCPct = battery.Known(float64(c.Uint(1)))
		c.Bytes(8)
		r.SOHPct = battery.Known(float64(c.Uint(1)))
	}
	return c.Err()
}

// DecodeCapacities reads what follows the pack voltage in an analog reply.
func DecodeCapacities(c *bms.Cursor, r *battery.Reading) {
	r.RemainingAh = battery.Known(c.Word(100))
	c.Bytes(1) // claims to count the words that follow, and does not
	r.FullAh = bms.Capacity(c.Word(100))
	r.Cycles = battery.Known(c.Uint(2))
	r.DesignAh = bms.Capacity(c.Word(100))
}

// DecodeText reads the text that begins a firmware or serial number reply.
func DecodeText(info []byte) (string, error) {
	if len(info) < textBytes || !bms.IsText(info[:textBytes]) {
		return "", bms.ErrLayout
	}
	return bms.NewCursor(info).Text(textBytes), nil
}

func (d *driver) decodeFirmware(info []byte) error {
	firmware, err := DecodeText(info)
	if err == nil {
		d.identity.Firmware = firmware
	}
	return err
}

func (d *driver) decodeSerials(info []byte) error {
	board, err := DecodeText(info)
	if err != nil {
		return err
	}
	d.identity.Serial = board
	if pack, _ := DecodeText(info[textBytes:]); pack != "" {
		d.identity.Serial = pack
	}
	return nil
}
