package soc

import "math"

// window averages the readings between two updates. Those at a small current count most, since least
// has been taken off their voltage.
type window struct {
	sum     evidence
	weight  float64
	seconds float64
	// recent holds the last three readings, of which the middle voltage is used: one wild reading never is.
	recent [3]evidence
	seen   int
}

// add takes one reading, whose ahead is the charge counted since the last update.
func (w *window) add(e evidence, seconds float64) {
	if w.seen == 0 {
		w.recent = [3]evidence{e, e, e}
	}
	w.recent[w.seen%3] = e
	w.seen++
	a, b, c := &w.recent[0], &w.recent[1], &w.recent[2]
	if a.volts > b.volts {
		a, b = b, a
	}
	switch {
	case c.volts < a.volts:
		b = a
	case c.volts < b.volts:
		b = c
	}
	weight := seconds / square(b.sigmaV)
	w.weight, w.seconds = w.weight+weight, w.seconds+seconds
	w.sum.volts += weight * b.volts
	w.sum.ahead += weight * b.ahead
	w.sum.dropErrorV += weight * b.dropErrorV
	w.sum.slowC += weight * b.slowC
	w.sum.slowestC += weight * b.slowestC
}

// take returns the mean and begins anew. counted is the charge since the last time.
func (w *window) take(counted float64) evidence {
	s, n := w.sum, w.weight
	e := evidence{
		volts: s.volts / n, sigmaV: math.Sqrt(w.seconds / n), ahead: s.ahead/n - counted,
		dropErrorV: s.dropErrorV / n, slowC: s.slowC / n, slowestC: s.slowestC / n,
	}
	w.sum, w.weight, w.seconds = evidence{}, 0, 0
	for i := range w.recent {
		w.recent[i].ahead -= counted
	}
	return e
}
