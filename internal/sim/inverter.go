package sim

// Command is the four numbers that an inverter is told.
type Command struct {
	ChargeA, DischargeA, ChargeV, DischargeV float64
}

// Inverter is a solar inverter. It passes no current until it has been told its limits.
type Inverter struct {
	// WantA is sun less load: the current that would flow without limits.
	WantA float64
	// LagS is how long a command takes to act.
	LagS float64
	// IgnoresChargeLimit is a charger that obeys only the voltage.
	IgnoresChargeLimit bool
	// Exports is an inverter that discharges the battery to get down to the charge voltage.
	Exports bool
	// OffsetV is how far above the commanded voltage it regulates.
	OffsetV float64

	nowS    float64
	pending []timedCommand
	active  Command
}

type timedCommand struct {
	Command
	atS float64
}

// Tell gives the inverter new limits.
func (inv *Inverter) Tell(c Command) {
	inv.pending = append(inv.pending, timedCommand{c, inv.nowS + inv.LagS})
}

// step returns the current that the inverter drives, given what the battery takes at each voltage.
func (inv *Inverter) step(seconds float64, currentAt func(busV float64) float64) float64 {
	for len(inv.pending) > 0 && inv.pending[0].atS <= inv.nowS {
		inv.active, inv.pending = inv.pending[0].Command, inv.pending[1:]
	}
	inv.nowS += seconds
	c := inv.active
	if c.ChargeV == 0 {
		return 0
	}
	maxA := currentAt(c.ChargeV + inv.OffsetV)
	if !inv.Exports {
		maxA = max(maxA, 0)
	}
	if !inv.IgnoresChargeLimit {
		maxA = min(maxA, c.ChargeA)
	}
	minA := max(-c.DischargeA, min(currentAt(c.DischargeV), 0))
	return max(min(inv.WantA, maxA), minA)
}
