package pack

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

const (
	// LimiterA is what a board's charge limiter passes, and limiterMaxA the most that is put down to it.
	LimiterA, limiterMaxA = 10, 12
	// openingS is how long a switch may take to open; an MGM waits 10 s.
	openingS = 15
)

// switchState is what is known of the path of one direction's current.
type switchState struct {
	// Allowed or Refused is the board's last word, and RefusedS how long it has been the latter.
	Allowed  bool    `json:"allowed,omitzero"`
	Refused  bool    `json:"refused,omitzero"`
	RefusedS float64 `json:"refused_s,omitzero"`
	// Open means that no current can flow.
	Open bool `json:"open,omitzero"`
	// Stuck is a switch that is said to be open and carries current. It is remembered, because the
	// current stops as soon as we act on it.
	Stuck bool `json:"stuck,omitzero"`
	// Limited means that the board's own limiter is at work.
	Limited bool `json:"limited,omitzero"`
	// Flowing counts the readings in a row with a current through the open switch.
	Flowing int `json:"flowing,omitzero"`
	// OffsetA is a current that the open switch shows whatever the load is.
	OffsetA float64 `json:"offset_a,omitzero"`
	// LastA is the current when the switch was last closed, or else the one that has stood still for StillS since.
	LastA  float64 `json:"last_a,omitzero"`
	StillS float64 `json:"still_s,omitzero"`
}

// switchReading is one reading, as far as it tells of one direction's switch. Currents are along that direction.
type switchReading struct {
	allowed, limited bool
	amps, sizeAh     float64
	neighbourC       battery.Optional[float64]
	intervalS        float64
}

func (s *switchState) take(d battery.Direction, r switchReading, ownSwitch bool) {
	if r.allowed || r.limited {
		*s = switchState{Allowed: true, Limited: r.limited, LastA: r.amps}
		return
	}
	// In the reading in which the switch opens, a board can still show the current from just before.
	opening := s.Allowed
	if s.RefusedS += r.intervalS; !s.Refused {
		*s = switchState{Refused: true, LastA: s.LastA}
	}
	s.findOffset(r, opening)
	if s.Flowing++; opening || !s.flows(r) {
		s.Flowing = 0
	}
	// Measured current outranks the reported state. To stop the discharge, it must be seen twice.
	flowing := s.Flowing > 1 || (s.Flowing == 1 && d == battery.Charge)
	s.Stuck = s.Stuck || (ownSwitch && s.Flowing > 1 && s.RefusedS >= openingS)
	s.Open = ownSwitch && !flowing && !s.Stuck
}

// findOffset takes a small current for an offset if it fell as the switch opened, or has stood still while the neighbours rest.
func (s *switchState) findOffset(r switchReading, opening bool) {
	const maxOffsetC, fellTo, restingPart, stillS = 0.15, 0.7, 0.2, 45
	rateC := r.amps / r.sizeAh
	small := rateC <= maxOffsetC && r.amps > noiseA(r.sizeAh)
	still := math.Abs(r.amps-s.LastA) <= noiseA(r.sizeAh)/2 && math.Abs(r.neighbourC.Or(0)) < restingPart*rateC
	s.StillS = num.TimeWhile(small && still, s.StillS, r.intervalS)
	if small && (s.StillS >= stillS || (r.amps < fellTo*s.LastA && s.Flowing == 0 && !s.Stuck && s.RefusedS <= r.intervalS)) {
		s.OffsetA, s.Stuck = r.amps, false
	}
	if !still && (!opening || s.OffsetA > 0) {
		s.LastA = r.amps
	}
}

func noiseA(sizeAh float64) float64 { return max(1, 0.01*sizeAh) }

// flows tells a current from a sensor's offset: a switch that has stuck carries a share like its neighbours', and follows the load.
func (s *switchState) flows(r switchReading) bool {
	const offsetC, surelyC, likeNeighbours = 0.03, 0.1, 0.4
	noiseA, rateC := noiseA(r.sizeAh), r.amps/r.sizeAh
	shares := rateC >= likeNeighbours*r.neighbourC.Or(0) && r.neighbourC.Or(rateC) >= likeNeighbours*rateC/2
	switch {
	case r.amps <= noiseA:
		s.OffsetA = 0
		return false
	case s.OffsetA > 0 && math.Abs(r.amps-s.OffsetA) <= noiseA:
		return false
	case rateC > surelyC, shares && rateC > offsetC:
		return true
	}
	s.OffsetA = r.amps
	return false
}

func (s *switchState) raise(d battery.Direction, fs *findings) {
	if s.Stuck {
		name := [2]battery.AlarmName{battery.ChargeSwitchFault, battery.DischargeSwitchFault}[d]
		fs.add(finding{name, battery.Fault, "current flows through a switch that the board calls open; switch the pack off, and have its board repaired"})
	}
	if s.OffsetA > 0 && s.Open && s.RefusedS >= openingS {
		fs.warn(battery.CurrentSensorOffset, "it shows %.1f A although its switch is open; calibrate the board's zero current", s.OffsetA)
	}
}
