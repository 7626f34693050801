package soc

import "math"

// The states of a hypothesis.
const (
	soc    = iota
	offset // what the sensor reads too much, in C
	hidden // what flows while it reads 0, in C
	scale  // the rated capacity over the true one
	states
)

type vector [states]float64

// hypothesis is one account of the pack: a Kalman filter, and the probability that it is the right one.
type hypothesis struct {
	weight float64
	sensor sensorKind
	mean   vector
	cov    [states]vector
}

// charge returns what really flowed, without the sensor's errors.
func (v *vector) charge(f flow) float64 { return f.charge - v[offset]*f.sensedH + v[hidden]*f.blindH }

// moved returns the change in SOC that a flow stands for.
func (v *vector) moved(f flow) float64 { return v[scale] * v.charge(f) }

// set makes one state independent of the others.
func (h *hypothesis) set(i int, mean, sigma float64) {
	for j := range states {
		h.cov[i][j], h.cov[j][i] = 0, 0
	}
	h.mean[i], h.cov[i][i] = mean, square(sigma)
}

func (h *hypothesis) sigma(i int) float64 { return math.Sqrt(max(h.cov[i][i], 0)) }

// predict moves the SOC on by the count, and lets the sensor's errors drift.
func (h *hypothesis) predict(f flow) {
	usual := &sensors[h.sensor]
	for _, i := range [...]int{offset, hidden} {
		h.cov[i][i] += clamp(square(usual.sigma[i])-h.cov[i][i], 0, square(usual.driftC)*f.hours()/24)
	}
	slope := vector{offset: -h.mean[scale] * f.sensedH, hidden: h.mean[scale] * f.blindH, scale: h.mean.charge(f)}
	var with vector
	for i := range with {
		for j, s := range slope {
			with[i] += s * h.cov[i][j]
		}
	}
	for i, c := range with {
		h.cov[soc][i] += c
		h.cov[i][soc] += c
		h.cov[soc][soc] += c * slope[i]
	}
	h.cov[soc][soc] = square(h.sigma(soc)+usual.aliased*f.jumps) + f.variance
	h.mean[soc] += h.mean.moved(f)
}

// revise gives the SOC a new mean and variance. The other states follow as far as they explain the change.
func (h *hypothesis) revise(mean, variance float64) {
	with, shift, shrink := h.cov[soc], mean-h.mean[soc], variance-h.cov[soc][soc]
	for i := range with {
		gain := with[i] / with[soc]
		h.mean[i] += gain * shift
		for j := range with {
			h.cov[i][j] += gain * with[j] / with[soc] * shrink
		}
	}
	h.mean[offset], h.mean[hidden] = clamp(h.mean[offset], -maxOffsetC, maxOffsetC), clamp(h.mean[hidden], -maxOffsetC, maxOffsetC)
	h.mean[scale] = clamp(h.mean[scale], 1/maxCapacity, 1/minCapacity)
}

// weigh takes a voltage by integrating over the SOC. Linearising, as an extended Kalman filter does,
// would see nothing from a plateau and too much from a knee.
func (h *hypothesis) weigh(e *evidence) {
	const reachSigmas, maxStep = 3.5, 0.025
	sigma := h.sigma(soc)
	nodes := int(clamp(reachSigmas*sigma/maxStep, 5, 40))
	var prior, priorUU, sum, sumU, sumUU float64
	for n := -nodes; n <= nodes; n++ {
		u := reachSigmas * float64(n) / float64(nodes)
		w := math.Exp(-u * u / 2)
		prior, priorUU = prior+w, priorUU+w*u*u
		w *= e.likelihood(h.mean[soc] + u*sigma)
		sum, sumU, sumUU = sum+w, sumU+w*u, sumUU+w*u*u
	}
	h.weight *= sum / prior
	u := sumU / sum
	h.revise(h.mean[soc]+u*sigma, square(sigma)*max((sumUU/sum-u*u)*prior/priorUU, 0.01))
}

// anchor takes the news that the pack is at a known SOC. How far the count missed it is the judgement on the sensor.
func (h *hypothesis) anchor(at, sigma float64) {
	// A miss beyond this has some other cause than the sensor, such as charge that passed unseen.
	const maxSigmas = 3
	miss, variance := at-h.mean[soc], h.cov[soc][soc]+square(sigma)
	h.weight *= math.Exp(logStudent(miss*miss/variance)) / math.Sqrt(variance)
	unexplained := max(square(miss/maxSigmas)-variance, 0)
	gain := h.cov[soc][soc] / (variance + unexplained)
	h.revise(h.mean[soc]+gain*miss, (1-gain)*h.cov[soc][soc])
	h.set(soc, at, sigma)
}

// logStudent is the log likelihood of a squared error in variances. Its tails are those of Student's t,
// so that one wild miss rules nothing out.
func logStudent(squared float64) float64 {
	const freedom = 6
	return -(freedom + 1) / 2.0 * math.Log1p(squared/freedom)
}
