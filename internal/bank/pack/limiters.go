package pack

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// conditions is all that a limiter goes by.
type conditions struct {
	*Values
	*thresholds
	profile    *profile.Profile
	direction  battery.Direction
	maxA       float64
	requestedA battery.Optional[float64]
}

// A limiter proposes the most current that a pack may carry in a direction, and says why.
type limiter struct {
	reason battery.Reason
	amps   func(c conditions) float64
}

// The first temperatureLimiters of these, and those after them up to easedLimiters, may only rise slowly.
const temperatureLimiters, easedLimiters = 3, 5

var limiters = [...]limiter{
	{battery.ReasonCellTemperatureLow, coldLimit},
	{battery.ReasonCellTemperatureHigh, hotLimit},
	{battery.ReasonBoardTripPoint, nearTemperatureTrip},
	{battery.ReasonCellVoltageHigh, highCellLimit},
	{battery.ReasonCellVoltageLow, lowCellLimit},
	{battery.ReasonBoardTripPoint, belowCurrentTrip},
	{battery.ReasonBoardRequest, requestedLimit},
}

// proposals is what each limiter allows.
type proposals [len(limiters)]float64

func propose(c conditions) (amps proposals) {
	for i, l := range limiters {
		amps[i] = min(l.amps(c), c.maxA)
	}
	return amps
}

// comfortableC splits a temperature curve into its cold and its hot side.
const comfortableC = 25

func coldLimit(c conditions) float64 {
	return c.maxA * c.profile.ByTemperature[c.direction].At(min(c.CellMinC.Or(comfortableC), comfortableC))
}

func hotLimit(c conditions) float64 {
	return c.maxA * c.profile.ByTemperature[c.direction].At(max(c.CellMaxC.Or(comfortableC), comfortableC))
}

// nearTemperatureTrip sheds the current over the last kelvins before a trip.
func nearTemperatureTrip(c conditions) float64 {
	byRoomK := profile.Curve{{X: 1, Fraction: 0.05}, {X: 5, Fraction: 1}}
	fraction := 1.0
	for _, trip := range c.temperatureTrips {
		tempC, known := c.Value(trip.name).Get()
		roomK := trip.c - tempC
		if trip.low {
			roomK = -roomK
		}
		if known && roomK < 5 && trip.name.Concerns(c.direction) {
			fraction = min(fraction, byRoomK.At(roomK))
		}
	}
	return c.maxA * fraction
}

func highCellLimit(c conditions) float64 {
	if c.direction != battery.Charge {
		return c.maxA
	}
	w := &c.window
	// At HoldV a little is left, so that a full bank is held by its voltage and never told 0 A.
	taper := profile.Curve{
		{X: w.ChargeTaperV, Fraction: 1}, {X: w.ChargeTaperV + 0.4*(w.AbsorptionV-w.ChargeTaperV), Fraction: 0.4},
		{X: w.AbsorptionV, Fraction: 0.15}, {X: w.HoldV, Fraction: 0.03}, {X: w.StopV, Fraction: 0},
	}
	hard := profile.Curve{{X: w.HoldV, Fraction: 1}, {X: w.StopV, Fraction: 0}}
	return c.maxA * min(taper.At(c.internalHighV()), hard.At(c.CellMaxV))
}

func lowCellLimit(c conditions) float64 {
	w := &c.window
	if c.direction == battery.Charge {
		// A deeply discharged cell is charged gently, and always charged.
		return c.maxA * profile.Curve{{X: w.CutoffV, Fraction: 0.2}, {X: w.DischargeTaperV, Fraction: 1}}.At(c.CellMinV)
	}
	// These end above zero: the stop is the empty latch's, so that it happens once.
	taper := profile.Curve{{X: w.EmptyV, Fraction: 0.1}, {X: (w.EmptyV + w.DischargeTaperV) / 2, Fraction: 0.35}, {X: w.DischargeTaperV, Fraction: 1}}
	hard := profile.Curve{{X: w.CutoffV, Fraction: 0.1}, {X: (w.CutoffV + w.DischargeTaperV) / 2, Fraction: 1}}
	return c.maxA * min(taper.At(c.internalLowV()), hard.At(c.CellMinV))
}

func belowCurrentTrip(c conditions) float64 {
	const part = 0.95
	if tripA, set := c.trips[overcurrents[c.direction]]; set {
		return part * tripA
	}
	return c.maxA
}

func requestedLimit(c conditions) float64 { return max(c.requestedA.Or(c.maxA), 0) }

// easing lets a taper fall at once and rise slowly. The current that a taper sets moves the value
// that it goes by, so without this the two would chase each other. It holds the part of the maximum that is withheld.
type easing float64

const slowEaseS, quickEaseS = 90, 10

// follow moves towards amps by a step, given in time constants.
func (e *easing) follow(amps, maxA, step float64) float64 {
	if maxA == 0 {
		return 0
	}
	if now := 1 - float64(*e); amps > now*maxA {
		// Aiming a little beyond gets there in a finite time.
		const beyond = 1.1
		amps = min(amps, maxA*(now+(beyond*amps/maxA-now)*(1-math.Exp(-step))))
	}
	*e = easing(1 - amps/maxA)
	return amps
}

// wellClear reports whether the cells are away from both tapers, and not because the limit keeps them so.
func wellClear(v *Values, w *profile.Window, d battery.Direction, sizeAh float64) bool {
	const clearV, restingC = 0.04, 0.05
	return v.internalHighV() < w.ChargeTaperV-clearV && v.internalLowV() > w.DischargeTaperV+clearV && d.Along(v.CurrentA) < restingC*sizeAh
}

// steep reports whether a cell is in the knee towards which a direction leads.
func steep(v *Values, w *profile.Window, d battery.Direction) bool {
	if d == battery.Charge {
		return v.internalHighV() > w.ChargeTaperV
	}
	return v.internalLowV() < w.DischargeTaperV
}
