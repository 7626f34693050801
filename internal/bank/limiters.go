package bank

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// A limiter proposes the most current that a pack may carry in a direction, and says why.
type limiter struct {
	reason battery.Reason
	amps   func(p *unit, d battery.Direction) float64
	// easeS returns how slowly the proposal may rise again; nil for at once.
	easeS func(p *unit, d battery.Direction, free bool) float64
}

// easedLimiters is the number of limiters with easeS. They come first.
const easedLimiters = 5

var limiters = [...]limiter{
	{battery.ReasonCellTemperatureLow, coldLimit, temperatureEaseS},
	{battery.ReasonCellTemperatureHigh, hotLimit, temperatureEaseS},
	{battery.ReasonBoardTripPoint, nearTemperatureTrip, temperatureEaseS},
	{battery.ReasonCellVoltageHigh, highCellLimit, voltageEaseS},
	{battery.ReasonCellVoltageLow, lowCellLimit, voltageEaseS},
	{battery.ReasonBoardTripPoint, belowCurrentTrip, nil},
	{battery.ReasonBoardRequest, requestedLimit, nil},
}

// setLimit takes the lowest of the limiters. A silent pack keeps what its last reading gave.
func (p *unit) setLimit(d battery.Direction, stepS float64) {
	w := &p.ways[d]
	w.CapacityAh = p.scaleAh()
	w.maxA, w.cause.Reason = p.Maximum(d, p.rateAh())
	w.LimitA, w.cause.Alarm = w.maxA, ""
	if p.status != live {
		stepS = 0
	}
	if p.sample.Reading != nil {
		w.Steep = p.steep(d)
		for i, l := range limiters {
			amps := min(l.amps(p, d), w.maxA)
			if l.easeS != nil {
				amps = w.easing[i].follow(amps, w.maxA, stepS/l.easeS(p, d, amps == w.maxA))
			}
			if amps < w.LimitA {
				w.LimitA, w.cause.Reason = amps, l.reason
			}
		}
	}
	if cause, stopped := p.stop(d); stopped {
		w.LimitA, w.cause = 0, cause
	}
}

// stop returns what, if anything, forbids a direction altogether.
func (p *unit) stop(d battery.Direction) (battery.Cause, bool) {
	w := &p.ways[d]
	if w.open {
		return battery.Cause{Reason: battery.ReasonSwitchOpen}, true
	}
	if d == battery.Charge && p.tooCold {
		return battery.Cause{Reason: battery.ReasonCellTemperatureLow}, true
	}
	for _, a := range p.alarms {
		switch {
		case !a.Blocks(d), w.limited && a.Name == battery.ChargeOvercurrent:
		case a.Name == battery.Empty:
			return battery.Cause{Reason: battery.ReasonEmpty}, true
		default:
			return battery.Cause{Reason: battery.ReasonProtection, Alarm: a.Name}, true
		}
	}
	return battery.Cause{Reason: battery.ReasonBoardRequest}, w.refused
}

// easing lets a taper fall at once and rise slowly. The current that a taper sets moves the value
// that it goes by, so without this the two would chase each other.
type easing struct {
	// heldBack is the part of the maximum that is withheld.
	heldBack float64
}

// follow moves towards amps by a step, given in time constants.
func (e *easing) follow(amps, maxA, step float64) float64 {
	if maxA == 0 {
		return 0
	}
	// Aiming a little beyond gets there in a finite time.
	const beyond = 1.1
	now := 1 - e.heldBack
	eased := now + (beyond*amps/maxA-now)*(1-math.Exp(-step))
	amps = min(amps, max(eased, now)*maxA)
	e.heldBack = 1 - amps/maxA
	return amps
}

const slowEaseS, quickEaseS = 90, 10

func temperatureEaseS(_ *unit, _ battery.Direction, free bool) float64 {
	if free {
		return quickEaseS
	}
	return slowEaseS
}

// voltageEaseS is quick only when the cells are well clear of the taper, and not because the limit keeps them so.
func voltageEaseS(p *unit, d battery.Direction, free bool) float64 {
	const clearV = 0.04
	wellClear := p.internalHighV() < p.window.ChargeTaperV-clearV && p.internalLowV() > p.window.DischargeTaperV+clearV
	if free && wellClear && d.Along(p.sample.CurrentA) < 0.05*p.scaleAh() {
		return quickEaseS
	}
	return slowEaseS
}

