package health_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/health"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/profile"
	"github.com/packbridge/packbridge/internal/sim"
)

const (
	cells = 16
	dayS  = 24 * 3600
	// Every pack is read once in sweepS, in one of so many turns.
	sweepS, turns = 11.0, 3
	tickS         = sweepS / turns
)

var window = profile.Window{DischargeTaperV: 3.1, ResumeV: 3.2, FloatV: 3.375, ChargeTaperV: 3.4, AbsorptionV: 3.45}

// rack is a simulated pack with what the simulator leaves out: links, leaks, and a board that measures badly.
type rack struct {
	*sim.Pack
	linkOhm, leakPctPerDay [cells]float64
	cableOhm               float64
	// The sensors' errors.
	offsetV, driftVPerK [cells]float64
	gain                float64
	// warmerK is against the room, and each cell has a part of the pack's own gradient.
	warmerK          float64
	factor, gradient [cells]float64
	// beforeV is the cells one tick ago.
	beforeV [cells]float64
}

// site is a solar house with a simple charger, whose readings go straight to a Watch.
type site struct {
	*health.Watch
	sim.Bank
	racks    []*rack
	settings []health.Settings
	inputs   []health.Input
	random   *rand.Rand

	capacityAh, noiseV float64
	// kneeTimes makes the upper knee steeper or flatter than the simulator's.
	kneeTimes float64
	// relaxes makes the voltage fall back from that knee after the charge, as a real cell's does.
	relaxes bool
	// sun scales the day's harvest, and absorbS is how long the balancer gets.
	sun     func(day int) float64
	absorbS float64
	roomC   func(day float64) float64

	tick              int
	applianceA, cloud float64
	topS              float64
	floating, resting bool
	charges           int
	raised            map[string]string
	applianceOffS     float64
}

func newSite(seed uint64, packs int, capacityAh float64) *site {
	random := rand.New(rand.NewPCG(seed, 12))
	within := func(reach float64) float64 { return reach * (2*random.Float64() - 1) }
	s := &site{
		random: random, capacityAh: capacityAh, noiseV: 0.001, kneeTimes: 1 + within(0.25), absorbS: 3600, cloud: 1,
		sun: func(int) float64 { return 1 }, roomC: func(float64) float64 { return 20 },
		inputs: make([]health.Input, packs), raised: map[string]string{},
	}
	for range packs {
		r := &rack{Pack: sim.NewPack(sim.Board{}, cells, capacityAh, 0.6), cableOhm: 0.003 + within(0.002), gain: 1 + within(0.02), warmerK: within(3)}
		r.OffsetA = within(0.2)
		for i := range r.Cells {
			c := &r.Cells[i]
			c.CapacityAh *= 1 + within(0.02)
			// The cells were balanced at the top.
			c.SOC = 1 - 0.4*capacityAh/c.CapacityAh + within(0.002)
			r.factor[i], r.gradient[i] = 1+within(0.12), math.Abs(float64(i)-7.5)/7.5
			r.linkOhm[i], r.leakPctPerDay[i] = 0.00008+within(0.00004), 0.05+within(0.02)
			r.offsetV[i], r.driftVPerK[i] = within(0.002), within(0.00005)
		}
		s.racks, s.Packs, s.settings = append(s.racks, r), append(s.Packs, r.Pack), append(s.settings, health.Settings{Cells: cells})
	}
	s.Watch = health.New(s.settings)
	return s
}

func (s *site) nowS() float64 { return float64(s.tick) * tickS }

// runUntil returns the days that it took until done, or +Inf.
func (s *site) runUntil(maxDays float64, done func() bool) float64 {
	const ticksPerLook = 160
	for fromS := s.nowS(); s.nowS() < fromS+maxDays*dayS; s.tick++ {
		if s.tick%ticksPerLook == 0 {
			s.age(ticksPerLook * tickS)
			if s.noteAlarms(); done() {
				return (s.nowS() - fromS) / dayS
			}
		}
		s.drive()
		s.read()
	}
	return math.Inf(1)
}

func (s *site) run(days float64) { s.runUntil(days, func() bool { return false }) }

func (s *site) age(seconds float64) {
	day := s.nowS() / dayS
	roomC := s.roomC(day) - 3*math.Cos(2*math.Pi*day)
	for _, r := range s.racks {
		r.TempC, r.CableOhm = roomC+r.warmerK, r.cableOhm
		for i := range r.Cells {
			// In a cold room the end cells are up to 4 K colder than the middle ones.
			r.Cells[i].ResistanceFactor = r.factor[i] * math.Exp(0.03*r.gradient[i]*max(25-roomC, 0)/5)
			r.Cells[i].SOC -= r.leakPctPerDay[i] / 100 * seconds / dayS
			r.CableOhm += r.linkOhm[i]
		}
	}
}

