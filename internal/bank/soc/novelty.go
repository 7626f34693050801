package soc

import "math"

// novelty says how much of a voltage is news. The same one, taken every minute of a rest, would add up
// to proof for whichever part of the curve is flattest.
type novelty struct {
	// news has built up since weighedV was weighed.
	news, weighedV float64
	slowC, unseenC float64
}

// add completes evidence from the flow that led to it, and reports whether it is worth weighing.
func (n *novelty) add(e *evidence, f flow) bool {
	const (
		// A voltage is wholly new after this much charge beyond a sensor's offset, this change of load, or this time.
		newSOC, offsetC, newC, newH = 0.002, 0.008, 0.05, 24
		// So is one that has moved by newV.
		newV, enough, smoothH = 0.005, 0.3, 0.2
	)
	hours := f.sensedH + f.blindH
	n.news += max(math.Abs(f.charge)-offsetC*hours, 0)/newSOC + math.Abs(e.slowC-n.slowC)/newC + hours/newH
	n.slowC = e.slowC
	n.unseenC += (f.jumps - n.unseenC*hours) / (hours + smoothH)
	e.news, e.unseenC = min(n.news+math.Abs(e.volts-n.weighedV)/newV, 1), n.unseenC
	return e.news >= enough
}

func (n *novelty) spend(e *evidence) { n.news, n.weighedV = 0, e.volts }
