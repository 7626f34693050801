package battery

import "time"

// Warnings about a bank's shunt. They stop nothing.
const (
	ShuntLost      AlarmName = "shunt_lost"
	ShuntDisagrees AlarmName = "shunt_disagrees"
)

// ShuntReading is what a battery monitor said at one moment. Only its voltage and current are used; the rest is shown.
type ShuntReading struct {
	Time     time.Time `json:"time,omitzero"`
	VoltageV float64   `json:"voltage_v"`
	CurrentA float64   `json:"current_a"`

	SOCPct Optional[float64] `json:"soc_pct,omitzero"`
	// ConsumedAh is the charge taken since the bank was full: zero or negative.
	ConsumedAh    Optional[float64] `json:"consumed_ah,omitzero"`
	TimeToEmptyS  Optional[float64] `json:"time_to_empty_s,omitzero"`
	TempC         Optional[float64] `json:"temp_c,omitzero"`
	MidpointV     Optional[float64] `json:"midpoint_v,omitzero"`
	Cycles        Optional[int]     `json:"cycles,omitzero"`
	ChargedKWh    Optional[float64] `json:"charged_kwh,omitzero"`
	DischargedKWh Optional[float64] `json:"discharged_kwh,omitzero"`

	// Alarms follow the thresholds that its owner has set in it.
	Alarms   Alarms   `json:"alarms"`
	Identity Identity `json:"identity,omitzero"`
}

// ShuntState is our conclusion about a bank's shunt.
type ShuntState struct {
	Online bool `json:"online"`
	// InUse means that the bank's current and counters are the shunt's, and not the sum of the packs.
	InUse bool              `json:"in_use"`
	AgeS  Optional[float64] `json:"age_s,omitzero"`
	// DifferenceA is the recent mean of its current less the packs'. It is known while every pack's current is.
	DifferenceA Optional[float64] `json:"difference_a,omitzero"`
	// Advice says what to check for each of its alarms, which are among the bank's.
	Advice map[AlarmName]string `json:"advice,omitempty"`
	// Reading is the latest one, however old; nil before the first.
	Reading *ShuntReading `json:"reading,omitempty"`
}
