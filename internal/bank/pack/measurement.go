package pack

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// Measurement is one believed reading, without what a sick sensor got wrong. It is what the estimates learn from.
type Measurement struct {
	// Reading is the board's own words. Where a field below says the same, that field is the one to trust.
	Reading *battery.Reading
	AtS     float64
	// IntervalS is the time since the measurement before. It is unknown for the first.
	IntervalS battery.Optional[float64]
	// Replaced is set on the first measurement of another pack in this place.
	Replaced bool

	CurrentA float64
	// The voltages are of one cell, without the drop across any declared long link.
	LowV, MeanV, HighV float64
	// DropV is what the current adds to a cell's voltage, and 0 until the resistance is learned.
	DropV float64
	// TempC is the mean of the working cell probes.
	TempC battery.Optional[float64]

	// RatedAh is the nameplate capacity, and CapacityAh the installer's figure or else the board's.
	RatedAh, CapacityAh      battery.Optional[float64]
	BoardSOCPct, BoardSOHPct battery.Optional[float64]
	// Window is the profile's, moved inside the board's own trip points.
	Window profile.Window
}

// ScaleAh sizes tolerances, for which a usual pack will do when the capacity is unknown.
func (m *Measurement) ScaleAh() float64 { return m.CapacityAh.Or(100) }
