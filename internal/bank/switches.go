package bank

import "github.com/packbridge/packbridge/battery"

const (
	// limiterA is what a board's charge limiter passes, and limiterMostA the most that is put down to it.
	limiterA, limiterMostA = 10, 12
	// openingS is how long a switch may take to open; an MGM waits 10 s.
	openingS = 15
)

// switchState is what is known of the path of one direction's current.
type switchState struct {
	// allowed or refused is the board's last word; refusedAtS is when the latter began.
	allowed, refused bool
	refusedAtS       float64
	// open means that no current can flow.
	open bool
	// stuck is a switch that is said to be open and carries current. It is remembered, because the
	// current stops as soon as we act on it.
	stuck bool
	// limited means that the board's own limiter is at work.
	limited bool
}

func (p *unit) watchSwitches(r *battery.Reading, atS float64) {
	for d, allowed := range [2]bool{r.ChargeAllowed, r.DischargeAllowed} {
		d, s := battery.Direction(d), &p.ways[d].switchState
		amps := d.Along(r.CurrentA)
		limited := d == battery.Charge && r.ChargeLimiterOn && amps <= limiterMostA
		if allowed || limited {
			if s.open {
				p.protections.BoardRetried(d, atS)
			}
			*s = switchState{allowed: true, limited: limited}
			continue
		}
		// Measured current outranks any reported switch state, except in the reading in which the switch
		// opens: a board can still show the current from just before.
		flowing := amps > max(1, 0.01*p.scaleAh()) && !s.allowed
		if !s.refused {
			*s = switchState{refused: true, refusedAtS: atS}
		}
		s.stuck = s.stuck || (p.IsolatesItself && flowing && atS-s.refusedAtS >= openingS)
		s.open = p.IsolatesItself && !flowing && !s.stuck
	}
}