// drive runs the house for one tick. Appliances do not grow with the bank, so a large bank sees small steps.
func (s *site) drive() {
	bankAh, day := s.capacityAh*float64(len(s.racks)), s.nowS()/dayS
	if s.nowS() > s.applianceOffS {
		if s.applianceA = 0; s.random.Float64() < tickS/900 {
			s.applianceA, s.applianceOffS = min(10+50*s.random.Float64(), 0.4*bankAh), s.nowS()+30+300*s.random.Float64()
		}
	}
	if s.random.Float64() < tickS/1200 {
		s.cloud = 0.5 + 0.5*s.random.Float64()
	}
	sunA := max(-math.Cos(2*math.Pi*day), 0) * 0.27 * bankAh * s.cloud * s.sun(int(day))
	s.Inverter.WantA = sunA - 0.03*bankAh*(1+0.05*s.random.NormFloat64()) - s.applianceA
	lowV, highV, meanV := 5.0, 0.0, 0.0
	for _, r := range s.racks {
		for i, volts := range r.CellV {
			r.beforeV[i] = volts + r.CurrentA*r.linkOhm[i]
			if volts < lowV {
				lowV = volts
			}
			if volts > highV {
				highV = volts
			}
			meanV += volts / cells / float64(len(s.racks))
		}
	}
	if s.floating || meanV > 3.43 || highV > 3.5 {
		if s.topS == 0 {
			s.charges++
		}
		s.topS += tickS
	}
	s.floating = s.topS > s.absorbS
	if meanV < 3.29 {
		s.floating, s.topS = false, 0
	}
	s.resting = (s.resting || (s.tick > 0 && lowV < 3)) && s.Inverter.WantA < 0
	command := sim.Command{ChargeA: 0.5 * bankAh, DischargeA: bankAh, ChargeV: cells * min(3.45, meanV+max(3.53-highV, 0)/4)}
	if s.floating {
		command.ChargeV = cells * 3.375
	}
	if s.resting {
		command.DischargeA = 0
	}
	s.Inverter.Tell(command)
	s.Bank.Step(tickS)
}

func (s *site) read() {
	for i, r := range s.racks {
		if s.inputs[i].Fresh = i*turns/len(s.racks) == s.tick%turns; s.inputs[i].Fresh {
			s.inputs[i].Measurement = s.measure(r, s.settings[i])
		}
	}
	s.Watch.Step(tickS, s.inputs)
}

// measure reads a board that takes its cells in turn, up to 2 s before the current.
func (s *site) measure(r *rack, settings health.Settings) *pack.Measurement {
	reading := &battery.Reading{ChargeAllowed: true, DischargeAllowed: true}
	m := &pack.Measurement{
		Reading: reading, AtS: s.nowS(), IntervalS: battery.Known(sweepS),
		CurrentA: math.Round(10*(r.gain*r.CurrentA+r.OffsetA+0.1*s.random.NormFloat64())) / 10,
		TempC:    battery.Known(r.TempC), CapacityAh: battery.Known(s.capacityAh), Window: window, LowV: 5,
	}
	cellMV, stale := make([]int, cells), int((2-tickS*s.random.Float64())*cells)
	kneeTimes := s.kneeTimes
	if s.relaxes && s.floating {
		kneeTimes *= 0.2 + 0.8*math.Exp((s.absorbS-s.topS)/1200)
	}
	for i, volts := range r.CellV {
		volts += r.CurrentA * r.linkOhm[i]
		if reading.VoltageV += volts; i < stale && s.tick > 0 {
			volts = r.beforeV[i]
		}
		if volts > 3.37 {
			volts += (kneeTimes - 1) * (volts - 3.37)
		}
		cellMV[i] = int(1000*(volts+r.offsetV[i]+r.driftVPerK[i]*(r.TempC-20)+s.noiseV*s.random.NormFloat64()) + 0.5)
		volts = float64(cellMV[i]) / 1000
		if m.MeanV += volts / cells; settings.LinkOhm != nil {
			volts -= m.CurrentA * settings.LinkOhm[i+1]
		}
		m.LowV, m.HighV = min(m.LowV, volts), max(m.HighV, volts)
		if r.Balancing[i] {
			reading.BalancingCells = append(reading.BalancingCells, i+1)
		}
	}
	reading.SetCells(cellMV)
	reading.CurrentA, reading.Balancing, m.DropV = m.CurrentA, battery.Known(slices.Contains(r.Balancing, true)), m.CurrentA*0.08/s.capacityAh
	// The simulator's switches have 2 mΩ.
	reading.TerminalVoltageV = battery.Known(math.Round(100*(reading.VoltageV+0.002*r.CurrentA)) / 100)
	return m
}

func (s *site) state(index int) *battery.PackState {
	state := new(battery.PackState)
	s.Describe(index, state)
	return state
}

// noteAlarms keeps the first advice of every alarm that was ever raised.
func (s *site) noteAlarms() {
	for i := range s.racks {
		state := s.state(i)
		for _, a := range state.Alarms {
			if key := fmt.Sprint(i+1, " ", a.Name); s.raised[key] == "" {
				s.raised[key] = fmt.Sprintf("%s (day %.1f)", state.Advice[a.Name], s.nowS()/dayS)
			}
		}
	}
}

// warns is about the first pack.
func (s *site) warns(name battery.AlarmName) func() bool {
	return func() bool { return s.state(0).Alarms.Level(name) == battery.Warning }
}

// restart goes on with a new Watch that has only what the store kept.
func (s *site) restart(t *testing.T) {
	t.Helper()
	before := s.Watch
	s.Watch = health.New(s.settings)
	for i := range s.racks {
		var stored health.Stored
		text, err := json.Marshal(before.Store(i))
		if err == nil {
			err = json.Unmarshal(text, &stored)
		}
		if err != nil || len(text) > 1000 {
			t.Fatalf("%v; %d bytes: %s", err, len(text), text)
		}
		s.Restore(i, stored)
	}
}
