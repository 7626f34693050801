package xdzn

import (
	"fmt"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/pace"
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

// firmwareTries is how often the current's unit is asked for before the usual one is assumed.
const firmwareTries = 2

var probes = []bms.ProbeRole{bms.AmbientProbe, bms.BoardProbe, bms.CellProbe, bms.CellProbe, bms.CellProbe, bms.CellProbe}

var alarms = func() pace.AlarmTable {
	t := pace.Alarms()
	t[pace.AtTemperatureWarnings][7] = bms.Warn(battery.SoftStartFault)
	t[pace.AtFaults][4] = bms.Fault(battery.VoltageSensorFault)
	return t
}()

type native struct {
	ydtpack.Reader
	address     byte
	newRequests bool

	firmwareAsked bool
	coarseCurrent bool
}

func newNative(o bms.Options) *native {
	n := &native{address: byte(o.Address)}
	n.Reader = ydtpack.Reader{Dialect: n, Options: o}
	return n
}

func (n *native) request(command byte) ydt.Frame {
	if n.newRequests {
		return ydt.Frame{Start: ydt.StartXDZN, Version: n.address, Address: 1, CID1: ydt.Battery, CID2: command, Info: []byte{1}}
	}
	return ydtpack.Pack{Version: pace.Version, Address: n.address}.Request(command, n.address)
}

// senderOf returns the address in a reply, which the new form has in place of the version.
func senderOf(f ydt.Frame) byte {
	if f.Version != pace.Version {
		return f.Version
	}
	return f.Address
}

func (n *native) Check(f ydt.Frame, command byte) error {
	sender := senderOf(f)
	switch {
	case f.Start != ydt.Start || f.CID1 == ydt.Battery:
		return fmt.Errorf("a frame that is no XDZN reply (VER %02X, CID1 %02X)", f.Version, f.CID1)
	case sender != n.address:
		return bms.WrongAddress(n.address, sender)
	case f.CID2 != command:
		return bms.ErrLayout
	case f.CID1 != ydt.DataFollows:
		return bms.Refused(f.CID1)
	}
	return nil
}

func (n *native) Fetch(ask bms.Ask, command byte, decode func(info []byte) error) error {
	return ydtpack.Exchange(ask, n.request(command), func(reply ydt.Frame) error {
		if err := n.Check(reply, command); err != nil {
			return err
		}
		return decode(reply.Info)
	})
}

func (n *native) Read(ask bms.Ask) (*battery.Reading, error) {
	for try := 0; !n.firmwareAsked; try++ {
		n.firmwareAsked = bms.Answered(n.askFirmware(ask)) || try+1 == firmwareTries
	}
	return n.Reader.Read(ask)
}

func (n *native) layout() ydtpack.Layout {
	l := ydtpack.Layout{ZeroC: 2730, PerV: 100, PerA: 100, Probes: probes, Named: n.Options.Probes}
	if n.coarseCurrent {
		l.PerA = 10
	}
	return l
}

func (n *native) DecodeAlarms(info []byte, r, values *battery.Reading) error {
	status, err := alarms.Decode(n.layout(), info, r, values)
	if err != nil || !bms.Bit(status[pace.AtTemperatureTrips], 7) {
		return err
	}
	// One source calls this bit a failed soft start; to PACE it means full. A board that has closed its discharge switch has started.
	if r.Full = r.DischargeAllowed; !r.Full {
		r.Alarms.Raise(battery.SoftStartFault, battery.Protection)
	}
	return nil
}

func (n *native) SlowPolls() []bms.SlowPoll { return []bms.SlowPoll{n.askFirmware} }

func (n *native) askFirmware(ask bms.Ask) error {
	return n.Fetch(ask, pace.CommandFirmware, func(info []byte) error {
		firmware, err := pace.DecodeText(info)
		if err != nil {
			return err
		}
		const featuresLowByte = 21
		n.Identity.Firmware, n.coarseCurrent = firmware, len(info) > featuresLowByte && bms.Bit(info[featuresLowByte], 0)
		return nil
	})
}

func (n *native) DecodeAnalog(info []byte, r *battery.Reading) error {
	c := bms.NewCursor(info)
	if err := n.layout().Analog(c, r); err != nil {
		return err
	}
	doubts := pace.DecodeCapacities(c, r)
	r.TerminalVoltageV = battery.Known(c.Word(100))
	c.Bytes(2)
	r.SOCPct = battery.Known(float64(c.Uint(1)))
	if c.Err() != nil {
		return c.Err()
	}
	familiar := c.Left() == 2 || c.Left() == 8
	// The last byte is an SOH only in some firmware, which nothing identifies. It is not read.
	if c.Left() >= 6 {
		c.Bytes(2)
		bms.SetBalancing(r, uint32(c.Uint(2))<<16|uint32(c.Uint(2)))
	}
	return append(doubts, bms.CrossCheck(r)...).Err(familiar)
}
