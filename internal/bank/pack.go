package bank

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/profile"
	"github.com/packbridge/packbridge/internal/bank/protection"
	"github.com/packbridge/packbridge/internal/bank/sharing"
	"github.com/packbridge/packbridge/internal/bank/soc"
)

type status int

const (
	awaited status = iota // not yet heard, and not yet given up
	live
	silent
	// raving is a pack whose readings have been impossible for too long.
	raving
)

// unit is what the bank knows of one pack.
type unit struct {
	*PackSettings
	status status
	// fresh is set during a step that brought a believed reading.
	fresh  bool
	missed bool
	// shown is the reading to publish, and shownAtS its time.
	shown    *battery.Reading
	shownAtS float64
	// sample is the last believed reading. Its Reading is nil before the first.
	sample protection.Sample
	// intervalS is the time between the last two.
	intervalS float64
	doubts    int
	probes    probes

	// window and tripPoints are the profile's, moved inside the board's own settings.
	window           profile.Window
	tripPoints       map[battery.AlarmName]float64
	boardTripPoints  map[battery.AlarmName]float64
	tripPointsDiffer []battery.AlarmName

	protections protection.Table
	resistance  resistance
	tracker     *soc.Tracker
	measurement *pack.Measurement
	serial      string
	// strange counts the readings in a row that have another serial number.
	strange int
	empty   emptyLatch
	tooCold bool
	idle    idleWatch
	alarms  battery.Alarms
	ways    [2]way
}

// way is one direction of a pack.
type way struct {
	sharing.Pack
	switchState
	maxA   float64
	cause  battery.Cause
	easing [easedLimiters]easing
}

func newPack(settings *PackSettings) *unit {
	p := &unit{PackSettings: settings, protections: protection.New(settings.Profile.Rules)}
	p.tracker = soc.NewTracker(settings.Profile.Chemistry, settings.SOCSource)
	p.adoptTripPoints(nil)
	return p
}

// take receives a reading, or nil for a missed one.
func (p *unit) take(r *battery.Reading, atS float64) {
	if r == nil {
		p.missed = true
		return
	}
	if !p.possible(r) {
		if p.doubts++; p.doubts >= doubtsAllowed {
			p.shown, p.shownAtS = r, atS
			p.watchSwitches(r, atS)
		}
		return
	}
	before := p.sample
	p.fresh, p.doubts, p.intervalS = true, 0, max(atS-before.AtS, 0)
	p.shown, p.shownAtS = r, atS
	p.sample = p.probes.sift(r, before, atS)
	if len(r.TripPoints) > 0 {
		p.adoptTripPoints(r.TripPoints)
	}
	p.watchSwitches(r, atS)
	p.protections.Update(p.sample)
	p.resistance.learn(before, p.sample, p.scaleAh())
	p.empty.update(p)
	p.measure(before)
	if coldestC, known := p.sample.CellMinC.Get(); known {
		const warmerToResumeK = 2.5
		limitC := p.Profile.MinChargeTempC
		p.tooCold = coldestC <= limitC || (p.tooCold && coldestC < limitC+warmerToResumeK)
	}
	for _, d := range directions {
		p.ways[d].History.Add(atS, d.Along(r.CurrentA))
	}
}

func (p *unit) updateStatus(nowS float64) {
	staleS := p.StaleAfter.Seconds()
	switch {
	case p.shown == nil && !p.missed && nowS <= staleS:
		p.status = awaited
	case p.doubts >= doubtsAllowed && nowS-p.shownAtS <= staleS:
		p.status = raving
	case p.shown == nil || nowS-p.shownAtS > staleS:
		// A board often talks nonsense as it is switched off, and that must not stop the bank for ever.
		const forgiveS = 120
		if p.status = silent; nowS-p.shownAtS > staleS+forgiveS {
			p.doubts = 0
		}
	default:
		p.status = live
	}
}

// decide gathers the pack's alarms and sets its two limits.
func (p *unit) decide(stepS float64, stopOnSilence bool) {
	p.alarms = nil
	if r := p.sample.Reading; r != nil {
		for _, a := range r.Alarms {
			p.alarms.Raise(a.Name, a.Level)
		}
		p.raiseOwnAlarms()
	}
	p.raiseLatches()
	if p.doubts >= doubtsAllowed {
		p.alarms.Raise(battery.ImplausibleReading, battery.Fault)
	}
	if p.status == silent {
		level := battery.Warning
		if stopOnSilence {
			level = battery.Protection
		}
		p.alarms.Raise(battery.CommunicationLost, level)
	}
	for _, d := range directions {
		p.setLimit(d, stepS)
	}
}

func (p *unit) raiseOwnAlarms() {
	// Every voltage limit is a multiple of the cell count, so a wrong count is a wrong limit.
	if cells := len(p.sample.CellMV); cells != 0 && cells != p.Cells {
		p.alarms.Raise(battery.CellCountMismatch, battery.Fault)
	}
	p.probes.raise(&p.alarms, p.sample)
	if p.idle.flagged {
		p.alarms.Raise(battery.PackIdle, battery.Warning)
	}
}

// raiseLatches needs no reading, for these outlive a restart.
func (p *unit) raiseLatches() {
	p.protections.Raise(&p.alarms)
	if p.empty.latched {
		p.alarms.Raise(battery.Empty, battery.Protection)
	}
	for d, name := range [2]battery.AlarmName{battery.ChargeSwitchFault, battery.DischargeSwitchFault} {
		if p.ways[d].stuck {
			p.alarms.Raise(name, battery.Fault)
		}
	}
}

// capacityAh is what the pack holds when full: the installer's figure, or else the board's.
func (p *unit) capacityAh() battery.Optional[float64] {
	full, design := p.reportedAh()
	return p.CapacityAh.Else(full).Else(design)
}

// ratedAh is the nameplate capacity.
func (p *unit) ratedAh() battery.Optional[float64] {
	full, design := p.reportedAh()
	return p.CapacityAh.Else(design).Else(full)
}

// rateAh is the capacity that C rates refer to: the lower of the two.
func (p *unit) rateAh() battery.Optional[float64] {
	capacityAh, known := p.capacityAh().Get()
	if !known {
		return battery.Optional[float64]{}
	}
	return battery.Known(min(capacityAh, p.ratedAh().Or(capacityAh)))
}

// scaleAh sizes tolerances, for which a usual pack will do when the capacity is unknown.
func (p *unit) scaleAh() float64 { return p.capacityAh().Or(100) }

func (p *unit) reportedAh() (full, design battery.Optional[float64]) {
	if r := p.sample.Reading; r != nil {
		const mostAh = 20000
		return num.Within(r.FullAh, 1, mostAh), num.Within(r.DesignAh, 1, mostAh)
	}
	return full, design
}

// boardSOCPct is the board's figure, or else its remaining over its full capacity.
func (p *unit) boardSOCPct() battery.Optional[float64] {
	if soc := num.Within(p.sample.SOCPct, 0, 100); !soc.IsZero() {
		return soc
	}
	full, _ := p.reportedAh()
	remainingAh, known := num.Within(p.sample.RemainingAh, 0, math.MaxFloat64).Get()
	fullAh, sized := full.Else(p.capacityAh()).Get()
	if !known || !sized {
		return battery.Optional[float64]{}
	}
	return battery.Known(min(100*remainingAh/fullAh, 100))
}
