package battery

// Direction is the way that current flows.
type Direction int

// The two directions. They are 0 and 1, so that they can index an array.
const (
	Charge Direction = iota
	Discharge
)

// String returns "charge" or "discharge".
func (d Direction) String() string {
	if d == Charge {
		return "charge"
	}
	return "discharge"
}

// Along returns a signed current as seen in this direction: positive when it flows this way.
func (d Direction) Along(currentA float64) float64 {
	if d == Charge {
		return currentA
	}
	return -currentA
}
