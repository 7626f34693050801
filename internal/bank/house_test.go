package bank_test

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
)

// house is a site with XDZN packs on ordinary cables, each read every 4 s, that counts what the people in it would notice.
type house struct {
	*site
	t      testing.TB
	extras []string
	// shortS is the time in which the load was above the discharge limit, and lowest the least of that limit.
	shortS float64
	lowest gauge
}

func newHouse(t testing.TB, packs int, extras ...string) *house {
	extras = append(extras, "driver: xdzn")
	h := &house{site: newSite(t, packs, 0.7, extras...).cables(3, 6).inTurn(4), t: t, extras: extras}
	t.Cleanup(func() { want(t, "board trips", h.Trips(), 0) })
	return h
}

// settle runs a load, and counts nothing.
func (h *house) settle(seconds, loadA float64) *house {
	h.run(seconds, -loadA)
	return h
}

func (h *house) draw(seconds, loadA float64, watchers ...func()) {
	h.run(seconds, -loadA, append(watchers, h.lowest.of(func() float64 { return h.state.DischargeLimitA }), func() {
		if loadA > h.state.DischargeLimitA {
			h.shortS += h.stepS
		}
	})...)
}

func (h *house) neverShort() {
	h.t.Helper()
	if h.shortS > 0 {
		h.t.Errorf("short for %.1f s, with a limit as low as %v A; now %+v, %v", h.shortS, h.lowest.least, h.state.Limits, h.state.Alarms)
	}
}

// spoil changes so many of one pack's next readings; all of them for a negative count.
func (h *house) spoil(pack, count int, change func(*battery.Reading)) {
	h.edit = func(i int, r *battery.Reading) {
		if i == pack && count != 0 {
			count--
			change(r)
		}
	}
}

func (h *house) noise(deviationA float64) *house {
	random := rand.New(rand.NewPCG(4, 4))
	h.edit = func(_ int, r *battery.Reading) { r.CurrentA += deviationA * random.NormFloat64() }
	return h
}

// named checks that one pack has an alarm, with advice, and that no other pack has any.
func (h *house) named(pack int, name battery.AlarmName) {
	h.t.Helper()
	p := &h.state.Packs[pack]
	if p.Alarms.Level(name) == 0 || p.Advice[name] == "" || slices.ContainsFunc(h.state.Alarms, func(a battery.Alarm) bool { return a.Pack != p.Name }) {
		h.t.Errorf("want %s with advice on %s alone: %v, %v", name, p.Name, h.state.Alarms, p.Advice)
	}
}

// restart replaces the control, by way of JSON. The hardware runs on meanwhile. A quick restart has the handover too.
func (h *house) restart(downS float64, quick bool) {
	memory, handover := recoded(h.t, h.control.Memory()), recoded(h.t, h.control.Handover())
	for range int(downS) {
		h.Step(1)
	}
	h.control = bank.New(settings(h.t, len(h.Packs), h.extras...))
	down := time.Duration(downS * float64(time.Second))
	if h.control.Restore(memory, battery.Known(down)); quick {
		h.control.Resume(handover, down)
	}
	h.state = h.control.Step(0)
}

// firstLive runs until there are real values to serve.
func (h *house) firstLive(loadA float64) *battery.BankState {
	h.until(h.t, 60, -loadA, func() bool { return h.state.Live() })
	return h.state
}

func recoded[T any](t testing.TB, value T) (back T) {
	t.Helper()
	text, err := json.Marshal(value)
	if err == nil {
		err = json.Unmarshal(text, &back)
	}
	if err != nil {
		t.Fatal(err)
	}
	return back
}

// oneCell sets one cell of a reading, and the pack's voltage with it.
func oneCell(mv int) func(*battery.Reading) {
	return func(r *battery.Reading) {
		cellMV := slices.Clone(r.CellMV)
		r.VoltageV += float64(mv-cellMV[5]) / 1000
		cellMV[5] = mv
		r.SetCells(cellMV)
	}
}

func oneProbe(tempC float64) func(*battery.Reading) {
	return func(r *battery.Reading) { r.CellTempsC[1] = tempC }
}
