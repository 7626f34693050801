package poll

import (
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// While a pack is at risk, most alarm requests are left out, and the time saved is spent on that pack.
// So a sweep takes no longer than it otherwise does, and no pack starves however many are at risk.
const (
	// priorityEvery leaves a margin below 2 s for a reading that takes longer than the one before.
	priorityEvery = 1950 * time.Millisecond
	// alarmSweeps is how many sweeps one alarm reply serves for.
	alarmSweeps = 3
	// maxCredit bounds the time that can be saved up, and so how unevenly the other packs are read.
	maxCredit = 750 * time.Millisecond
	// crowdedSweep leaves room for one slow poll.
	crowdedSweep = maxWait - slowPollCost
)

func (pack *polledPack) risk() float64 {
	if pack.Risk == nil {
		return 0
	}
	return pack.Risk()
}

// riskiest returns the pack that is most at risk among those that suit, or nil. One lost reply does not cost it its place.
func (p *poller) riskiest(suits func(*polledPack) bool) (chosen *polledPack) {
	highest := 0.0
	for _, pack := range p.all {
		if risk := pack.risk(); risk > highest && pack.answered && pack.failures <= 1 && suits(pack) {
			chosen, highest = pack, risk
		}
	}
	return chosen
}

// pressed reports whether a pack is at risk on a bus that is too slow for it.
func (p *poller) pressed() bool {
	return p.relay == nil && p.sweepCost() > priorityEvery && p.riskiest(anyPack) != nil
}

// sweepCost is how long whole readings of the live packs take.
func (p *poller) sweepCost() (sweep time.Duration) {
	for _, pack := range p.live {
		sweep += pack.wholeCost
	}
	return sweep
}

// joining reports whether packs still wait for their first try.
func (p *poller) joining() bool { return len(p.missing) > 0 && p.missing[0].failures == 0 }

// crowded reports whether whole readings would keep the packs waiting too long.
func (p *poller) crowded() bool {
	return p.relay == nil && (p.joining() || p.sweepCost()+p.confirmDebt > crowdedSweep)
}

// readPriority reads the packs at risk that could not wait for a job of this length. next is the pack whose reading the job is, if any.
func (p *poller) readPriority(ln *Line, job time.Duration, next *polledPack) {
	if !p.pressed() {
		p.credit = 0
		return
	}
	began, first := time.Now(), p.riskiest(anyPack)
	late := func(pack *polledPack, extra time.Duration) bool {
		if pack != next {
			extra += pack.valuesCost
		}
		return time.Since(pack.readAt)+job+extra > priorityEvery
	}
	for first != nil && ln.Usable() && p.credit > -maxCredit {
		pack := p.riskiest(func(pack *polledPack) bool {
			// The others get only what the first can spare.
			spare := pack != next && p.credit >= maxCredit && !late(first, pack.valuesCost)
			return (pack == first || spare) && pack.readAt.Before(began) && late(pack, 0)
		})
		if pack == nil {
			return
		}
		p.credit -= p.costOf(ln, pack, pack.calm())
	}
}

func anyPack(*polledPack) bool { return true }

// takeTurn reads a pack in its place in the sweep.
func (p *poller) takeTurn(ln *Line, pack *polledPack, place int) {
	skipAlarms := (p.pressed() || p.crowded() || p.sweeps == p.leanSweep) && pack.calm() && (p.sweeps+place)%alarmSweeps != 0 && pack.turnsSkipped < alarmSweeps-1
	cost := pack.wholeCost
	if pack.turnsSkipped++; skipAlarms {
		cost = pack.valuesCost
	}
	p.readPriority(ln, cost, pack)
	pack.confirmed = false
	spent := p.costOf(ln, pack, skipAlarms && pack.calm())
	// On a crowded bus, some of the time saved must go to shortening the sweep.
	var excess time.Duration
	if sweep := p.sweepCost(); sweep > crowdedSweep {
		excess = (sweep - crowdedSweep) / time.Duration(len(p.live))
	}
	p.credit = min(p.credit+max(pack.wholeCost-spent, 0)-excess, maxCredit)
}

// costOf reads a pack, and returns the bus time that it took with the gap before it.
func (p *poller) costOf(ln *Line, pack *polledPack, skipAlarms bool) time.Duration {
	ln.Rest(pack.Timing.Gap)
	return pack.Timing.Gap + timed(func() { p.read(ln, pack, skipAlarms) })
}

// calm reports whether the last alarm reply can serve again. The bank calls one overdue at twice
// StaleAfter, and the reading that carries it may itself be that old.
func (pack *polledPack) calm() bool {
	r := pack.last
	if r == nil || len(r.Missing) > 0 || slices.ContainsFunc(r.Alarms, func(a battery.Alarm) bool { return a.Level >= battery.Protection }) {
		return false
	}
	ageS := r.AgesS[battery.FactAlarms] + (time.Since(pack.readAt) + pack.wholeCost).Seconds()
	return (pack.StaleAfter == 0 || ageS < pack.StaleAfter.Seconds()) && r.ChargeAllowed && r.DischargeAllowed && !r.ChargeLimiterOn
}
