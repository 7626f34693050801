package battery

// Control is what a site controller has set. Nothing in it can raise a limit.
type Control struct {
	// Disconnected holds both limits at 0. No contactor moves.
	Disconnected bool `json:"disconnected"`
	// Charge stops at ReserveMaxPct, and discharge at ReserveMinPct.
	ReserveMaxPct float64 `json:"reserve_max_pct"`
	ReserveMinPct float64 `json:"reserve_min_pct"`
	// ResettingAlarms is true for a second after a reset.
	ResettingAlarms bool          `json:"resetting_alarms,omitzero"`
	Heartbeat       int           `json:"heartbeat,omitzero"`
	Inverter        InverterState `json:"inverter,omitzero"`
}

// InverterState is what a controller says of its inverter; empty until it has.
type InverterState string

// The states of an inverter.
const (
	InverterStopped InverterState = "stopped"
	InverterStandby InverterState = "standby"
	InverterStarted InverterState = "started"
)

// Command changes the parts of Control that it gives.
type Command struct {
	Disconnect                   Optional[bool]
	ReserveMaxPct, ReserveMinPct Optional[float64]
	// ResetAlarms ends the latched alarms whose cause has gone.
	ResetAlarms Optional[bool]
	Heartbeat   Optional[int]
	Inverter    Optional[InverterState]
}
