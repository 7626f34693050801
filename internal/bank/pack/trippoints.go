package pack

import (
	"maps"
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// How far we stay inside a board's own voltage trip points, per cell.
const cellTripRoomV, packTripRoomV = 0.05, 0.02

var overcurrents = [2]battery.AlarmName{battery.ChargeOvercurrent, battery.DischargeOvercurrent}

// thresholds is the profile, fitted to the board's own settings. It is never changed once made.
type thresholds struct {
	window profile.Window
	rules  []profile.Rule
	ratedA [2]float64
	// trips is the tighter of the profile's and the board's, and temperatureTrips those of them that are temperatures.
	trips            map[battery.AlarmName]float64
	temperatureTrips []temperatureTrip
	// differ lists the trip points that the board has set otherwise.
	differ []battery.AlarmName
}

type temperatureTrip struct {
	name battery.AlarmName
	c    float64
	low  bool
}

// tripPoint is one of a board's settings.
type tripPoint struct {
	Name  battery.AlarmName `json:"name"`
	Value float64           `json:"value"`
}

// takeTripPoints keeps the last believable value of each, since a board gives them in several replies of which any can be lost.
func (m *Monitor) takeTripPoints(told map[battery.AlarmName]float64) {
	if len(told) == 0 || maps.Equal(told, m.toldTrips) {
		return
	}
	merged, emptyV := map[battery.AlarmName]float64{}, m.thresholds.window.EmptyV
	maps.Copy(merged, m.TripPoints)
	m.toldTrips, m.TripPoints, m.WrongTrip = told, merged, tripPoint{}
	// A trip at 0 °C is believable for the cold, unless the board gives it for the heat too.
	zeroFilled := false
	for name, trip := range told {
		q := profile.Quantities[name]
		zeroFilled = zeroFilled || (trip == 0 && q.Unit == "c" && !q.Low)
	}
	for _, name := range slices.Sorted(maps.Keys(told)) {
		switch trip := told[name]; {
		case switchedOff(name, trip):
		case believable(name, trip, m.settings) && (trip != 0 || !zeroFilled):
			merged[name] = trip
		case m.WrongTrip.Name == "":
			m.WrongTrip = tripPoint{name, trip}
		}
	}
	if m.fitThresholds(); m.thresholds.window.EmptyV < emptyV {
		// A pack that is empty by the new figure too latches again at once.
		m.Empty = emptyLatch{}
	}
}

// switchedOff reports the zero with which a board says that a protection is off.
func switchedOff(name battery.AlarmName, trip float64) bool {
	return trip == 0 && profile.Quantities[name].Unit != "c"
}

func fitThresholds(s *Settings, board map[battery.AlarmName]float64) *thresholds {
	t := &thresholds{window: s.Profile.Window, rules: slices.Clone(s.Profile.Rules), ratedA: s.Profile.RatedA, trips: map[battery.AlarmName]float64{}}
	for _, d := range Directions {
		if tripA, told := board[overcurrents[d]]; told && s.RatingFromBoard[d] {
			t.raiseRating(d, tripA, s.Profile.Rule(overcurrents[d]).Trip)
		}
	}
	for _, rule := range t.rules {
		if trip, set := rule.Trip.Get(); set {
			t.trips[rule.Alarm] = trip
		}
	}
	for _, name := range slices.Sorted(maps.Keys(board)) {
		t.adopt(name, board[name], s)
	}
	for _, name := range slices.Sorted(maps.Keys(t.trips)) {
		if q := profile.Quantities[name]; q.Unit == "c" && name != battery.AmbientUndertemperature {
			t.temperatureTrips = append(t.temperatureTrips, temperatureTrip{name, t.trips[name], q.Low})
		}
	}
	return t
}

// raiseRating follows a board that is clearly larger than its profile's. Makers trip 5 to 20 % above the rating.
func (t *thresholds) raiseRating(d battery.Direction, tripA float64, profileTripA battery.Optional[float64]) {
	const clearly, tripOverRating, roundToA, largestA = 1.2, 1.05, 10, 600
	factor := tripA / profileTripA.Or(math.Inf(1))
	if factor < clearly || tripA > largestA {
		return
	}
	t.ratedA[d] = math.Floor(tripA/tripOverRating/roundToA+1e-9) * roundToA
	for i, rule := range t.rules {
		if profile.Quantities[rule.Alarm].Unit == "a" && rule.Alarm.Concerns(d) {
			t.rules[i] = rule.Scaled(factor)
		}
	}
}

func (t *thresholds) adopt(name battery.AlarmName, theirs float64, s *Settings) {
	quantity, known := profile.Quantities[name]
	if !known {
		return
	}
	ours, set := t.trips[name]
	if set && math.Abs(theirs-s.Profile.Rule(name).Trip.Or(ours)) > quantity.Hysteresis/4 {
		t.differ = append(t.differ, name)
	}
	if set && !quantity.Beyond(ours, theirs) {
		return
	}
	t.trips[name] = theirs
	switch cells := float64(s.Cells); name {
	case battery.CellOvervoltage:
		t.window = t.window.Below(theirs - cellTripRoomV)
	case battery.PackOvervoltage:
		t.window = t.window.Below(theirs/cells - packTripRoomV)
	case battery.CellUndervoltage:
		t.window = t.window.Above(theirs + cellTripRoomV)
	case battery.PackUndervoltage:
		t.window = t.window.Above(theirs/cells + packTripRoomV)
	}
}

// believable reports whether such a battery could work with a trip point. An erased or unfilled parameter is far outside.
func believable(name battery.AlarmName, trip float64, s *Settings) bool {
	nominalV, cells := s.Profile.NominalCellV, float64(s.Cells)
	low, high := 0.0, math.MaxFloat64
	switch name {
	case battery.CellOvervoltage:
		low, high = nominalV+0.15, 5
	case battery.PackOvervoltage:
		low, high = cells*(nominalV+0.15), cells*4.05*nominalV/3.2
	case battery.CellUndervoltage:
		low, high = 1, nominalV-0.1
	case battery.PackUndervoltage:
		low, high = cells, cells*(nominalV-0.1)
	case battery.ChargeOvercurrent, battery.DischargeOvercurrent, battery.DischargeSurge:
		low, high = 2, 3000
	case battery.ChargeOvertemperature, battery.DischargeOvertemperature, battery.AmbientOvertemperature, battery.BoardOvertemperature:
		low, high = 25, 150
	case battery.ChargeUndertemperature:
		low, high = -60, 20
	case battery.DischargeUndertemperature, battery.AmbientUndertemperature:
		low, high = -60, 10
	}
	return trip >= low && trip <= high
}
