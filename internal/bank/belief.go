package bank

import (
	"math"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/num"
	"github.com/packbridge/packbridge/internal/bank/protection"
)

// doubtsAllowed is the number of impossible samples in a row at which they stop being ignored.
const doubtsAllowed = 3

// possible reports whether a real pack could give this reading. A bad but possible one is believed.
func (p *unit) possible(r *battery.Reading) bool {
	const (
		lowestMV, highestMV = 1000, 5000
		// The pack voltage may be this far outside what its cells allow: enough to catch a wrong unit.
		tolerance = 0.25
		surelyA   = 1500
	)
	cells := float64(p.Cells)
	if len(r.CellMV) > 0 {
		cells = float64(len(r.CellMV))
	}
	meanMV := 1000 * r.VoltageV / cells
	return r.CellMinMV >= lowestMV && r.CellMaxMV <= highestMV && r.CellMinMV <= r.CellMaxMV &&
		meanMV >= (1-tolerance)*float64(r.CellMinMV) && meanMV <= (1+tolerance)*float64(r.CellMaxMV) &&
		math.Abs(r.CurrentA) <= max(surelyA, 3*p.MaxA[battery.Charge].Or(0), 3*p.MaxA[battery.Discharge].Or(0))
}

// An unplugged probe reads -39, -40, -50 or -273 °C, and a shorted one far above any cell.
const lowestProbeC, highestProbeC = -38, 150

// probeAlarmS keeps the alarm steady for a probe that flickers.
const probeAlarmS = 60

// probes sorts working temperature probes from broken ones.
type probes struct {
	meanC battery.Optional[float64]
	// blind counts the readings in a row without a working cell probe.
	blind     int
	brokenAtS battery.Optional[float64]
}

func (pr *probes) sift(r *battery.Reading, before protection.Sample, atS float64) protection.Sample {
	s := protection.Sample{
		Reading: r, AtS: atS,
		AmbientC: num.Within(r.AmbientTempC, lowestProbeC, highestProbeC),
		BoardC:   num.Within(r.BoardTempC, lowestProbeC, highestProbeC),
	}
	var mean num.Average
	for _, tempC := range r.CellTempsC {
		if num.Within(battery.Known(tempC), lowestProbeC, highestProbeC).IsZero() {
			pr.brokenAtS = battery.Known(atS)
			continue
		}
		s.CellMinC = battery.Known(min(tempC, s.CellMinC.Or(tempC)))
		s.CellMaxC = battery.Known(max(tempC, s.CellMaxC.Or(tempC)))
		mean.Add(battery.Known(tempC), 1)
	}
	if pr.blind++; !s.CellMinC.IsZero() {
		pr.blind = 0
	}
	if pr.blind > 0 && pr.blind < doubtsAllowed {
		s.CellMinC, s.CellMaxC = before.CellMinC, before.CellMaxC
	} else {
		pr.meanC = mean.Value()
	}
	return s
}

func (pr *probes) raise(alarms *battery.Alarms, s protection.Sample) {
	if s.CellMinC.IsZero() {
		alarms.Raise(battery.TemperatureSensorFault, battery.Fault)
	} else if atS, broken := pr.brokenAtS.Get(); broken && s.AtS-atS < probeAlarmS {
		alarms.Raise(battery.TemperatureSensorFault, battery.Warning)
	}
}
