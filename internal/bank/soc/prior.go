package soc

// What is believed of a pack of which nothing has been learned, as means and standard deviations.
// Currents are in C, resistances in volts per C at 25 °C, and SOC runs from 0 to 1.
var (
	usual      = vector{hidden: -0.0002, scale: 1, gap: 0.7, slow: 0.01, slowest: 0.02}
	usualSigma = vector{
		offset: 0.004, hidden: 0.0025, scale: 0.06, gap: 0.15, step: 1, beat: 0.2, level: 1.3,
		slow: 0.015, slowest: 0.015, across: 1, along: 1, onBranch: 1, inDrop: 1,
	}
	// walkPerDay is how far each may drift in a day.
	walkPerDay = vector{offset: 0.0002, hidden: 0.0006, scale: 0.0015, beat: 0.05, level: 0.05, gap: 0.02, step: 0.03, slow: 0.002, slowest: 0.002}
)

const (
	// A board's figure is within two boardSigma with the odds boardTrust, and otherwise says nothing.
	boardSigma, boardTrust = 0.025, 0.55
	// doubtedTrust is left to an SOC that the voltage contradicts, until the rivals have been weighed.
	doubtedTrust = 0.9
	// socWalk is the count's random error after an hour.
	socWalk = 0.001
	// A local error of the curve lasts for about this much SOC, or this long.
	localSOC, localH = 0.06, 7 * 24
)

// bounds are the limits of each unknown, and of its standard deviation.
var bounds = [unknowns]struct{ least, most, mostSigma float64 }{
	soc: {-0.03, 1.02, 0.3}, offset: {-0.03, 0.03, 0.008}, hidden: {-0.02, 0.02, 0.005}, scale: {1 / 1.3, 1 / 0.4, 0.12},
	beat: {-0.8, 0.8, 0.4}, level: {-4, 4, 1.5}, gap: {0.1, 1.6, 0.3}, step: {-3, 3, 1.2}, slow: {0, 0.2, 0.03}, slowest: {0, 0.2, 0.03},
	across: {-4, 4, 1.5}, along: {-4, 4, 1.5}, onBranch: {-4, 4, 1.5}, inDrop: {-4, 4, 1.5},
}

func usualGuess() guess {
	g := guess{weight: 1, mean: usual}
	for i, sigma := range usualSigma {
		g.cov[i][i] = square(sigma)
	}
	return g
}
