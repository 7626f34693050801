package battery

// Fact is one kind of thing that a board tells. Boards send each kind in a frame or reply of its own,
// so one kind can stop coming while the others go on.
type Fact string

// The kinds of fact.
const (
	// FactTotals is the pack's voltage and current.
	FactTotals       Fact = "totals"
	FactCells        Fact = "cells"
	FactTemperatures Fact = "temperatures"
	FactAlarms       Fact = "alarms"
	// FactSwitches is ChargeAllowed, DischargeAllowed and ChargeLimiterOn.
	FactSwitches Fact = "switches"
	// FactLimits is the currents and voltages that the board asks for.
	FactLimits Fact = "limits"
)
