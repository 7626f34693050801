// Package pylontech reads Pylontech's low-voltage packs, and boards that imitate them.
package pylontech

import (
	"strings"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
)

const (
	commandParameters = 0x47
	commandLimits     = 0x92
	commandSerial     = 0x93
	commandFirmware   = 0x96
	// limitTries is how often a pack that has never given limits is asked at every reading.
	limitTries = 2
)

var layout = bms.Layout{
	ZeroC: 2731, PerV: 1000, PerA: 10,
	Probes: []bms.Probe{bms.BoardProbe, bms.CellProbe, bms.CellProbe, bms.CellProbe, bms.CellProbe},
}

type driver struct {
	bms.Pack
	capacityUnitMAh int

	identityAsked bool
	identity      battery.Identity
	tripPoints    map[battery.AlarmName]float64
	hasLimits     bool
	limitsMissed  int
}

// New returns the driver for one pack.
func New(o bms.Options) bms.Polled {
	return &driver{Pack: bms.Pack{Version: 0x20, Address: byte(o.Address)}, capacityUnitMAh: o.CapacityUnitMAh}
}

func (d *driver) Read(ask bms.Ask) (battery.Reading, error) {
	r, err := bms.ReadBoth(
		func(r *battery.Reading) error { return d.askStatus(ask, r) },
		func(r *battery.Reading) error {
			return d.query(ask, bms.CommandAnalog, func(info []byte) error { return d.decodeAnalog(info, r) })
		},
	)
	r.Identity, r.TripPoints = d.identity, d.tripPoints
	return r, err
}

func (d *driver) query(ask bms.Ask, command byte, decode func([]byte) error) error {
	return d.Query(ask, d.Request(command, d.Address), decode)
}

func (d *driver) askStatus(ask bms.Ask, r *battery.Reading) error {
	if err := d.query(ask, bms.CommandAlarms, func(info []byte) error { return decodeAlarms(info, r) }); err != nil {
		return err
	}
	if !d.identityAsked {
		// The maker decides the unit of capacity. Without an answer the cell count does.
		d.identityAsked = true
		_ = d.askIdentity(ask)
	}
	if !d.hasLimits && d.limitsMissed == limitTries {
		return nil
	}
	// Once a pack has given limits, a reading without them would lift them.
	if err := d.askLimits(ask, r); d.hasLimits {
		return err
	}
	d.limitsMissed++
	return nil
}

func (d *driver) askLimits(ask bms.Ask, r *battery.Reading) error {
	err := d.query(ask, commandLimits, func(info []byte) error { return decodeLimits(info, r) })
	d.hasLimits = d.hasLimits || err == nil
	return err
}

func (d *driver) askIdentity(ask bms.Ask) error {
	return d.Query(ask, d.Request(bms.CommandIdentity), func(info []byte) error {
		id, err := bms.DecodeIdentity(info)
		if err == nil {
			d.identity.Maker, d.identity.Model, d.identity.Firmware = strings.TrimRight(id.Maker, "-"), id.Model, id.Firmware
		}
		return err
	})
}

func (d *driver) SlowPolls() []bms.SlowPoll {
	return []bms.SlowPoll{
		func(ask bms.Ask) error { return d.Query(ask, d.Request(commandParameters), d.decodeParameters) },
		d.askIdentity,
		func(ask bms.Ask) error { return d.askLimits(ask, new(battery.Reading)) },
		func(ask bms.Ask) error { return d.query(ask, commandSerial, d.decodeSerial) },
		func(ask bms.Ask) error { return d.query(ask, commandFirmware, d.decodeFirmware) },
	}
}