// comfortableC splits a temperature curve into its cold and its hot side.
const comfortableC = 25

func coldLimit(p *unit, d battery.Direction) float64 {
	return p.ways[d].maxA * p.Profile.ByTemperature[d].At(min(p.sample.CellMinC.Or(comfortableC), comfortableC))
}

func hotLimit(p *unit, d battery.Direction) float64 {
	return p.ways[d].maxA * p.Profile.ByTemperature[d].At(max(p.sample.CellMaxC.Or(comfortableC), comfortableC))
}

var temperatureTrips = [...]battery.AlarmName{
	battery.ChargeOvertemperature, battery.ChargeUndertemperature, battery.DischargeOvertemperature,
	battery.DischargeUndertemperature, battery.AmbientOvertemperature, battery.BoardOvertemperature,
}

// nearTemperatureTrip sheds the current over the last kelvins before a trip.
func nearTemperatureTrip(p *unit, d battery.Direction) float64 {
	byRoomK := profile.Curve{{X: 1, Fraction: 0.05}, {X: 5, Fraction: 1}}
	fraction := 1.0
	for _, name := range temperatureTrips {
		tripC, set := p.tripPoints[name]
		tempC, known := p.sample.Value(name).Get()
		if !set || !known || !name.Concerns(d) {
			continue
		}
		roomK := tripC - tempC
		if profile.Quantities[name].Low {
			roomK = -roomK
		}
		fraction = min(fraction, byRoomK.At(roomK))
	}
	return p.ways[d].maxA * fraction
}

func highCellLimit(p *unit, d battery.Direction) float64 {
	if d != battery.Charge {
		return math.Inf(1)
	}
	w := &p.window
	// At HoldV a little is left, so that a full bank is held by its voltage and never told 0 A.
	taper := profile.Curve{
		{X: w.ChargeTaperV, Fraction: 1}, {X: w.ChargeTaperV + 0.4*(w.AbsorptionV-w.ChargeTaperV), Fraction: 0.4},
		{X: w.AbsorptionV, Fraction: 0.15}, {X: w.HoldV, Fraction: 0.03}, {X: w.StopV, Fraction: 0},
	}
	hard := profile.Curve{{X: w.HoldV, Fraction: 1}, {X: w.StopV, Fraction: 0}}
	return p.ways[d].maxA * min(taper.At(p.internalHighV()), hard.At(float64(p.sample.CellMaxMV)/1000))
}

func lowCellLimit(p *unit, d battery.Direction) float64 {
	w, measuredV := &p.window, float64(p.sample.CellMinMV)/1000
	if d == battery.Charge {
		// A deeply discharged cell is charged gently, and always charged.
		return p.ways[d].maxA * profile.Curve{{X: w.CutoffV, Fraction: 0.2}, {X: w.DischargeTaperV, Fraction: 1}}.At(measuredV)
	}
	// These end above zero: the stop is the empty latch's, so that it happens once.
	taper := profile.Curve{{X: w.EmptyV, Fraction: 0.1}, {X: (w.EmptyV + w.DischargeTaperV) / 2, Fraction: 0.35}, {X: w.DischargeTaperV, Fraction: 1}}
	hard := profile.Curve{{X: w.CutoffV, Fraction: 0.1}, {X: (w.CutoffV + w.DischargeTaperV) / 2, Fraction: 1}}
	return p.ways[d].maxA * min(taper.At(p.internalLowV()), hard.At(measuredV))
}

func belowCurrentTrip(p *unit, d battery.Direction) float64 {
	const part = 0.95
	if tripA, set := p.tripPoints[[2]battery.AlarmName{battery.ChargeOvercurrent, battery.DischargeOvercurrent}[d]]; set {
		return part * tripA
	}
	return math.Inf(1)
}

func requestedLimit(p *unit, d battery.Direction) float64 {
	return max([2]battery.Optional[float64]{p.sample.ChargeLimitA, p.sample.DischargeLimitA}[d].Or(math.Inf(1)), 0)
}
