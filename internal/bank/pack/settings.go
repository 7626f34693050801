package pack

import (
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// Settings describes one pack.
type Settings struct {
	Name    string
	Cells   int
	Profile profile.Profile
	// CapacityAh and MaxA are the installer's; without them the board's capacity is used.
	CapacityAh battery.Optional[float64]
	MaxA       [2]battery.Optional[float64]
	StaleAfter time.Duration
	// SOCSource is battery.SourceBMS to serve the board's SOC in place of the estimate.
	SOCSource battery.Source
	// IsolatesItself means that "not allowed" is an open switch, and not a request.
	IsolatesItself bool
	// RatingFromBoard says, by direction, that the installer gave no rating, so the board's own overcurrent trip sets it.
	RatingFromBoard [2]bool
	// WithoutCells is a source that tells no cell voltage. Its own limits and its voltage govern it.
	WithoutCells bool
	// HeaterA is what the pack's heater draws from the charger; 0 for none.
	HeaterA float64
	// LinkOhm is the resistance of a long link that is measured with a cell, by cell number.
	LinkOhm map[int]float64
}

// DefaultC is each direction's maximum when the installer gives none.
var DefaultC = [2]float64{battery.Charge: 0.5, battery.Discharge: 1}

// Maximum returns the most that a pack of this capacity may ever carry, and why.
func (s *Settings) Maximum(d battery.Direction, capacityAh battery.Optional[float64]) (float64, battery.Reason) {
	return s.maximum(d, capacityAh, s.Profile.RatedA[d])
}

func (s *Settings) maximum(d battery.Direction, capacityAh battery.Optional[float64], ratedA float64) (float64, battery.Reason) {
	amps, reason := 0.0, battery.ReasonCapacityUnknown
	if !s.MaxA[d].IsZero() || !capacityAh.IsZero() {
		amps, reason = s.MaxA[d].Or(DefaultC[d]*capacityAh.Or(0)), battery.ReasonPackMaximum
	}
	if ratedA > 0 && ratedA < amps {
		return ratedA, battery.ReasonBoardRating
	}
	return amps, reason
}
