package soc

import "math"

const (
	// A correction closes with a time constant of blendS, but no faster than blendPerS, or blendPerReading.
	blendS, blendPerS, blendPerReading = 30, 0.00075, 0.007
	// A correction of largeSOC is reported once it has lasted lastingS, until it is down to settledSOC.
	largeSOC, lastingS, settledSOC = 0.03, 30, 0.005
)

// dial is the SOC that is shown. It moves with the count at once, and takes up corrections gradually.
type dial struct {
	soc        float64
	largeS     float64
	correcting bool
}

func (d *dial) follow(estimate, moved, seconds float64, full bool) {
	d.soc = clamp(d.soc+moved, 0, 1)
	behind := clamp(estimate, 0, 1) - d.soc
	if d.largeS += seconds; math.Abs(behind) < largeSOC {
		d.largeS = 0
	}
	d.correcting = d.largeS > lastingS || (d.correcting && math.Abs(behind) > settledSOC)
	most := min(blendPerS*seconds, blendPerReading)
	if d.largeS == 0 && !d.correcting && !full {
		// A small correction never turns the figure against a real current, and only creeps at rest.
		const creepPerS, realPerS = 0.00001, 0.02 / 3600
		if math.Abs(moved) < realPerS*seconds {
			most = min(most, creepPerS*seconds)
		} else if moved*behind < 0 {
			most = min(most, 0.8*math.Abs(moved))
		}
	}
	d.soc += clamp(behind*seconds/(blendS+seconds), -most, most)
}
