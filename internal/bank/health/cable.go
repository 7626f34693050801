package health

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
)

// slope fits y = value·x by least squares, and forgets all but its newest maxWeight.
type slope struct{ value, weight float64 }

func (s *slope) add(x, y, maxWeight float64) {
	s.weight = min(s.weight, maxWeight) + x*x
	s.value += x * (y - s.value*x) / s.weight
}

// Voltages that are good to 10 mV give 0.3 mΩ after steps whose squares add up to knownA2.
const knownA2, memoryA2 = 1000, 4000

// cable is the path from a pack's cells to the bus. Packs share the bus's voltage, so what a pack's cells
// lack of their neighbours' is lost on that path.
type cable struct {
	// dropOhm is that lack, and share the pack's current, each for an ampere in the mean pack.
	dropOhm, share slope
	// lastV and lastA are from the comparison before, if the pack took part.
	lastV, lastA float64
	compared     bool

	// ohm is beyond the best pack's, and excessOhm beyond the median of the others. baseOhm is the first excess.
	ohm, baseOhm battery.Optional[float64]
	excessOhm    float64
	rising       bool

	// switchOhm lies between the cells and the terminals of a board that measures both.
	switchOhm slope
}

func (c *cable) learnSwitches(before, after *sample) {
	// More than maxDropV is a board that does not measure its terminals.
	const maxDropV = 2
	fromV, toV := before.Reading.TerminalVoltageV.Or(0)-before.stackV, after.Reading.TerminalVoltageV.Or(0)-after.stackV
	if before.conducts() && after.conducts() && max(math.Abs(fromV), math.Abs(toV)) < maxDropV {
		c.switchOhm.add(after.CurrentA-before.CurrentA, toV-fromV, 10*memoryA2)
	}
}

// steady reports whether the current is the same as at the reading before. Packs are read in turn, and
// can be compared only when that holds for all.
func (p *watched) steady() bool {
	const steadyC = 0.01
	return p.previous.Measurement != nil && math.Abs(p.latest.CurrentA-p.previous.CurrentA) <= steadyC*p.latest.ScaleAh()
}

// compareCables learns from how each pack's voltage has changed since the comparison before, which leaves out its sensor's offset.
func (w *Watch) compareCables(stepS float64, packs []Input) {
	// A pack under onBusC may be unplugged.
	const everyS, onBusC = 300, 0.01
	if w.uncomparedS += stepS; w.uncomparedS < everyS {
		return
	}
	for i, p := range w.packs {
		if packs[i].Measurement != nil && !p.steady() {
			return
		}
	}
	w.uncomparedS = 0
	var cables []*cable
	var stepsV, stepsA []float64
	for i, p := range w.packs {
		c, s := &p.cable, &p.latest
		wasCompared := c.compared
		c.compared = packs[i].Measurement != nil && s.conducts() && math.Abs(s.CurrentA) >= onBusC*s.ScaleAh() &&
			(len(s.cellV) > 0 || len(s.Reading.CellMV) == 0)
		if !c.compared {
			continue
		}
		if wasCompared {
			cables, stepsV, stepsA = append(cables, c), append(stepsV, s.stackV-c.lastV), append(stepsA, s.CurrentA-c.lastA)
		}
		c.lastV, c.lastA = s.stackV, s.CurrentA
	}
	if len(cables) < 2 {
		return
	}
	const minStepA = 1
	typicalV, _ := middle(stepsV)
	if typicalA, _ := middle(stepsA); math.Abs(typicalA) >= minStepA {
		// One step is at most a fortieth of the memory.
		scale := min(math.Sqrt(memoryA2/40)/math.Abs(typicalA), 1)
		for i, c := range cables {
			c.dropOhm.add(scale*typicalA, scale*(typicalV-stepsV[i]), memoryA2)
			c.share.add(scale*typicalA, scale*stepsA[i], memoryA2)
		}
	}
}

func (c *cable) known() bool {
	const minShare = 0.1
	return c.share.weight >= knownA2 && c.share.value >= minShare
}

func (w *Watch) reviewCables() {
	// What all paths have in common cannot be seen, and is taken as usualOhm for the best. It matters only where shares differ.
	// A rise of warnOhm is 5 W in one plug at 50 A.
	const usualOhm, warnOhm, basePart = 0.004, 0.002, 0.25
	var cables []*cable
	commonOhm := math.Inf(-1)
	for _, p := range w.packs {
		if c := &p.cable; c.known() {
			cables, commonOhm = append(cables, c), max(commonOhm, usualOhm*c.share.value-c.dropOhm.value)
		}
	}
	if len(cables) < 2 {
		return
	}
	var ohms []float64
	for _, c := range cables {
		c.ohm = battery.Known(max((commonOhm+c.dropOhm.value)/c.share.value-usualOhm, 0))
		ohms = append(ohms, c.ohm.Or(0))
	}
	slices.Sort(ohms)
	for _, c := range cables {
		c.excessOhm = c.ohm.Or(0) - num.MedianWithout(ohms, c.ohm.Or(0))
		if c.baseOhm.IsZero() && c.share.weight >= memoryA2/2 {
			c.baseOhm = battery.Known(c.excessOhm)
		}
		// The best pack does not get worse when another is mended.
		baseOhm := max(c.baseOhm.Or(c.excessOhm), 0)
		switch riseOhm, limitOhm := c.excessOhm-baseOhm, warnOhm+basePart*baseOhm; {
		case riseOhm > limitOhm:
			c.rising = true
		case riseOhm < -limitOhm:
			c.baseOhm, c.rising = battery.Known(c.excessOhm), false
		case riseOhm < limitOhm/2:
			c.rising = false
		}
	}
}
