package bank

import "github.com/packbridge/packbridge/battery"

// resetShownS is how long a reset can be read back.
const resetShownS = 1

// remote is what a site controller has commanded, and what follows from it.
type remote struct {
	battery.Control
	// given is what has been commanded since the start, which a stored state that comes late must not undo.
	given    battery.Command
	resetAtS float64
	// beating is set by the first heartbeat, and stillS is the time since it last changed.
	beating bool
	stillS  float64
	lost    bool
	// reserved says, by direction, that the SOC has reached its reserve.
	reserved [2]bool
}

func newRemote() remote { return remote{Control: battery.Control{ReserveMaxPct: 100}} }

// Command takes a controller's command, which the next Step acts on.
func (b *Bank) Command(c battery.Command) {
	r := &b.remote
	r.given.Disconnect = c.Disconnect.Else(r.given.Disconnect)
	r.given.ReserveMaxPct, r.given.ReserveMinPct = c.ReserveMaxPct.Else(r.given.ReserveMaxPct), c.ReserveMinPct.Else(r.given.ReserveMinPct)
	r.Disconnected, r.Inverter = c.Disconnect.Or(r.Disconnected), c.Inverter.Or(r.Inverter)
	for d, change := range [2]struct {
		to   battery.Optional[float64]
		into *float64
	}{{c.ReserveMaxPct, &r.ReserveMaxPct}, {c.ReserveMinPct, &r.ReserveMinPct}} {
		if pct, given := change.to.Get(); given && pct != *change.into {
			*change.into, r.reserved[d] = pct, false
		}
	}
	if beat, given := c.Heartbeat.Get(); given && (beat != r.Heartbeat || !r.beating) {
		r.Heartbeat, r.beating, r.stillS = beat, true, 0
	}
	if reset, given := c.ResetAlarms.Get(); given {
		r.ResettingAlarms, r.resetAtS = reset, b.nowS
	}
	if c.ResetAlarms.Or(false) {
		for _, p := range b.live {
			p.protections.Reset()
		}
	}
}

func (b *Bank) advanceRemote(state *battery.BankState) {
	r, timeoutS := &b.remote, b.settings.ControllerTimeout.Seconds()
	r.ResettingAlarms = r.ResettingAlarms && b.nowS-r.resetAtS <= resetShownS
	r.stillS += b.stepS
	if r.lost = r.beating && timeoutS > 0 && r.stillS > timeoutS; r.lost {
		state.Alarms.Raise(battery.ControllerLost, battery.Protection)
	}
	if socPct, known := b.servedSOCPct(state.SOCPct).Get(); known {
		full, low := &r.reserved[battery.Charge], &r.reserved[battery.Discharge]
		*full = b.atCap(socPct, r.ReserveMaxPct, *full)
		*low = r.ReserveMinPct > 0 && reached(-socPct, -r.ReserveMinPct, *low)
	}
	state.Control = r.Control
}

// reached reports whether an SOC is at a cap, or has not yet fallen clear of one that it had reached.
func reached(socPct, capPct float64, before bool) bool {
	return socPct >= capPct || (before && socPct > capPct-capResumePct)
}

func (r *remote) bind(d battery.Direction, limit *bound) {
	switch {
	case r.Disconnected:
		*limit = bound{0, because(battery.ReasonDisconnected)}
	case r.lost:
		limit.lower(0, because(battery.ReasonControllerLost))
	case r.reserved[d]:
		limit.lower(0, because(battery.ReasonSOCReserve))
	}
}
