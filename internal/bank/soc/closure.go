package soc

import "math"

// closure is the count from one full charge to the next, which should come to nothing. It judges the
// sensor and the board's counter, and owes nothing to the voltage in between or to the capacity.
type closure struct {
	// start is the mixture at the last full charge, or else at the first reading.
	start mixture
	// whole means that it was a full charge, and that no readings are missing since.
	whole bool
	// counted is our own count, and missed what the board's counter had over it.
	counted flow
	missed  float64
}

func (c *closure) begin(m mixture, full bool) {
	*c = closure{start: append(c.start[:0], m...), whole: full}
}

// rewind replaces a mixture by the one that the count alone would have led to.
// A board's counter that made the count close clearly worse is set aside, until it would have made it better.
func (c *closure) rewind(m *mixture, counter *boardCounter) {
	const clearly = 0.01
	before := c.start.estimate()
	own := before.charge(c.counted)
	if harm := math.Abs(own+c.missed) - math.Abs(own); math.Abs(harm) > clearly {
		counter.distrusted, counter.proven = harm > 0, harm < 0
	}
	if !counter.distrusted {
		c.counted.charge += c.missed
	}
	*m = append((*m)[:0], c.start...)
	m.predict(c.counted)
}

// disputed is how much has been taken from the board's counter on its word alone. A counter that is being
// corrected slowly looks like one that sees a hidden load, and only the next full charge tells them apart.
func (c *closure) disputed(counter *boardCounter) float64 {
	if counter.proven || counter.distrusted {
		return 0
	}
	return math.Abs(c.missed)
}

// forget takes back what a mixture has learned of the sensor since the start, and has it expect no SOC.
func (c *closure) forget(m *mixture) {
	*m = append((*m)[:0], c.start...)
	for k := range *m {
		(*m)[k].set(soc, 1, anySigma)
	}
}
