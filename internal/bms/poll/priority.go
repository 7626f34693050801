package poll

import (
	"math"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link/ydt"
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
	var sweep time.Duration
	for _, pack := range p.live {
		sweep += pack.wholeCost
	}
	return p.rack == nil && sweep > priorityEvery && p.riskiest(anyPack) != nil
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
	for first != nil && ln.Failure == nil && !ln.Owned() && p.credit > -maxCredit {
		pack := p.riskiest(func(pack *polledPack) bool {
			// The others get only what the first can spare.
			spare := pack != next && p.credit >= maxCredit && !late(first, pack.valuesCost)
			return (pack == first || spare) && pack.readAt.Before(began) && late(pack, 0)
		})
		if pack == nil {
			return
		}
		p.credit -= timed(func() { p.read(ln, pack, pack.calm()) })
	}
}

func anyPack(*polledPack) bool { return true }

// takeTurn reads a pack in its place in the sweep.
func (p *poller) takeTurn(ln *Line, pack *polledPack, place int) {
	keepAlarms := p.pressed() && pack.calm() && (p.sweeps+place)%alarmSweeps != 0 && pack.turnsOnKept < alarmSweeps-1
	cost := pack.wholeCost
	if pack.turnsOnKept++; keepAlarms {
		cost = pack.valuesCost
	}
	p.readPriority(ln, cost, pack)
	spent := timed(func() { p.read(ln, pack, keepAlarms) })
	p.credit = min(p.credit+max(pack.wholeCost-spent, 0), maxCredit)
}

// calm reports whether the last alarm reply was such that it can serve again.
func (pack *polledPack) calm() bool {
	r := &pack.last
	for _, a := range r.Alarms {
		if a.Level >= battery.Protection {
			return false
		}
	}
	return pack.alarmReply.Info != nil && r.ChargeAllowed && r.DischargeAllowed && !r.ChargeLimiterOn
}

// readKeeping gets a reading, with the last alarm reply in place of a new one if so wished.
func (pack *polledPack) readKeeping(ask bms.Ask, keepAlarms bool) (battery.Reading, error) {
	var alarmCost time.Duration
	began := time.Now()
	r, err := pack.driver.Read(func(request ydt.Frame, decode func(ydt.Frame) error) (err error) {
		switch {
		case request.CID2 != bms.CommandAlarms:
			return ask(request, decode)
		case keepAlarms:
			return decode(pack.alarmReply)
		}
		alarmCost += timed(func() {
			err = ask(request, func(reply ydt.Frame) error {
				verdict := decode(reply)
				if verdict == nil {
					pack.alarmReply, pack.turnsOnKept = reply, 0
				}
				return verdict
			})
		})
		return err
	})
	switch {
	case err != nil:
	case !keepAlarms:
		pack.wholeCost = time.Since(began)
		pack.valuesCost = pack.wholeCost - alarmCost
	case math.Abs(r.CurrentA) < math.Abs(pack.last.CurrentA)/2-stillA:
		// A switch may have opened, or the limiter come on.
		return pack.readKeeping(ask, false)
	}
	return r, err
}

// stillA is a change of current that is too small to mean anything.
const stillA = 0.2

func timed(work func()) time.Duration {
	began := time.Now()
	work()
	return time.Since(began)
}
