package drivers_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

func TestJKWithoutCellsIsNoHealthyPack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, "{link: /dev/x, driver: jk, addresses: 1-2}")
		family := wire.JKPB.Family()
		s.poll(t, func(request []byte) []byte {
			reply := wire.Slave{Dialect: wire.JKPB, Address: int(request[0]), Pack: sim.NewPack(family.Board, 16, 100, 0.5)}.Answer(request)
			if request[0] == 1 || request[3] != 0x20 {
				return reply
			}
			return family.Rewrite(reply, func(p []byte) []byte {
				clear(p[:68])     // the cells and their mask
				clear(p[144:148]) // the voltage
				p[160], p[192], p[193] = 4, 0, 0
				return p
			})
		})
		state, _ := s.after(60, nil)
		if bare := state.Packs[1]; bare.ChargeLimitA > 0 || bare.DischargeLimitA > 0 || state.VoltageV.Or(0) < 52 || len(state.Alarms) == 0 {
			t.Errorf("the bank has %v V and %v, and the pack %+v", state.VoltageV, state.Alarms, bare)
		}
	})
}

func TestJKRackWithAMasterOutlastsItsSlowestRound(t *testing.T) {
	if s := newSite(t, "{link: /dev/x, driver: jk, addresses: 0-2}"); s.Packs[1].StaleAfter < 27*time.Second {
		t.Errorf("stale after %v", s.Packs[1].StaleAfter)
	}
}
