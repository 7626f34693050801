package shunt

import (
	"fmt"
	"math"

	"github.com/packbridge/packbridge/internal/bank/num"
)

// recent is the shunt's last currents, oldest first.
type recent []moment

type moment struct{ atS, currentA float64 }

func (r *recent) add(atS, currentA float64) {
	const keptS, maxKept = 120, 256
	for len(*r) > 0 && (atS-(*r)[0].atS > keptS || len(*r) >= maxKept) {
		*r = (*r)[1:]
	}
	*r = append(*r, moment{atS, currentA})
}

// since returns the range of the current from a time on. There must have been a reading.
func (r recent) since(fromS float64) (lowA, highA float64) {
	// A board's figure is a mean over the moments before it is read.
	const boardLagS = 5
	lowA, highA = math.Inf(1), math.Inf(-1)
	for i := len(r) - 1; i >= 0 && (i == len(r)-1 || r[i].atS >= fromS-boardLagS); i-- {
		lowA, highA = min(lowA, r[i].currentA), max(highA, r[i].currentA)
	}
	return lowA, highA
}

// settleS is how long the two must disagree, or agree again, before that counts.
const settleS = 30

// agreement says whether the shunt and the packs measure the same current.
type agreement struct {
	broken bool
	// apartS rises to settleS while they disagree, and falls to 0 while they agree.
	apartS float64
	// tellingA is the current from which agreement shows that the fault has gone: at rest, any wiring agrees.
	tellingA float64
	advice   string
}

// take is given the range of the shunt's current while the packs were read, so that a changing load is no disagreement.
func (g *agreement) take(sum total, lowA, highA, stepS float64) {
	shuntA := num.Clamp(sum.currentA, lowA, highA)
	// One reading is never enough, however long it stands for.
	stepS = min(stepS, settleS/2)
	flowingA := max(math.Abs(shuntA), math.Abs(sum.currentA))
	switch apartA := math.Abs(shuntA - sum.currentA); {
	case apartA > sum.toleranceA():
		g.apartS = min(g.apartS+stepS, settleS)
	case !g.broken, flowingA >= g.tellingA && apartA < flowingA/4:
		g.apartS = max(g.apartS-stepS, 0)
	}
	if g.apartS == settleS && !g.broken {
		g.tellingA, g.advice = min(flowingA/2, sum.allowanceA), advice(shuntA, sum)
	}
	g.broken = g.apartS == settleS || (g.broken && g.apartS > 0)
}

func advice(shuntA float64, sum total) string {
	check := "check that no cable bypasses the shunt, that it is set to its rating, and the boards' current sensors"
	if math.Abs(shuntA+sum.currentA) <= sum.toleranceA() {
		check = "it seems to be wired the wrong way round: turn it, or change `invert_current` under `shunt`"
	} else if math.Abs(shuntA) > math.Abs(sum.currentA) {
		check = "check that every pack behind the shunt is in the configuration, that nothing else is on its battery side, and the boards' current sensors"
	}
	return fmt.Sprintf("the shunt showed %.1f A and the packs %.1f A, so the packs' currents are used; %s", shuntA, sum.currentA, check)
}
