package soc

import "math"

// The unknowns. Only the first four are wanted. The others are the ways in which a real cell differs
// from the model: carrying them keeps one lasting error from being counted as many pieces of evidence.
const (
	soc    = iota
	offset // what the sensor reads too much, in C
	hidden // what flows while it reads 0, in C
	scale  // the rated capacity over the true one

	beat    // the part of the current's jumps that is missed, when a load repeats in time with the readings
	level   // a constant error in voltage
	gap     // the cell's hysteresis over that of the curve
	step    // how far the step between the plateaus is moved
	slow    // resistance that builds up over minutes
	slowest // and over a quarter of an hour
	// These are in standard deviations, and fade as the charge moves on.
	across   // the curve's local error in voltage
	along    // and in SOC
	onBranch // the error of the hysteresis bracket
	inDrop   // the error of the circuit's drop
	unknowns
)

type vector [unknowns]float64

func (v *vector) dot(w *vector) (sum float64) {
	for i, x := range v {
		sum += x * w[i]
	}
	return sum
}

// guess is one Gaussian belief about the unknowns: a Kalman filter.
type guess struct {
	weight float64
	mean   vector
	cov    [unknowns]vector
}

func (g *guess) sigma(i int) float64 { return math.Sqrt(max(g.cov[i][i], 0)) }

// set makes one unknown independent of the others.
func (g *guess) set(i int, mean, sigma float64) {
	g.shrink(i, 0)
	g.mean[i], g.cov[i][i] = mean, square(sigma)
}

// shrink multiplies one unknown's error by a factor.
func (g *guess) shrink(i int, factor float64) {
	for j := range unknowns {
		g.cov[i][j] *= factor
		g.cov[j][i] *= factor
	}
}

// spread returns the covariance of each unknown with a weighted sum of them.
func (g *guess) spread(by *vector) (v vector) {
	weights := *by
	for i := range v {
		row := g.cov[i]
		for j, w := range weights {
			v[i] += w * row[j]
		}
	}
	return v
}

// addOuter adds the outer product of two vectors to the covariance.
func (g *guess) addOuter(u, v vector) {
	for i, x := range u {
		row := g.cov[i]
		for j, y := range v {
			row[j] += x * y
		}
		g.cov[i] = row
	}
}

func (v vector) times(factor float64) vector {
	for i := range v {
		v[i] *= factor
	}
	return v
}

func (v vector) plus(w vector) vector {
	for i := range v {
		v[i] += w[i]
	}
	return v
}

// flow is what was counted since the last update. Charges are in rated capacities.
type flow struct {
	charge float64
	// Hours in which the sensor gave a current, and in which it gave 0.
	sensedH, blindH float64
	// variance is what the current may have done between the readings.
	variance float64
	// jumps is the charge that hangs on when the current changed between two readings.
	jumps float64
}

// moved returns the change in SOC that a flow stands for.
func (v *vector) moved(f flow) float64 {
	return v[scale] * (f.charge - v[offset]*f.sensedH + v[hidden]*f.blindH + v[beat]*f.jumps)
}

// count moves the SOC on, and lets every unknown age. kept is what remains of each local error.
func (g *guess) count(f flow, kept float64) {
	moved := g.mean.moved(f)
	by := vector{offset: -g.mean[scale] * f.sensedH, hidden: g.mean[scale] * f.blindH, beat: f.jumps, scale: moved / g.mean[scale]}
	with := g.spread(&by)
	for i, c := range with {
		g.cov[soc][i] += c
		g.cov[i][soc] += c
	}
	hours := f.sensedH + f.blindH
	g.cov[soc][soc] += with.dot(&by) + f.variance + square(socWalk)*hours
	g.mean[soc] += moved
	for i := offset; i < across; i++ {
		g.cov[i][i] += square(walkPerDay[i]) * hours / 24
	}
	for i := across; i < unknowns; i++ {
		g.shrink(i, kept)
		g.mean[i] *= kept
		g.cov[i][i] += 1 - kept*kept
	}
}

// doubt widens the SOC to a standard deviation, together with whatever would explain its being wrong.
func (g *guess) doubt(sigma float64) {
	if variance := g.cov[soc][soc]; square(sigma) > variance {
		g.addOuter(g.cov[soc].times((square(sigma)-variance)/square(variance)), g.cov[soc])
		// A part is left unexplained, so that the unknowns do not become one.
		g.cov[soc][soc] += square(sigma / 3)
	}
}

// bound keeps every unknown within what is physical.
func (g *guess) bound() {
	for i, b := range bounds {
		g.mean[i] = clamp(g.mean[i], b.least, b.most)
		if g.cov[i][i] > square(b.mostSigma) {
			g.shrink(i, b.mostSigma/g.sigma(i))
		}
	}
}

// absorb replaces two guesses by the one with their mean and covariance.
func (g *guess) absorb(other *guess) {
	part := other.weight / (g.weight + other.weight)
	apart := other.mean.plus(g.mean.times(-1))
	for i := range g.cov {
		g.cov[i] = g.cov[i].times(1 - part).plus(other.cov[i].times(part))
	}
	g.addOuter(apart.times(part*(1-part)), apart)
	g.mean, g.weight = g.mean.plus(apart.times(part)), g.weight+other.weight
}
