package drivers_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

func TestLargeCellsBehindASmallBoardAreHeldBelowItsTrip(t *testing.T) {
	// These tell their trips. The others do not, and are taken for the usual 100 A board.
	for dialect, tripA := range map[wire.Dialect]float64{wire.JK4E57: 40, wire.JBDUP: 40, wire.JBD: 110, wire.Daly: 110, wire.DalyA5: 110, wire.EG44A: 110} {
		board := sim.Board{Rules: slices.Clone(sim.XDZN.Rules)}
		for i := range board.Rules {
			if rule := &board.Rules[i]; rule.RetryS > 0 {
				rule.Warn, rule.Trip = tripA, tripA
			}
		}
		synctest.Test(t, func(t *testing.T) {
			s := newSite(t, fmt.Sprintf("{link: /dev/x, driver: %s, address: 1}", dialect.Family().Driver))
			s.poll(t, wire.Slave{Dialect: dialect, Address: 1, Pack: sim.NewPack(board, 16, 280, 0.5)}.Answer)
			state, highestA := s.after(60, nil)
			if max(highestA[0], highestA[1]) >= tripA || min(state.ChargeLimitA, state.DischargeLimitA) < 0.8*tripA {
				t.Errorf("%s, which trips at %g A: up to %v, now %v", dialect, tripA, highestA, limits(state))
			}
		})
	}
}

func TestDalyThatLosesATenthOfItsRepliesKeepsTheHouseOn(t *testing.T) {
	for _, dialect := range []wire.Dialect{wire.Daly, wire.DalyA5} {
		synctest.Test(t, func(t *testing.T) {
			s, random := newSite(t, "{link: /dev/x, driver: daly}"), rand.New(rand.NewPCG(1, 2))
			slave := wire.Slave{Dialect: dialect, Address: 1, Pack: sim.NewPack(sim.XDZN, 16, 100, 0.5)}
			s.poll(t, func(request []byte) []byte {
				reply := slave.Answer(request)
				switch luck := random.IntN(20); {
				case luck == 0:
					return nil
				case luck == 1 && reply != nil:
					reply[random.IntN(len(reply))] ^= 0x10
				}
				return reply
			})
			s.after(60, nil)
			for second := range 600 {
				if state, _ := s.after(1, nil); state.DischargeLimitA < 50 || state.ChargeLimitA == 0 {
					t.Fatalf("%s after %d s: %v, %v", dialect, second, limits(state), state.Alarms)
				}
			}
		})
	}
}
