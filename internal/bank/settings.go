package bank

import (
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// Settings describes one bank. Arrays of two are indexed by battery.Direction.
type Settings struct {
	Name   string
	TotalA [2]battery.Optional[float64]
	// RampPctPerS is how fast a limit rises, in percent of the connected packs' maxima.
	RampPctPerS float64
	// StopOnSilentPack makes one silent pack stop the bank.
	StopOnSilentPack bool
	// ControllerTimeout stops the bank when a controller's heartbeat, once begun, stands still this long; 0 for never.
	ControllerTimeout time.Duration

	// SOCSource is the default for the packs; only theirs has an effect.
	SOCSource battery.Source

	Storage bool
	// MaxSOCPct ends charging early, except when a full charge is due.
	MaxSOCPct battery.Optional[float64]
	// Absorption lasts until every pack has been balanced and under TailC for AbsorptionMin, or for AbsorptionMax in all.
	AbsorptionMin, AbsorptionMax time.Duration
	TailC                        float64
	FullChargeEvery              time.Duration

	Packs []PackSettings
}

// DefaultSettings returns the settings of a bank with no packs.
func DefaultSettings() Settings {
	return Settings{
		RampPctPerS: 2.5, AbsorptionMin: 10 * time.Minute, AbsorptionMax: 2 * time.Hour,
		TailC: 0.02, FullChargeEvery: 14 * 24 * time.Hour,
	}
}

// PackSettings describes one pack.
type PackSettings struct {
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
	// HeaterA is what the pack's heater draws from the charger; 0 for none.
	HeaterA float64
	// LinkOhm is the resistance of a long link that is measured with a cell, by cell number.
	LinkOhm map[int]float64
}

// DefaultC is each direction's maximum when the installer gives none.
var DefaultC = [2]float64{battery.Charge: 0.5, battery.Discharge: 1}

// Maximum returns the most that a pack of this capacity may ever carry, and why.
func (s *PackSettings) Maximum(d battery.Direction, capacityAh battery.Optional[float64]) (float64, battery.Reason) {
	amps, reason := 0.0, battery.ReasonCapacityUnknown
	if !s.MaxA[d].IsZero() || !capacityAh.IsZero() {
		amps, reason = s.MaxA[d].Or(DefaultC[d]*capacityAh.Or(0)), battery.ReasonPackMaximum
	}
	if rated := s.Profile.RatedA[d]; rated > 0 && rated < amps {
		return rated, battery.ReasonBoardRating
	}
	return amps, reason
}
