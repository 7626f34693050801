package bank

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/sharing"
)

const (
	// After a cut of more than bigCut, or a change of packs, a limit does not rise until readings can show the effect.
	bigCut, restS = 0.05, 10
	// In the knee the split shifts all the time, and each rise would earn the next cut. So for kneeS
	// after a cut, the limit gains only kneeRisePerS of itself.
	kneeS, kneeRisePerS = 180, 0.001
	// overload is the part of its limit beyond which a pack's reading cuts the bank's at once.
	overload = 1.02
)

// flow is one direction of the bank.
type flow struct {
	split sharing.Split
	// members are the packs whose share of the current is measured.
	members     []*unit
	limitA      float64
	begun       bool
	riseAfterS  float64
	creepUntilS float64
}

// bound is a proposed limit and its cause.
type bound struct {
	value float64
	cause battery.Cause
}

// lower takes another proposal if it is lower.
func (b *bound) lower(value float64, cause battery.Cause) {
	if value < b.value {
		*b = bound{value, cause}
	}
}

func because(reason battery.Reason) battery.Cause { return battery.Cause{Reason: reason} }

func (p *unit) because(reason battery.Reason) battery.Cause {
	return battery.Cause{Reason: reason, Pack: p.Name}
}

// limitCause is the pack's own cause, under its name.
func (p *unit) limitCause(d battery.Direction) battery.Cause {
	cause := p.ways[d].cause
	cause.Pack = p.Name
	return cause
}

func (b *Bank) setCurrentLimits(state *battery.BankState) {
	charge, discharge := b.currentLimit(battery.Charge), b.currentLimit(battery.Discharge)
	state.ChargeLimitA, state.ChargeLimitedBy = num.FloorTenth(charge.value), charge.cause
	state.DischargeLimitA, state.DischargeLimitedBy = num.FloorTenth(discharge.value), discharge.cause
	state.ChargeAllowed, state.DischargeAllowed = state.ChargeLimitA > 0, state.DischargeLimitA > 0
}

func (b *Bank) currentLimit(d battery.Direction) bound {
	if !b.started {
		return bound{0, because(battery.ReasonStarting)}
	}
	f := &b.flows[d]
	b.regroup(d)
	f.split.Learn(b.nowS)
	limit := bound{0, because(battery.ReasonNoLivePack)}
	if len(b.live) > 0 {
		limit = b.sharedLimit(d)
		b.bindOthers(d, &limit)
		limit.lower(b.settings.TotalA[d].Or(math.Inf(1)), because(battery.ReasonBankTotal))
		if d == battery.Charge && b.cycle.capped {
			limit.lower(0, because(battery.ReasonSOCMaximum))
		}
		b.remote.bind(d, &limit)
		b.ramp(d, &limit)
	}
	f.begun = len(b.live) > 0
	f.limitA = limit.value
	return limit
}

// regroup finds the packs that divide the current between them.
func (b *Bank) regroup(d battery.Direction) {
	f := &b.flows[d]
	f.members = f.members[:0]
	for _, p := range b.live {
		if w := &p.ways[d]; !w.open && !p.idle.flagged && !w.selfLimited() {
			f.members = append(f.members, p)
		}
	}
	// When every pack looks idle, one of them is on the bus all the same.
	if len(f.members) == 0 {
		for _, p := range b.live {
			if w := &p.ways[d]; !w.open && !w.selfLimited() {
				f.members = append(f.members, p)
			}
		}
	}
	shares := make([]*sharing.Pack, len(f.members))
	for i, p := range f.members {
		shares[i] = &p.ways[d].Pack
	}
	if f.split.Regroup(shares, b.nowS) && f.begun {
		f.riseAfterS = b.nowS + restS
	}
	for _, p := range b.live {
		if p.idle.flagged {
			p.ways[d].Forget()
		}
	}
}

// selfLimited reports whether the board's limiter alone keeps the pack within its limit.
func (w *way) selfLimited() bool { return w.limited && w.LimitA >= limiterA }

// sharedLimit is the most that the live and connected packs can carry together.
func (b *Bank) sharedLimit(d battery.Direction) bound {
	f := &b.flows[d]
	if len(f.members) == 0 {
		return b.limitWithoutMembers(d)
	}
	totalA, binding, measured := f.split.Total()
	p := f.members[slices.IndexFunc(f.members, func(p *unit) bool { return &p.ways[d].Pack == binding })]
	limit := bound{totalA, p.limitCause(d)}
	if w := &p.ways[d]; len(f.members) > 1 && w.LimitA == w.maxA && w.maxA > 0 {
		limit.cause = because(battery.ReasonSharingUnknown)
		if measured {
			limit.cause = p.because(battery.ReasonSharing)
		}
	}
	b.cutOverload(d, &limit)
	for _, p := range b.live {
		if p.ways[d].selfLimited() && limit.value > 0 {
			limit.value += num.Clamp(p.sample.CurrentA, 0, limiterA)
		}
	}
	return limit
}

