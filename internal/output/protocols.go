// Package output runs the inverter protocols on their links.
package output

import (
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/internal/link/elcon"
	"github.com/packbridge/packbridge/inverter"
	"github.com/packbridge/packbridge/inverter/elconcan"
	"github.com/packbridge/packbridge/inverter/growattrs485"
	"github.com/packbridge/packbridge/inverter/pylontechcan"
	"github.com/packbridge/packbridge/inverter/pylontechrs485"
	"github.com/packbridge/packbridge/inverter/smacan"
)

// Responder answers an inverter's requests on RS485.
type Responder interface {
	Feed(data []byte, b *inverter.Battery) (replies [][]byte, bad int)
}

// Protocol describes one inverter protocol. It has either Frames or NewResponder.
type Protocol struct {
	Name string
	// MinV and MaxV bound the battery voltages that it can carry.
	MinV, MaxV float64
	// Keys are the settings that apply to it, beyond those that apply to all.
	Keys []string

	NewResponder func(inverter.Quirks) Responder

	Frames  func(*inverter.Battery, inverter.Quirks) []can.Frame
	Bitrate int
	// LimitIDs are the frames that carry a cut, and RepeatGap is the least time between two of one id.
	LimitIDs  []uint32
	RepeatGap time.Duration
	// Replies are the ids that the inverter sends.
	Replies []uint32
	// Yields means that another sender of our frames has the right of way.
	Yields bool
}

const (
	quickRepeat = 20 * time.Millisecond
	// A signed word of 0.01 V, and an unsigned one of mV.
	maxCANV, maxMilliV = 327.67, 65.534
)

var inverterReplies = []uint32{0x305, 0x306, 0x307}

// Protocols lists them by the names that the configuration uses.
var Protocols = []Protocol{
	{
		Name: "pylontech-can", MaxV: maxCANV, Keys: []string{"invert_current", "battery_name", "dialect", "short_frames", "voltage_step_v"},
		Frames: pylontechcan.Frames, Bitrate: 500000, LimitIDs: []uint32{0x351, 0x35C, 0x355}, RepeatGap: quickRepeat, Replies: inverterReplies,
	},
	{
		Name: "sma-can", MinV: smacan.LeastV, MaxV: smacan.MostChargeV, Keys: []string{"invert_current", "battery_name"},
		Frames: smacan.SMAFrames, Bitrate: 500000, LimitIDs: []uint32{0x351, 0x355}, RepeatGap: 210 * time.Millisecond, Replies: inverterReplies,
	},
	{
		Name: "victron-can", MaxV: maxCANV, Keys: []string{"invert_current", "battery_name", "short_frames"},
		Frames: smacan.VictronFrames, Bitrate: 500000, LimitIDs: []uint32{0x351, 0x355}, RepeatGap: quickRepeat, Replies: inverterReplies,
	},
	{
		Name: "elcon-can", MaxV: 1000, Yields: true,
		Frames: elconcan.Frames, Bitrate: 250000, LimitIDs: []uint32{elcon.CommandID}, RepeatGap: quickRepeat, Replies: []uint32{elcon.ReportID},
	},
	{
		Name: "pylontech-rs485", MaxV: maxMilliV, Keys: []string{"invert_current", "battery_name", "any_address", "current_step_a", "limit_step_a", "negative_discharge_limit"},
		NewResponder: func(q inverter.Quirks) Responder { return &pylontechrs485.Responder{Quirks: q} },
	},
	{
		Name: "growatt-rs485", MaxV: 655.34,
		NewResponder: func(inverter.Quirks) Responder { return new(growattrs485.Responder) },
	},
}

// OnCAN reports whether the protocol runs on CAN.
func (p *Protocol) OnCAN() bool { return p.Frames != nil }
