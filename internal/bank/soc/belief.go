package soc

import (
	"cmp"
	"math"
	"slices"
)

// belief is a weighted sum of guesses, the likeliest first. A flat curve allows several answers at
// once, which one Gaussian cannot hold. They thin out to one as evidence comes.
type belief struct {
	guesses []guess
	// surprises counts the updates in a row that no guess could explain.
	surprises int
	judged    []judgement
	// sizing lets evidence change the capacity. Otherwise its error is allowed for, but left as it is.
	sizing bool
}

// newBelief holds a claim about the SOC with some trust, and otherwise that it may be anything.
func newBelief(claim guess, trust float64) belief {
	const rivals = 17
	var b belief
	if claim.weight = trust; trust > 0 {
		b.guesses = append(b.guesses, claim)
	}
	for i := range rivals {
		claim.weight = (1 - trust) / rivals
		claim.set(soc, (float64(i)+0.5)/rivals, 0.55/rivals)
		b.guesses = append(b.guesses, claim)
	}
	return b
}

// reopen admits again that the SOC may be anything, and drops the excuses that were made for the present one.
func (b *belief) reopen(trust float64) {
	claim := b.guesses[0]
	for i := across; i < unknowns; i++ {
		claim.set(i, 0, 1)
	}
	b.guesses = newBelief(claim, trust).guesses
}

// strained reports whether the likeliest guess fits only because the model is taken to be far off.
func (b *belief) strained() bool {
	const mostSigmas = 3.5
	sum := 0.0
	for _, sigmas := range b.guesses[0].mean[across:] {
		sum += square(sigmas)
	}
	return sum > square(mostSigmas)
}

// moments returns the mean of one unknown and its standard deviation.
func (b *belief) moments(i int) (mean, sigma float64) {
	squares := 0.0
	for k := range b.guesses {
		g := &b.guesses[k]
		mean, squares = mean+g.weight*g.mean[i], squares+g.weight*(square(g.mean[i])+g.cov[i][i])
	}
	return mean, math.Sqrt(max(squares-mean*mean, 0))
}

// median is the SOC to go by. Unlike the mean, it stays with a likely claim while unlikely rivals remain.
func (b *belief) median() float64 {
	if len(b.guesses) == 1 {
		return b.guesses[0].mean[soc]
	}
	low, high := bounds[soc].least, bounds[soc].most
	for range 14 {
		middle, below := (low+high)/2, 0.0
		for k := range b.guesses {
			g := &b.guesses[k]
			below += g.weight * math.Erfc((g.mean[soc]-middle)/(math.Sqrt2*g.sigma(soc)+1e-9)) / 2
		}
		if below < 0.5 {
			low = middle
		} else {
			high = middle
		}
	}
	return (low + high) / 2
}

func (b *belief) count(f flow) {
	kept := math.Exp(-math.Abs(b.guesses[0].mean.moved(f))/localSOC - (f.sensedH+f.blindH)/localH)
	for k := range b.guesses {
		b.guesses[k].count(f, kept)
	}
}

// weigh takes a voltage. One that fits no guess is set aside; if that lasts, it is the guesses that are doubted.
func (b *belief) weigh(c *Cell, e *evidence) {
	const surprising = 4
	b.judged = b.judged[:0]
	best := math.Inf(1)
	for k := range b.guesses {
		m := c.model(&b.guesses[k], e)
		b.judged = append(b.judged, b.guesses[k].judge(&m))
		best = min(best, b.judged[k].best)
	}
	if b.surprises++; best <= square(surprising) {
		b.surprises = 0
	}
	switch b.surprises {
	case 0:
		for k := range b.guesses {
			g := &b.guesses[k]
			b.revise(g, func() { g.accept(&b.judged[k], e.news) })
			g.keepBetweenBranches(e)
		}
	case 2:
		for k := range b.guesses {
			b.guesses[k].doubt(2 * b.guesses[k].sigma(soc))
		}
	case 3:
		b.reopen(doubtedTrust)
	}
}

func (b *belief) anchor(at, sigma float64) {
	b.surprises = 0
	for k := range b.guesses {
		g := &b.guesses[k]
		g.expect(at, sigma)
		b.revise(g, func() { g.anchor(at, sigma) })
	}
}

// revise applies an update, as a Schmidt filter does while the capacity is to be left alone.
func (b *belief) revise(g *guess, update func()) {
	mean, variance := g.mean[scale], g.cov[scale][scale]
	if update(); !b.sizing {
		g.mean[scale], g.cov[scale][scale] = mean, max(variance, g.cov[scale][scale])
	}
}

// tidy drops the guesses that have been ruled out, joins those that agree, and makes the weights add up to 1.
func (b *belief) tidy() {
	const negligible, agreeSigmas = 1e-6, 0.4
	if len(b.guesses) > 1 {
		slices.SortStableFunc(b.guesses, func(x, y guess) int { return cmp.Compare(y.weight, x.weight) })
	}
	kept, total, least := 0, 0.0, negligible*b.guesses[0].weight
	for k := range b.guesses {
		g := &b.guesses[k]
		if g.weight < least {
			break
		}
		g.bound()
		total += g.weight
		twin := 0
		for twin < kept && math.Abs(b.guesses[twin].mean[soc]-g.mean[soc]) > agreeSigmas*min(g.sigma(soc), b.guesses[twin].sigma(soc)) {
			twin++
		}
		if twin < kept {
			b.guesses[twin].absorb(g)
			continue
		}
		b.guesses[kept] = *g
		kept++
	}
	b.guesses = b.guesses[:kept]
	for k := range b.guesses {
		b.guesses[k].weight /= total
	}
}
