package bank

const (
	// An empty cell rebounds as soon as the load goes. Only one that stays at the resume voltage
	// this long has recovered, unless this part of the capacity has gone back in.
	recoveredS      = 180
	rechargedToWork = 0.05
)

// emptyLatch stops the discharge once, and keeps it stopped until the pack can work again.
type emptyLatch struct {
	latched             bool
	recoveredS, addedAh float64
}

func (e *emptyLatch) update(p *unit) {
	lowV := float64(p.sample.CellMinMV) / 1000
	if p.internalLowV() <= p.window.EmptyV || lowV <= p.window.CutoffV {
		*e = emptyLatch{latched: true}
		return
	}
	if !e.latched {
		return
	}
	seconds := min(p.intervalS, p.StaleAfter.Seconds())
	e.addedAh = max(e.addedAh+p.sample.CurrentA*seconds/3600, 0)
	if e.recoveredS += seconds; lowV < p.window.ResumeV {
		e.recoveredS = 0
	}
	e.latched = e.recoveredS < recoveredS && e.addedAh < rechargedToWork*p.scaleAh()
}
