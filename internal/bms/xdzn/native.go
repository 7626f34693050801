package xdzn

import (
	"errors"
	"fmt"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/pace"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

// dataFollows stands where other dialects have CID1.
const dataFollows = 0x4F

// firmwareTries is how often the current's unit is asked for before the usual one is assumed.
const firmwareTries = 2

var probes = []bms.Probe{bms.AmbientProbe, bms.BoardProbe, bms.CellProbe, bms.CellProbe, bms.CellProbe, bms.CellProbe}

var alarms = func() pace.AlarmTable {
	t := pace.Alarms()
	t[pace.AtTemperatureTrips][7] = bms.Trip(battery.SoftStartFault)
	t[pace.AtTemperatureWarnings][7] = bms.Warn(battery.SoftStartFault)
	t[pace.AtFaults][4] = bms.Fault(battery.VoltageSensorFault)
	return t
}()

type native struct {
	address     byte
	newRequests bool

	firmwareAsked bool
	firmware      string
	coarseCurrent bool
}

func (n *native) request(command byte) ydt.Frame {
	if n.newRequests {
		return ydt.Frame{Start: ydt.StartXDZN, Version: n.address, Address: 1, CID1: ydt.Battery, CID2: command, Info: []byte{1}}
	}
	return bms.Pack{Version: pace.Version, Address: n.address}.Request(command, n.address)
}

// check returns nil when a frame is this pack's answer to command.
func (n *native) check(f ydt.Frame, command byte) error {
	sender := f.Address
	if f.Version != pace.Version {
		sender = f.Version
	}
	switch {
	case f.Start != ydt.Start || (f.CID1 != dataFollows && f.CID1 > ydt.UnknownCommand):
		return fmt.Errorf("a frame that is no XDZN reply (VER %02X, CID1 %02X)", f.Version, f.CID1)
	case sender != n.address:
		return bms.WrongAddress(n.address, sender)
	case f.CID2 != command:
		return bms.ErrLayout
	case f.CID1 != dataFollows:
		return bms.Refused(f.CID1)
	}
	return nil
}

func (n *native) query(ask bms.Ask, command byte, decode func(info []byte) error) error {
	return ask(n.request(command), func(reply ydt.Frame) error {
		if err := n.check(reply, command); err != nil {
			return err
		}
		return decode(reply.Info)
	})
}

func (n *native) Read(ask bms.Ask) (battery.Reading, error) {
	for try := 0; !n.firmwareAsked; try++ {
		n.firmwareAsked = !errors.Is(n.askFirmware(ask), bms.ErrNoReply) || try+1 == firmwareTries
	}
	layout := bms.Layout{ZeroC: 2730, PerV: 100, PerA: 100, Probes: probes}
	if n.coarseCurrent {
		layout.PerA = 10
	}
	r, err := bms.ReadBoth(
		func(r *battery.Reading) error {
			return n.query(ask, bms.CommandAlarms, func(info []byte) error {
				_, err := alarms.Decode(layout, info, r)
				return err
			})
		},
		func(r *battery.Reading) error {
			return n.query(ask, bms.CommandAnalog, func(info []byte) error { return decodeAnalog(layout, info, r) })
		},
	)
	r.Identity.Firmware = n.firmware
	return r, err
}

func (n *native) SlowPolls() []bms.SlowPoll { return []bms.SlowPoll{n.askFirmware} }

func (n *native) askFirmware(ask bms.Ask) error {
	return n.query(ask, pace.CommandFirmware, func(info []byte) error {
		firmware, err := pace.DecodeText(info)
		if err != nil {
			return err
		}
		const featuresLowByte = 21
		n.firmware, n.coarseCurrent = firmware, len(info) > featuresLowByte && bms.Bit(info[featuresLowByte], 0)
		return nil
	})
}

func decodeAnalog(layout bms.Layout, info []byte, r *battery.Reading) error {
	c := bms.NewCursor(info)
	if err := layout.Analog(c, r); err != nil {
		return err
	}
	pace.DecodeCapacities(c, r)
	r.TerminalVoltageV = battery.Known(c.Word(100))
	c.Bytes(2)
	r.SOCPct = battery.Known(float64(c.Uint(1)))
	// The last byte is an SOH only in some firmware, which nothing identifies. It is not read.
	if c.Left() >= 6 {
		c.Bytes(2)
		bms.SetBalancing(r, uint32(c.Uint(2))<<16|uint32(c.Uint(2)))
	}
	return c.Err()
}
