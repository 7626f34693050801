package limits_test

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/limits"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/sharing"
	"github.com/packbridge/packbridge/internal/testkit/stagetest"
)

const in, out = battery.Charge, battery.Discharge

var near = stagetest.Near

// rack is packs of 100 Ah that are allowed 100 A. Its split is not measured, so it gets half of their sum.
type rack struct {
	*testing.T
	d             battery.Direction
	packs         []pack.Assessment
	split         *sharing.Split
	overloads     limits.Overloads
	governor      limits.Governor
	stopOnSilence bool
	nowS          float64
	cause         battery.Cause
}

func newRack(t *testing.T, packs int, d battery.Direction) *rack {
	return &rack{T: t, d: d, packs: stagetest.Packs(packs), split: sharing.New(packs, false), governor: limits.NewGovernor(d, 2.5), nowS: 1000}
}

func (r *rack) limit(index int) *pack.Limit { return &r.packs[index].Limits[r.d] }

// allow lowers one pack's own limit.
func (r *rack) allow(index int, amps float64) *rack {
	r.limit(index).LimitA, r.limit(index).Cause.Reason = amps, battery.ReasonCellTemperatureLow
	return r
}

func (r *rack) open(index int) *rack {
	r.limit(index).LimitA, r.limit(index).Open, r.limit(index).Cause.Reason = 0, true, battery.ReasonSwitchOpen
	return r
}

func (r *rack) target() limits.Target {
	for i := range r.packs {
		r.split.Resume(i, &r.packs[i], battery.Optional[float64]{})
	}
	return limits.Combine(r.packs, r.d, r.split, r.stopOnSilence)
}

func (r *rack) wants(amps float64, reason battery.Reason, name string) *rack {
	r.Helper()
	t := r.target()
	near(r, "the target", t.Amps, amps)
	stagetest.Equal(r, "its cause", [2]string{string(t.Cause.Reason), t.Cause.Pack}, [2]string{string(reason), name})
	return r
}

func TestATargetNamesWhatSetsIt(t *testing.T) {
	newRack(t, 1, out).wants(100, battery.ReasonPackMaximum, "a")
	r := newRack(t, 4, out).wants(200, battery.ReasonSharingUnknown, "")
	for i, c := range []float32{0.8, 1.6, 0.8, 0.8} {
		r.split.Restore(i, sharing.Stored{Conductance: c, Doubt: 0.04}, 0)
	}
	r.wants(97/(1.66/4), battery.ReasonSharing, "b")
	newRack(t, 4, in).allow(2, 20).wants(40, battery.ReasonCellTemperatureLow, "c").allow(2, 0).wants(0, battery.ReasonCellTemperatureLow, "c")
	r = newRack(t, 2, out)
	*r.limit(1) = pack.Limit{Cause: battery.Cause{Reason: battery.ReasonCapacityUnknown}}
	r.wants(0, battery.ReasonCapacityUnknown, "b")
}

func TestOnlyALowerBoundOrAStopChangesATarget(t *testing.T) {
	target, total, stop := newRack(t, 4, out).target(), battery.Cause{Reason: battery.ReasonBankTotal}, battery.Cause{Reason: battery.ReasonDisconnected}
	target.Lower(150, total)
	target.Lower(150, stop)
	target.Lower(300, stop)
	stagetest.Equal(t, "the bound", [2]any{target.Amps, target.Cause}, [2]any{150.0, total})
	target.Stop(stop)
	stagetest.Equal(t, "the stop", [2]any{target.Amps, target.Cause}, [2]any{0.0, stop})
}

func TestPacksWithOpenSwitchesDropOut(t *testing.T) {
	newRack(t, 4, out).open(0).wants(150, battery.ReasonSharingUnknown, "")
	r := newRack(t, 3, in).open(1).open(2)
	stagetest.Silence(&r.packs[0])
	r.wants(0, battery.ReasonSwitchOpen, "b")
	r.limit(1).HeaterA, r.limit(2).HeaterA = 4, 3
	r.wants(7, battery.ReasonHeater, "c")
}

func TestAChargeLimiterAddsWhatItTakes(t *testing.T) {
	r := newRack(t, 2, in)
	r.limit(0).SelfLimited, r.packs[0].Latest.CurrentA = true, 7
	r.wants(107, battery.ReasonPackMaximum, "b")
	r.packs[0].Latest.CurrentA = 12
	r.wants(110, battery.ReasonPackMaximum, "b").allow(1, 0).wants(0, battery.ReasonCellTemperatureLow, "b")
	r.open(1).wants(10, battery.ReasonChargeLimiter, "a")

	r = newRack(t, 3, in).carry(4, 7, 8)
	r.limit(0).SelfLimited, r.limit(1).SelfLimited = true, true
	r.wants(115, battery.ReasonPackMaximum, "c")
}

func TestAPackThatIsNotMeasuredBindsAndAddsNothing(t *testing.T) {
	r := newRack(t, 8, out)
	stagetest.Silence(&r.packs[0])
	r.wants(350, battery.ReasonSharingUnknown, "").allow(0, 20).wants(80, battery.ReasonPackSilent, "a")
	stagetest.Equal(t, "the alarm", r.target().Cause.Alarm, "")
	r.allow(0, 0).limit(0).Cause.Reason = battery.ReasonEmpty
	stagetest.Equal(t, "the alarm", r.wants(0, battery.ReasonPackSilent, "a").target().Cause.Alarm, battery.Empty)
	r.allow(0, 20).limit(0).Open = true
	r.wants(80, battery.ReasonPackSilent, "a").stopOnSilence = true
	r.wants(0, battery.ReasonPackSilent, "a")

	r = newRack(t, 8, out).allow(0, 20)
	r.packs[0].Idle, r.stopOnSilence = true, true
	r.wants(80, battery.ReasonCellTemperatureLow, "a")
	*r.limit(0) = pack.Limit{Cause: battery.Cause{Reason: battery.ReasonCapacityUnknown}}
	r.wants(0, battery.ReasonCapacityUnknown, "a")

	r = newRack(t, 1, out)
	r.packs[0].CurrentKnown = false
	r.wants(100, battery.ReasonPackMaximum, "a")
}

func TestAnAwaitedPackStopsTheChargeAndIsTakenToBeLikeTheSmallest(t *testing.T) {
	for _, d := range pack.Directions {
		r := newRack(t, 3, d)
		r.packs[0].Status, r.packs[0].CurrentKnown, r.packs[0].SizeAh, r.packs[1].SizeAh = pack.Awaited, false, 100, 50
		*r.limit(0) = pack.Limit{Cause: battery.Cause{Reason: battery.ReasonCapacityUnknown}}
		if d == in {
			r.wants(0, battery.ReasonStarting, "")
		} else {
			r.wants(50/0.8, battery.ReasonPackSilent, "a")
		}
	}
}
