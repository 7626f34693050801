// Package drivers is the table of supported boards.
package drivers

import (
	"slices"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/bms123"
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
	// Address is the factory setting, or -1 when the manual gives none.
	Address, MaxAddress, MaxCells int
	MaxV                          float64
	// OnlyExtremes is set for a board that gives no single cells.
	OnlyExtremes bool
	// ModeFrame, if set, is what tells the board whether it is in storage.
	ModeFrame func(extendedIDs, storage bool) can.Frame
}

// All lists the drivers by the names that the configuration uses.
var All = []Driver{
	{Name: "seplos", Profile: "shenergy-48100", NewPolled: seplos.New, Requests: 2},
	{Name: "shenergy", Profile: "shenergy-48100", NewPolled: seplos.New, Requests: 2},
	{Name: "xdzn", Profile: "xdzn-16s100a", NewPolled: xdzn.New, Requests: 2},
	{Name: "pace", Profile: "xdzn-16s100a", NewPolled: pace.New, Requests: 2},
	{Name: "pylontech", Profile: "lfp", NewPolled: pylontech.New, Requests: 3},
	{
		Name: "mgm", NewListener: mgm.New, IDSpan: mgm.IDSpan, ExtendedBase: mgm.ExtendedBase, Address: 0x10, MaxAddress: 65500,
		MaxCells: 128, MaxV: 540, OnlyExtremes: true, ModeFrame: mgm.ModeFrame,
	},
	{Name: "bms123", NewListener: bms123.New, IDSpan: bms123.IDSpan, Address: -1, MaxAddress: can.MaxExtendedID + 1 - bms123.IDSpan, MaxCells: 255, MaxV: 1000},
}

// Named returns the driver of a name that is in All.
func Named(name string) Driver {
	return All[slices.IndexFunc(All, func(d Driver) bool { return d.Name == name })]
}

// OnCAN reports whether the board is a stack on CAN. Such a board has no switch of its own and
// reports no capacity.
func (d Driver) OnCAN() bool { return d.NewListener != nil }
