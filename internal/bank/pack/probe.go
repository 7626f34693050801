package pack

import (
	"math"

	"github.com/packbridge/packbridge/battery"
)

const (
	// An unplugged probe reads -39, -40, -50 or -273 °C, and a shorted one far above any cell.
	minProbeC, maxProbeC = -38, 150
	// A probe may move by stillK between two readings, and by driftKPerS more.
	stillK, driftKPerS = 4, 0.05
	// Nothing in a pack makes cold. So a probe is sick that has jumped to jumpedApartK below its witnesses, or was apartK below them from
	// the start. It still limits the charge unless it is farK below them, or frozenC.
	jumpedApartK, apartK, farK, frozenC = 10, 20, 35, -20
	// A probe that goes missing between these is not worth an alarm.
	mildFromC, mildToC = 15, 40
	// No cell loses apartK between two readings. So a fall to below plungeC is a fault, unless the pack's other kinds of probe follow.
	plungeC = -12
	// loneHotS gives a board the time to open its own switch for one hot probe, before the whole bank is stopped.
	loneHotS = 5
	// faultShownS keeps the alarm steady for a probe that flickers. It is also how long a sick probe stops the charge at least.
	faultShownS = 60
)

// probe is one temperature sensor.
type probe struct {
	// C is the last value that was believed. Since the probe failed, the temperature around it has moved by ShiftK, to ReferenceC.
	C          battery.Optional[float64] `json:"c,omitzero"`
	ShiftK     float64                   `json:"shift_k,omitzero"`
	ReferenceC battery.Optional[float64] `json:"reference_c,omitzero"`
	// JumpC is a value that waits to be confirmed, and BeforeC the one before a jump that was.
	JumpC   battery.Optional[float64] `json:"jump_c,omitzero"`
	BeforeC battery.Optional[float64] `json:"before_c,omitzero"`
	// SinceS is the time since that jump, or since the probe was set aside.
	SinceS float64 `json:"since_s,omitzero"`
	// SickC is what a probe reads that has been set aside, and Surely that it does not count for the charge either.
	SickC  battery.Optional[float64] `json:"sick_c,omitzero"`
	Surely bool                      `json:"surely,omitzero"`
	// Drifted is a probe that went wrong gradually, which leaves a doubt for the charge.
	Drifted bool `json:"drifted,omitzero"`
	Absent  bool `json:"absent,omitzero"`
}

// witness is the temperature that a probe is compared with.
type witness struct {
	c battery.Optional[float64]
	// remote is for a probe that may truly be far from its witness.
	remote bool
	// zeros means that others read exactly 0 °C too, as fields that a board has not filled in do.
	zeros bool
	// followed means that the pack's other kinds of probe are as cold.
	followed bool
	// confirmS is how long a jump upwards must last.
	confirmS float64
}

func onScale(tempC float64) bool { return tempC >= minProbeC && tempC <= maxProbeC }

func (p *probe) working() bool { return !p.Absent && p.SickC.IsZero() && !p.C.IsZero() }

func (p *probe) jumped(tempC, intervalS float64) bool {
	return math.Abs(tempC-p.C.Or(tempC)) > stillK+driftKPerS*intervalS
}

// take reports whether the probe has gone back on a jump, confirmed or not.
func (p *probe) take(value battery.Optional[float64], intervalS float64, w witness) (wentBack bool) {
	tempC, given := value.Get()
	if p.Absent = !given; p.Absent {
		return false
	}
	p.SinceS += intervalS
	jumped, wasSick := p.jumped(tempC, intervalS), !p.SickC.IsZero()
	if p.sick(tempC, intervalS, jumped, w) {
		if !wasSick {
			p.SinceS, p.Drifted = 0, !jumped && !p.C.IsZero()
		}
		gapK := w.c.Or(tempC) - tempC
		p.Surely = p.Surely || !onScale(tempC) || gapK >= farK || tempC <= frozenC || (tempC == 0 && w.zeros)
		p.SickC, p.JumpC = value, battery.Optional[float64]{}
		return false
	}
	jumpC, pending := p.JumpC.Get()
	rose := tempC > p.C.Or(tempC)
	switch {
	case wasSick && p.SinceS < glitchS && !jumped:
		wentBack = true
	case wasSick:
		// One good value does not mend a probe.
		if p.JumpC = value; !pending || math.Abs(tempC-jumpC) > stillK {
			return false
		}
	case !jumped:
		wentBack = pending
	case !p.BeforeC.IsZero() && p.SinceS < glitchS && math.Abs(tempC-p.BeforeC.Or(0)) <= stillK:
		wentBack, p.BeforeC = true, battery.Optional[float64]{}
	case !pending || rose != (jumpC > p.C.Or(0)):
		p.JumpC, p.SinceS = value, 0
		return false
	case rose && p.SinceS < w.confirmS:
		p.JumpC = value
		return false
	default:
		p.BeforeC = p.C
	}
	*p = probe{C: value, BeforeC: p.BeforeC, SinceS: p.SinceS}
	if p.SinceS >= glitchS {
		p.BeforeC, p.SinceS = battery.Optional[float64]{}, 0
	}
	return wentBack
}

func (p *probe) sick(tempC, intervalS float64, jumped bool, w witness) bool {
	const burningC = 60
	sickC, wasSick := p.SickC.Get()
	// A value that got there gradually is believed, however far it goes, unless it is a cold that nothing else shows.
	gradual := !wasSick && !p.C.IsZero() && (!jumped || (tempC > maxProbeC && p.C.Or(0) >= burningC))
	gapK := w.c.Or(tempC) - tempC
	if gradual {
		return gapK >= farK && !w.remote
	}
	if tempC <= plungeC && p.C.Or(tempC)-tempC >= apartK && !w.followed && (wasSick || (intervalS <= stepS && p.JumpC.IsZero())) {
		return true
	}
	roomK := float64(apartK)
	if w.remote {
		roomK = farK
	} else if !p.C.IsZero() || (tempC == 0 && w.zeros) {
		roomK = jumpedApartK
	}
	return !onScale(tempC) || gapK >= roomK || (wasSick && tempC == sickC)
}

// views returns what the probe counts as in the confirmed values, and in those that limit the charge. One that has failed keeps
// its last value, which moves as referenceC does. rebased means that the reference is now another.
func (p *probe) views(referenceC battery.Optional[float64], rebased bool) (confirmed, latest battery.Optional[float64]) {
	if p.working() {
		p.ReferenceC, p.ShiftK = battery.Optional[float64]{}, 0
		return p.C, p.JumpC.Else(p.C)
	}
	if p.Drifted {
		return confirmed, p.SickC
	}
	if lastC, compared := p.ReferenceC.Get(); compared && !rebased {
		p.ShiftK += referenceC.Or(lastC) - lastC
	}
	if p.ReferenceC = referenceC; !p.C.IsZero() {
		confirmed = battery.Known(p.C.Or(0) + p.ShiftK)
	}
	if sickC, sick := p.SickC.Get(); sick && onScale(sickC) && (!p.Surely || p.SinceS < faultShownS) {
		return confirmed, p.SickC
	}
	return confirmed, p.JumpC.Else(confirmed)
}
