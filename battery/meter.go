package battery

// StatusMirrored is the fault of a board whose status bits seem to run the other way than its manual says.
const StatusMirrored AlarmName = "status_mirrored"

// Meter is a board's own count of what its chargers gave and its loads took.
type Meter struct {
	InA               Optional[float64] `json:"in_a,omitzero"`
	OutA              Optional[float64] `json:"out_a,omitzero"`
	StoredKWh         Optional[float64] `json:"stored_kwh,omitzero"`
	CapacityKWh       Optional[float64] `json:"capacity_kwh,omitzero"`
	CollectedTodayKWh Optional[float64] `json:"collected_today_kwh,omitzero"`
	ConsumedTodayKWh  Optional[float64] `json:"consumed_today_kwh,omitzero"`
	CollectedKWh      Optional[float64] `json:"collected_kwh,omitzero"`
	ConsumedKWh       Optional[float64] `json:"consumed_kwh,omitzero"`
}
