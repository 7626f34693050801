package battery

// Source says where a state of charge or of health comes from.
type Source string

// The sources. A bank's is SourceMixed while its packs differ.
const (
	SourceEstimate Source = "estimate"
	SourceBMS      Source = "bms"
	SourceMixed    Source = "mixed"
)

// Throughput is the charge and energy that have gone in and out. All four are magnitudes.
type Throughput struct {
	ChargedAh     float64 `json:"charged_ah"`
	DischargedAh  float64 `json:"discharged_ah"`
	ChargedKWh    float64 `json:"charged_kwh"`
	DischargedKWh float64 `json:"discharged_kwh"`
}

// Plus returns the sum of two.
func (t Throughput) Plus(u Throughput) Throughput {
	return Throughput{t.ChargedAh + u.ChargedAh, t.DischargedAh + u.DischargedAh, t.ChargedKWh + u.ChargedKWh, t.DischargedKWh + u.DischargedKWh}
}
