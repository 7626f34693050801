package profile

// Point is one corner of a Curve: at X, this fraction of the maximum current.
type Point struct{ X, Fraction float64 }

// Curve is straight between its points, which are in rising order, and level beyond its ends.
type Curve []Point

// At returns the fraction at x.
func (c Curve) At(x float64) float64 {
	if x <= c[0].X {
		return c[0].Fraction
	}
	for i, b := range c[1:] {
		if a := c[i]; x < b.X {
			return a.Fraction + (b.Fraction-a.Fraction)*(x-a.X)/(b.X-a.X)
		}
	}
	return c[len(c)-1].Fraction
}
