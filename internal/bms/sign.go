package bms

// Signed returns a current with the sign that the installer has chosen. It never gives -0.
func (o Options) Signed(currentA float64) float64 {
	if o.InvertCurrent {
		return 0 - currentA
	}
	return currentA
}
