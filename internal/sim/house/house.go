// Package house puts a control in charge of a simulated house for days on end, and judges it by what truly happened.
package house

import (
	"math"
	"math/rand/v2"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

const (
	// pollS is how long one reading takes at 9600 baud. It is also the step of the simulation.
	pollS = 0.75
	dayS  = 24 * 3600
	// An inverter stops when it has heard nothing for silenceS.
	silenceS = 3
)

// Control is what is on trial.
type Control interface {
	// Step lets time pass. pack is the one that was asked, or -1, and r is nil if it did not answer.
	Step(seconds float64, pack int, r *battery.Reading) Answer
	// Restart ends the process, and starts it again on the same boot.
	Restart(downS float64)
}

// Answer is what a control makes of a step.
type Answer struct {
	sim.Command
	// Serving is false while the inverter is told nothing.
	Serving bool
	// AskAgain is set when the pack should be read again at once.
	AskAgain bool
	// Why is shown beside anything that goes wrong.
	Why battery.Cause
}

// House is one random site. The same seed gives the same rack, weather, habits and mishaps, whatever the control does.
type House struct {
	sim.Bank
	// XDZN tells the make of the boards; the other is SHenergy.
	XDZN bool
	// Log, if set, is told of each thing that goes wrong.
	Log func(format string, values ...any)

	sensors        []sensor
	meanC          float64
	demand         demand
	mishaps        mishaps
	judge          judge
	noise          *rand.Rand
	nowS, unheardS float64
	told           Answer
	turn, again    int
}

// sensor is what one pack's readings get wrong all the time, beyond the offset and dead band of its board.
type sensor struct{ gain, noiseA, aboveRoomK float64 }

// New builds a house with 2 to 15 packs.
func New(seed uint64) *House {
	random := rand.New(rand.NewPCG(seed, 1))
	h := &House{XDZN: random.IntN(2) == 0, meanC: between(random, 1, 38), noise: rand.New(rand.NewPCG(seed, 2)), again: -1}
	board := sim.SHenergy
	if h.XDZN {
		board = sim.XDZN
	}
	sizesAh := [][]float64{{100}, {100}, {280}, {50, 100}, {100, 200}, {100, 100, 280}}[random.IntN(6)]
	longestOhm, soc, deadBandA := between(random, 0.004, 0.02), between(random, 0.4, 0.9), []float64{0, 0.3, 1}[random.IntN(3)]
	var capacityAh, maxA float64
	// Every size of rack comes up equally often.
	for range 2 + int(seed%14) {
		p := sim.NewPack(board, 16, sizesAh[random.IntN(len(sizesAh))], soc+0.02*random.NormFloat64())
		p.CableOhm, p.OffsetA, p.DeadBandA = between(random, 0.002, longestOhm), 0.25*random.NormFloat64(), deadBandA
		if random.IntN(20) == 0 {
			p.OffsetA = math.Copysign(1.5, p.OffsetA)
		}
		age := between(random, 0.8, 1.3)
		for i := range p.Cells {
			c := &p.Cells[i]
			c.SOC, c.CapacityAh = c.SOC+0.004*random.NormFloat64(), c.CapacityAh*(1+0.008*random.NormFloat64())
			c.ResistanceFactor = age * (1 + 0.04*random.NormFloat64())
		}
		h.Packs = append(h.Packs, p)
		h.sensors = append(h.sensors, sensor{1 + 0.01*random.NormFloat64(), between(random, 0.03, 0.2), between(random, -1.5, 1.5)})
		capacityAh, maxA = capacityAh+p.DesignAh, maxA+maxDischargeA(p)
	}
	h.Inverter.LagS = between(random, 1, 8)
	h.demand = newDemand(rand.New(rand.NewPCG(seed, 3)), capacityAh, maxA)
	h.mishaps = newMishaps(rand.New(rand.NewPCG(seed, 4)), len(h.Packs))
	h.judge = newJudge(len(h.Packs))
	return h
}

func between(random *rand.Rand, low, high float64) float64 { return low + (high-low)*random.Float64() }

// Run lets days pass, from midnight on.
func (h *House) Run(control Control, days float64) Score {
	for ; h.nowS < days*dayS; h.nowS += pollS {
		roomC := h.meanC - 4*math.Cos(2*math.Pi*(h.nowS/dayS-0.15))
		for i, p := range h.Packs {
			p.TempC = math.Round(10*(roomC+h.sensors[i].aboveRoomK)) / 10
		}
		h.Inverter.WantA = h.demand.next(h.nowS)
		h.Step(pollS)
		h.mishaps.befall(h, control)
		h.tell(h.poll(control))
		h.judge.watch(h)
	}
	h.judge.Days = days
	return h.judge.Score
}

// poll reads the next pack in turn. One that is in doubt is asked once more, and a dead address only now and then.
func (h *House) poll(control Control) Answer {
	if h.nowS < h.mishaps.downUntilS {
		return Answer{}
	}
	if h.nowS < h.mishaps.busLostUntilS {
		return control.Step(pollS, -1, nil)
	}
	pack, repeat := h.again, h.again >= 0
	if !repeat {
		pack, h.turn = h.turn, (h.turn+1)%len(h.Packs)
	}
	answer := control.Step(pollS, pack, h.read(pack))
	if h.again = -1; answer.AskAgain && !repeat {
		h.again = pack
	}
	return answer
}

func (h *House) read(pack int) *battery.Reading {
	const lostReplies = 0.002
	p, s := h.Packs[pack], h.sensors[pack]
	if p.Silent || h.noise.Float64() < lostReplies {
		return nil
	}
	r := p.Reading()
	if r.CurrentA != 0 {
		r.CurrentA = math.Round(100*(r.CurrentA*s.gain+s.noiseA*h.noise.NormFloat64())) / 100
	}
	// The last digit of one cell and one probe wavers.
	r.CellMV[h.noise.IntN(len(r.CellMV))] += h.noise.IntN(3) - 1
	r.CellTempsC[3] += float64(h.noise.IntN(3)-1) / 10
	r.SetCells(r.CellMV)
	h.mishaps.spoil(pack, &r)
	return &r
}

func (h *House) tell(a Answer) {
	if h.unheardS += pollS; a.Serving {
		h.unheardS, h.told = 0, a
	} else if h.unheardS > silenceS {
		h.told = Answer{Why: battery.Cause{Reason: battery.ReasonStarting}}
	}
	h.Inverter.Tell(h.told.Command)
}
