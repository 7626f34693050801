// Package seplos reads Seplos V2 boards, of which the SHenergy 48100 is one.
package seplos

import (
	"errors"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

const commandParameters = 0x47

var layout = bms.Layout{
	ZeroC: 2731, PerV: 100, PerA: 100,
	Probes: []bms.Probe{bms.CellProbe, bms.CellProbe, bms.CellProbe, bms.CellProbe, bms.AmbientProbe, bms.BoardProbe},
}

type driver struct {
	bms.Pack
	// bare is set for a port that wants its requests without INFO.
	bare       bool
	identity   battery.Identity
	tripPoints map[battery.AlarmName]float64
}

// New returns the driver for one pack.
func New(o bms.Options) bms.Polled {
	return &driver{Pack: bms.Pack{Version: 0x20, Address: byte(o.Address)}}
}

func (d *driver) Read(ask bms.Ask) (battery.Reading, error) {
	r, err := bms.ReadBoth(
		func(r *battery.Reading) error { return d.query(ask, bms.CommandAlarms, decodeAlarms, r) },
		func(r *battery.Reading) error { return d.query(ask, bms.CommandAnalog, decodeAnalog, r) },
	)
	r.Identity, r.TripPoints = d.identity, d.tripPoints
	return r, err
}

func (d *driver) query(ask bms.Ask, command byte, decode func([]byte, *battery.Reading) error, r *battery.Reading) error {
	send := func() error {
		request := d.Request(command, d.Address)
		if d.bare {
			request.Info = nil
		}
		return d.Query(ask, request, func(info []byte) error { return decode(info, r) })
	}
	err := send()
	if errors.Is(err, bms.Refused(ydt.BadLength)) {
		d.bare = !d.bare
		return send()
	}
	return err
}

func (d *driver) SlowPolls() []bms.SlowPoll {
	return []bms.SlowPoll{
		func(ask bms.Ask) error {
			return d.Query(ask, d.Request(bms.CommandIdentity), func(info []byte) error {
				id, err := bms.DecodeIdentity(info)
				if err == nil {
					// The maker's field is blank, or names the board's CAN profile.
					d.identity = battery.Identity{Model: id.Model, Firmware: id.Firmware}
				}
				return err
			})
		},
		func(ask bms.Ask) error { return d.Query(ask, d.Request(commandParameters), d.decodeParameters) },
	}
}

func decodeAnalog(info []byte, r *battery.Reading) error {
	c := bms.NewCursor(info)
	if err := layout.Analog(c, r); err != nil {
		return err
	}
	r.RemainingAh = battery.Known(c.Word(100))
	c.Bytes(1)
	r.FullAh = bms.Capacity(c.Word(100))
	r.SOCPct = battery.Known(c.Word(10))
	r.DesignAh = bms.Capacity(c.Word(100))
	r.Cycles = battery.Known(c.Uint(2))
	r.SOHPct = battery.Known(c.Word(10))
	r.TerminalVoltageV = battery.Known(c.Word(100))
	if c.Left() >= 4 && r.CurrentA == 0 {
		c.Bytes(2)
		// Old firmware always sends 0 here.
		if idleA := c.Signed(1000); idleA != 0 {
			r.IdleCurrentA = battery.Known(idleA)
		}
	}
	return c.Err()
}

func (d *driver) decodeParameters(info []byte) error {
	const words = 60
	if len(info) < 3+2*words || info[1] != words {
		return bms.ErrLayout
	}
	word := func(i int) *bms.Cursor { return bms.NewCursor(info[2+2*i:]) }
	tempC := func(i int) float64 { return word(i).Celsius(layout.ZeroC) }
	d.tripPoints = map[battery.AlarmName]float64{
		battery.CellOvervoltage:           word(4).Word(1000),
		battery.CellUndervoltage:          word(6).Word(1000),
		battery.PackOvervoltage:           word(14).Word(100),
		battery.PackUndervoltage:          word(16).Word(100),
		battery.ChargeOvertemperature:     tempC(24),
		battery.ChargeUndertemperature:    tempC(26),
		battery.DischargeOvertemperature:  tempC(32),
		battery.DischargeUndertemperature: tempC(34),
		battery.AmbientOvertemperature:    tempC(42),
		battery.AmbientUndertemperature:   tempC(44),
		battery.BoardOvertemperature:      tempC(48),
		battery.ChargeOvercurrent:         word(54).Signed(100),
		battery.DischargeOvercurrent:      -word(55).Signed(100),
	}
	return nil
}