// limitWithoutMembers is for when every switch is open: only limiters and heaters can take current.
func (b *Bank) limitWithoutMembers(d battery.Direction) bound {
	limit := bound{0, b.live[0].limitCause(d)}
	for _, p := range b.live {
		switch {
		case p.ways[d].selfLimited():
			limit = bound{limit.value + limiterA, p.because(battery.ReasonChargeLimiter)}
		case d == battery.Charge && p.HeaterA > 0 && (p.tooCold || p.sample.HeaterOn):
			limit = bound{limit.value + p.HeaterA, p.because(battery.ReasonHeater)}
		}
	}
	return limit
}

// cutOverload answers one pack's reading at once. The split needs a whole sweep to see the same.
func (b *Bank) cutOverload(d battery.Direction, limit *bound) {
	f := &b.flows[d]
	for _, p := range f.members {
		amps, limitA := d.Along(p.sample.CurrentA), p.ways[d].LimitA
		if !p.fresh || amps <= overload*limitA || len(f.members) == 1 {
			continue
		}
		cause := p.limitCause(d)
		if limitA == p.ways[d].maxA {
			cause.Reason = battery.ReasonSharing
		}
		sumA, weakestA := 0.0, math.Inf(1)
		for _, other := range f.members {
			weakestA = min(weakestA, other.ways[d].LimitA)
			// A pack that has missed its turn may be the cause, by having gone.
			if p.sample.AtS-other.sample.AtS <= p.intervalS {
				sumA += d.Along(other.sample.CurrentA)
			}
		}
		// The other readings may be from before the load rose, so the limit in force is the better guess.
		// What packs feed each other no limit can stop, hence the floor.
		limit.lower(max(max(sumA, f.limitA)*sharing.Aim*limitA/amps, weakestA/2), cause)
	}
}

// bindOthers applies the packs that may be connected although their current is not measured.
func (b *Bank) bindOthers(d battery.Direction, limit *bound) {
	f := &b.flows[d]
	for _, p := range b.packs {
		w := &p.ways[d]
		switch {
		case p.status == silent && b.settings.StopOnSilentPack:
			*limit = bound{0, p.because(battery.ReasonPackSilent)}
		case p.status == silent:
			cause := p.because(battery.ReasonPackSilent)
			if cause.Alarm = w.cause.Alarm; w.cause.Reason == battery.ReasonEmpty {
				cause.Alarm = battery.Empty
			}
			limit.lower(b.silentLimitA(p, d)/f.split.UnseenShare(&w.Pack), cause)
		case !w.open && w.LimitA == 0:
			limit.lower(0, p.limitCause(d))
		}
	}
}

// silentLimitA is what a silent pack may carry.
func (b *Bank) silentLimitA(p *unit, d battery.Direction) float64 {
	w := &p.ways[d]
	if !w.open && w.cause.Reason != battery.ReasonCapacityUnknown {
		return w.LimitA
	}
	// One that was open may have closed since. One that was never heard is taken to be like the smallest.
	if w.maxA > 0 {
		return w.maxA
	}
	amps := math.Inf(1)
	for _, other := range b.live {
		like, _ := p.Maximum(d, battery.Known(other.scaleAh()))
		amps = min(amps, like)
	}
	return amps
}

// ramp lets cuts through and slows rises. The first limit is one pack's, and needs no ramp.
func (b *Bank) ramp(d battery.Direction, limit *bound) {
	f := &b.flows[d]
	if limit.value < (1-bigCut)*f.limitA {
		f.riseAfterS = b.nowS + restS
	}
	if !f.begun {
		return
	}
	sumA, weakestA, steep := 0.0, math.Inf(1), false
	for _, p := range f.members {
		w := &p.ways[d]
		sumA, weakestA, steep = sumA+w.maxA, min(weakestA, w.LimitA), steep || w.Steep
	}
	if steep && limit.value < f.limitA/overload {
		f.creepUntilS = b.nowS + kneeS
	}
	risingS := num.Clamp(b.nowS-f.riseAfterS, 0, b.stepS)
	mostA := f.limitA + max(sumA, limiterA)*b.settings.RampPctPerS/100*risingS
	if steep && b.nowS < f.creepUntilS {
		limit.value = min(limit.value, max(f.limitA*(1+kneeRisePerS*risingS), weakestA))
	}
	// A limit that only wavers keeps its cause.
	if limit.value > mostA*(1+bigCut) {
		limit.cause = because(battery.ReasonRamp)
	}
	limit.value = min(limit.value, mostA)
}
