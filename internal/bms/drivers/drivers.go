// Package drivers is the table of supported boards.
package drivers

import (
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/mgm"
	"github.com/packbridge/packbridge/internal/bms/pace"
	"github.com/packbridge/packbridge/internal/bms/pylontech"
	"github.com/packbridge/packbridge/internal/bms/seplos"
	"github.com/packbridge/packbridge/internal/bms/xdzn"
)

// Driver describes one board family. It has either NewPolled or NewListener.
type Driver struct {
	Name string
	// Profile is the default; empty when the board serves any chemistry.
	Profile string

	NewPolled func(bms.Options) bms.Polled
	// Requests is how many one reading takes.
	Requests int

	NewListener func(bms.Options) bms.Listener
	// A board takes IDSpan ids from its address, to which 29-bit ids add ExtendedBase.
	IDSpan, ExtendedBase int
	// Address is the factory setting.
	Address int
}

// All lists the drivers by the names that the configuration uses.
var All = []Driver{
	{Name: "seplos", Profile: "shenergy-48100", NewPolled: seplos.New, Requests: 2},
	{Name: "shenergy", Profile: "shenergy-48100", NewPolled: seplos.New, Requests: 2},
	{Name: "xdzn", Profile: "xdzn-16s100a", NewPolled: xdzn.New, Requests: 2},
	{Name: "pace", Profile: "xdzn-16s100a", NewPolled: pace.New, Requests: 2},
	{Name: "pylontech", Profile: "lfp", NewPolled: pylontech.New, Requests: 3},
	{Name: "mgm", NewListener: mgm.New, IDSpan: mgm.IDSpan, ExtendedBase: mgm.ExtendedBase, Address: 0x10},
}

// OnCAN reports whether the board is a stack on CAN. Such a board has no switch of its own and
// reports no capacity.
func (d Driver) OnCAN() bool { return d.NewListener != nil }
