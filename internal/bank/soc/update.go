package soc

import "math"

// judgement is what a voltage would do to a guess.
type judgement struct {
	likelihood float64
	// u is the place on the curve, and e the rest of the voltage's error, which is independent of u. Both are
	// in standard deviations of before. withU and withE are their covariances with the unknowns.
	withU, withE     vector
	u, e, uu, ue, ee float64
	// best is the squared distance, in standard deviations, to the nearest explanation.
	best float64
}

// judge integrates over the place on the curve. Linearising there, as an extended Kalman filter does,
// would see nothing from a plateau, and too much from a knee.
func (g *guess) judge(m *model) judgement {
	const nodes, apart = 21, 0.45
	j := judgement{withU: g.spread(&m.where), best: math.Inf(1)}
	sigmaU := math.Sqrt(max(j.withU.dot(&m.where), 1e-12))
	j.withU = j.withU.times(1 / sigmaU)
	tiltV := j.withU.dot(&m.adds)
	j.withE = g.spread(&m.adds).plus(j.withU.times(-tiltV))
	sigmaE := math.Sqrt(max(j.withE.dot(&m.adds), 1e-12))
	j.withE = j.withE.times(1 / sigmaE)

	middle, restV := g.mean.dot(&m.where)+m.shift, m.volts-g.mean.dot(&m.adds)
	curveV := func(u float64) float64 { return m.cell.restingV(middle+u*sigmaU, m.branch) + u*tiltV }
	belowV := curveV(-apart * nodes / 2)
	for n := range nodes {
		u := apart * float64(n-nodes/2)
		aboveV := curveV(u + apart/2)
		// Each node stands for a stretch of the curve, so a steep one cannot slip between two.
		missV, variance := restV-(belowV+aboveV)/2, square(sigmaE)+square(m.sigmaV)+square(aboveV-belowV)/4
		belowV = aboveV
		distance := u*u + missV*missV/variance
		if j.best = min(j.best, distance); distance > 100 {
			continue
		}
		w, e := math.Exp(-distance/2)/math.Sqrt(variance), sigmaE*missV/variance
		j.likelihood += w
		j.u, j.uu, j.ue = j.u+w*u, j.uu+w*u*u, j.ue+w*u*e
		j.e, j.ee = j.e+w*e, j.ee+w*(e*e+1-square(sigmaE)/variance)
	}
	return j
}

// accept takes on the mean and covariance that a judgement found.
func (g *guess) accept(j *judgement, news float64) {
	if g.weight *= math.Pow(j.likelihood, news); j.likelihood == 0 {
		return
	}
	u, e := j.u/j.likelihood, j.e/j.likelihood
	uu, ue, ee := max(j.uu/j.likelihood-u*u, 0.02)-1, j.ue/j.likelihood-u*e, j.ee/j.likelihood-e*e-1
	g.mean = g.mean.plus(j.withU.times(u)).plus(j.withE.times(e))
	g.addOuter(j.withU, j.withU.times(uu).plus(j.withE.times(ue)))
	g.addOuter(j.withE, j.withU.times(ue).plus(j.withE.times(ee)))
}

// keepBetweenBranches undoes the tails of the Gaussian: no history puts a cell outside its hysteresis.
// Whatever else could explain the voltage takes up the difference.
func (g *guess) keepBetweenBranches(e *evidence) {
	// Polarisation looks like hysteresis, so there is more room after a load.
	room := 0.05 + 4*math.Abs(e.slowestC)
	branch, most := e.branch*g.mean[gap]+e.branchSigma*g.mean[onBranch], g.mean[gap]+room
	if beyond := branch - clamp(branch, -most, most); beyond != 0 {
		with := g.spread(&vector{gap: e.branch, onBranch: e.branchSigma})
		if variance := e.branch*with[gap] + e.branchSigma*with[onBranch]; variance > 1e-4 {
			g.mean = g.mean.plus(with.times(-beyond / variance))
		}
	}
}

// anchorSOC is the error that an anchor keeps however long it is held.
const anchorSOC = 0.003

// expect weighs a guess by how well it foresaw an anchor, and widens one that did not: an anchor outranks any count.
func (g *guess) expect(at, sigma float64) {
	const surprising = 3
	miss, variance := at-g.mean[soc], g.cov[soc][soc]+square(sigma)+square(anchorSOC)
	// The floor leaves some guess standing when all were wrong.
	g.weight *= math.Exp(-miss*miss/variance/2)/math.Sqrt(variance) + 1e-9
	if miss*miss > square(surprising)*variance {
		g.doubt(math.Abs(miss) / 2)
		g.bound()
	}
}

// anchor takes the news that the pack is at a known SOC.
func (g *guess) anchor(at, sigma float64) {
	where := vector{soc: 1, along: anchorSOC}
	miss := at - g.mean.dot(&where)
	with := g.spread(&where)
	gain := with.times(1 / (with.dot(&where) + square(sigma)))
	g.mean = g.mean.plus(gain.times(miss))
	g.addOuter(gain.times(-1), with)
}
