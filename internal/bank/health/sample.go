package health

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
)

// sample is a measurement, with its cells if they can be compared with each other and with the current.
type sample struct {
	*pack.Measurement
	// cellV is empty when they cannot.
	cellV []float64
	// stackV is the voltage inside the board's switches.
	stackV float64
}

// newSample reuses buffer.
func newSample(m *pack.Measurement, linkOhm, buffer []float64) sample {
	// Fewer than minCells have no majority. A cell beyond the measurement's range by strayV was not believed.
	const minCells, maxSkewS, strayV = 3, 2, 0.05
	r := m.Reading
	s := sample{Measurement: m, cellV: buffer[:0], stackV: r.VoltageV}
	if len(r.CellMV) != len(linkOhm) || len(r.CellMV) < minCells ||
		math.Abs(r.AgesS[battery.FactCells]-r.AgesS[battery.FactTotals]) > maxSkewS || slices.Contains(r.Missing, battery.FactCells) ||
		r.Alarms.Level(battery.SenseWireOpen)+r.Alarms.Level(battery.VoltageSensorFault)+r.Alarms.Level(battery.CurrentSensorFault) > 0 {
		return s
	}
	sumV := 0.0
	for i, mv := range r.CellMV {
		volts := float64(mv) / 1000
		if ownV := volts - m.CurrentA*linkOhm[i]; ownV < m.LowV-strayV || ownV > m.HighV+strayV {
			s.cellV = s.cellV[:0]
			return s
		}
		s.cellV, sumV = append(s.cellV, volts), sumV+volts
	}
	s.stackV = sumV
	return s
}

// betweenKnees reports whether the cells are where their voltage hardly moves with the charge.
func (s *sample) betweenKnees() bool {
	const clearV = 0.03
	restingV := s.MeanV - s.DropV
	return restingV > s.Window.ResumeV && restingV < s.Window.ChargeTaperV-clearV
}

// conducts reports whether the board's switches join the cells straight to the terminals.
func (s *sample) conducts() bool {
	return s.Reading.ChargeAllowed && s.Reading.DischargeAllowed && !s.Reading.ChargeLimiterOn
}

// middle returns the mean of the middle half of some values, which is finer than the median of whole
// millivolts, and the range of that half.
func middle(values []float64) (mean, spread float64) {
	sorted := slices.Clone(values)
	slices.Sort(sorted)
	outer := (len(sorted) + 1) / 4
	half := sorted[outer : len(sorted)-outer]
	for _, value := range half {
		mean += value / float64(len(half))
	}
	return mean, half[len(half)-1] - half[0]
}
