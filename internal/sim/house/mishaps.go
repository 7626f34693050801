package house

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/packbridge/packbridge/battery"
)

// How often each mishap befalls a house in a day. That is far more often than in a real one.
const (
	glitchesPerDay, dropoutsPerDay, busLossesPerDay = 24, 1, 2
	servicesPerDay, restartsPerDay, probesPerDay    = 0.25, 2, 0.1
)

// glitches each spoil one reading.
var glitches = []func(*battery.Reading, *rand.Rand){
	func(r *battery.Reading, random *rand.Rand) { r.CellMV[7] = 2000 + random.IntN(1100) },
	func(r *battery.Reading, random *rand.Rand) { r.CellMV[2] = 3600 + random.IntN(1000) },
	func(r *battery.Reading, _ *rand.Rand) { clear(r.CellMV); r.VoltageV = 0 },
	func(r *battery.Reading, random *rand.Rand) { r.CellTempsC[1] = between(random, 60, 140) },
	func(r *battery.Reading, random *rand.Rand) { r.CellTempsC[2] = between(random, -45, -10) },
	func(r *battery.Reading, _ *rand.Rand) { clear(r.CellTempsC) },
	func(r *battery.Reading, random *rand.Rand) { r.CurrentA = between(random, -327, 327) },
	func(r *battery.Reading, _ *rand.Rand) { r.CurrentA = 0 },
	func(r *battery.Reading, random *rand.Rand) { r.VoltageV *= between(random, 0.7, 0.9) },
	func(r *battery.Reading, _ *rand.Rand) { r.SOCPct = battery.Known(0.0) },
}

// mishaps is what goes wrong by chance.
type mishaps struct {
	random                    *rand.Rand
	downUntilS, busLostUntilS float64
	packs                     []packMishaps
}

type packMishaps struct {
	// glitch, if set, spoils the next reading.
	glitch       func(*battery.Reading)
	brokenProbe  bool
	silentUntilS float64
	// A serviced pack is taken out at the first light load, and put back from backAtS on.
	toService bool
	backAtS   float64
}

func newMishaps(random *rand.Rand, packs int) mishaps {
	return mishaps{random: random, packs: make([]packMishaps, packs)}
}

func (m *mishaps) befall(h *House, control Control) {
	chance := m.random.Float64() * dayS / pollS
	happens := func(perDay float64) bool {
		chance -= perDay
		return chance < 0 && chance >= -perDay
	}
	anyPack := func() *packMishaps { return &m.packs[m.random.IntN(len(m.packs))] }
	switch {
	case happens(glitchesPerDay):
		glitch, random := glitches[m.random.IntN(len(glitches))], rand.New(rand.NewPCG(m.random.Uint64(), 0))
		anyPack().glitch = func(r *battery.Reading) { glitch(r, random); r.SetCells(r.CellMV) }
	case happens(dropoutsPerDay):
		// From 10 s to half an hour.
		anyPack().silentUntilS = h.nowS + 10*math.Pow(180, m.random.Float64())
	case happens(busLossesPerDay):
		m.busLostUntilS = h.nowS + between(m.random, 1, 5)
	case happens(servicesPerDay):
		p := anyPack()
		p.toService, p.backAtS = true, h.nowS+between(m.random, 600, 3*3600)
	case happens(probesPerDay):
		anyPack().brokenProbe = true
	case happens(restartsPerDay):
		m.downUntilS, h.turn, h.again = h.nowS+pollS, 0, -1
		control.Restart(pollS)
	}
	for i := range m.packs {
		m.service(h, i)
	}
}

// service is an installer who takes out one pack at a time, under a light load, and puts it back when its voltage is within 1 V of the others'.
func (m *mishaps) service(h *House, index int) {
	const lightA = 30
	p, mishap, other := h.Packs[index], &m.packs[index], h.Packs[(index+1)%len(h.Packs)]
	switch {
	case mishap.toService && math.Abs(h.Inverter.WantA) < lightA*float64(len(h.Packs)-1) && !slices.ContainsFunc(h.Packs, outOfReach):
		mishap.toService, p.Unplugged = false, true
	case p.Unplugged && h.nowS >= mishap.backAtS && math.Abs(p.VoltageV()-other.VoltageV()) < 1:
		p.Unplugged = false
	}
	// Some pack always answers: with none, there is nothing that a control could do.
	p.Silent = p.Unplugged || (h.nowS < mishap.silentUntilS && (p.Silent || !slices.ContainsFunc(h.Packs, outOfReach)))
}

func (m *mishaps) spoil(index int, r *battery.Reading) {
	p := &m.packs[index]
	if p.brokenProbe {
		r.CellTempsC[1] = -30
	}
	if p.glitch != nil {
		p.glitch(r)
		p.glitch = nil
	}
}
