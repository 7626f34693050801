// Package register turns a bank's state into SunSpec registers, and reads such registers back. It does no I/O.
package register

import (
	"fmt"
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
)

// Base is the address of the first register, counting from 0 as on the wire.
const Base = 40000

const (
	markerHigh, markerLow = 0x5375, 0x6E53 // "SunS"
	endID                 = 0xFFFF
	addresses             = 1 << 16
)

// Spec is what is fixed about a bank at start. It alone decides the layout and the scale factors.
type Spec struct {
	Name, Serial, Version string
	UnitID                uint8
	// ExtraModels holds any of 804, 805 and 713.
	ExtraModels []int
	// InvertCurrent makes A and W positive when charging.
	InvertCurrent bool
	// Writable means that some client may send commands.
	Writable bool
	Packs    []PackSpec
}

// PackSpec is what is fixed about a pack. Where a board is yet to tell, give the most that it could.
type PackSpec struct {
	Cells int
	// HasCells is false for a board that gives only the extremes.
	HasCells              bool
	NominalV, MostV       float64
	MostCapacityAh, MostA float64
}

// model is a fixed part, and perhaps a block that repeats.
type model struct {
	id           int
	title        string
	fixed, block []point
}

// instance is one model in a map.
type instance struct {
	*model
	// pack is the one that the instance describes, or -1 for the bank.
	pack    int
	repeats int
}

func size(points []point) int {
	sum := 0
	for _, p := range points {
		sum += p.size
	}
	return sum
}

func (i instance) length() int { return size(i.fixed) + i.repeats*size(i.block) }

// Map is the layout of one bank's registers. It is safe for concurrent use.
type Map struct {
	spec      Spec
	factors   map[string]number
	instances []instance
	size      int
}

// NewMap lays out a bank. It fails when the bank does not fit the address space.
func NewMap(spec Spec) (*Map, error) {
	m := &Map{spec: spec, factors: chooseFactors(spec), size: 4}
	m.instances = []instance{{&common, -1, 0}, {&base, -1, 0}, {&lithiumBank, -1, len(spec.Packs)}}
	for _, id := range spec.ExtraModels {
		if id != lithiumString.id && id != lithiumModule.id && id != storage.id {
			return nil, fmt.Errorf("%d is not an optional model: use 804, 805 or 713", id)
		}
	}
	for i := range spec.Packs {
		m.addIfWanted(instance{&lithiumString, i, 1})
	}
	for i, p := range spec.Packs {
		if p.HasCells {
			m.addIfWanted(instance{&lithiumModule, i, p.Cells})
		}
	}
	m.addIfWanted(instance{&storage, -1, 0})
	for _, i := range m.instances {
		m.size += 2 + i.length()
	}
	if Base+m.size > addresses {
		return nil, fmt.Errorf("%d packs need %d registers and Modbus has %d: drop model 805 or 804, or split the bank",
			len(spec.Packs), m.size, addresses-Base)
	}
	return m, nil
}

func (m *Map) addIfWanted(i instance) {
	if slices.Contains(m.spec.ExtraModels, i.id) {
		m.instances = append(m.instances, i)
	}
}

// Size returns the number of registers, from Base to the end marker.
func (m *Map) Size() int { return m.size }

// Encode returns every register from Base on. The state's packs are those of the Spec, in its order; any that it lacks are offline.
func (m *Map) Encode(state *battery.BankState) []uint16 {
	out := append(make([]uint16, 0, m.size), markerHigh, markerLow)
	s := &scope{Map: m, bank: state}
	for _, in := range m.instances {
		out = append(out, uint16(in.id), uint16(in.length()))
		s.index = in.pack
		for i := range in.fixed {
			out = in.fixed[i].encode(out, s)
		}
		for s.repeat = range in.repeats {
			if in.pack < 0 {
				s.index = s.repeat
			}
			for i := range in.block {
				out = in.block[i].encode(out, s)
			}
		}
	}
	return append(out, endID, 0)
}

// chooseFactors picks the finest scale at which twice each rating fits.
func chooseFactors(spec Spec) map[string]number {
	var ah, wh, amps, volts float64
	for _, p := range spec.Packs {
		ah, wh = ah+p.MostCapacityAh, wh+p.MostCapacityAh*p.NominalV
		amps, volts = amps+p.MostA, max(volts, p.MostV)
	}
	fit := func(rating float64, k kind, finest int) number {
		for 2*rating > spans[k].upper*math.Pow10(finest) {
			finest++
		}
		return battery.Known(float64(finest))
	}
	tenths := battery.Known(-1.0)
	return map[string]number{
		"AHRtg_SF": fit(ah, u16, -1), "WHRtg_SF": fit(wh, u16, 0), "WH_SF": fit(wh, u16, 0),
		"WChaDisChaMax_SF": fit(amps*volts, u16, 0), "W_SF": fit(amps*volts, s16, 0),
		"A_SF": fit(amps, s16, -2), "AMax_SF": fit(amps, u16, -1),
		// No battery reaches twice its voltage, and a tenth of a volt is too coarse for LFP.
		"V_SF":     fit(0.6*volts, u16, -2),
		"CellV_SF": battery.Known(-3.0), "ModTmp_SF": tenths, "Tmp_SF": tenths,
		"SoC_SF": tenths, "SoH_SF": tenths, "DoD_SF": tenths, "Pct_SF": tenths,
	}
}
