package drivers_test

import (
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

func TestWrongSignIsNamedAndInvertCurrentCuresIt(t *testing.T) {
	for _, family := range wire.Families() {
		if !drivers.Named(family.Driver).Takes("invert_current") {
			continue
		}
		for _, inverted := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				s := newSite(t, fmt.Sprintf("{link: /dev/x, driver: %s, address: %d, capacity_ah: 100, invert_current: %t, poll_gap: 500ms}", family.Driver, family.FirstAddress, inverted))
				hardware := sim.Bank{Packs: []*sim.Pack{sim.NewPack(family.Board, 16, 100, 0.5)}}
				hardware.Inverter.Tell(sim.Command{ChargeA: 50, DischargeA: 50, ChargeV: 56, DischargeV: 46})
				backwards := *hardware.Packs[0]
				s.poll(t, wire.Slave{Dialect: family.Dialect, Address: family.FirstAddress, Pack: &backwards}.Answer)
				second := 0
				state, _ := s.after(200, func() {
					s.with(func() {
						second++
						hardware.Inverter.WantA = float64(second/15%2*40 - 20)
						hardware.Inverter.Tell(sim.Command{ChargeA: 50, DischargeA: 50, ChargeV: 56, DischargeV: 46})
						hardware.Step(1)
						backwards = *hardware.Packs[0]
						backwards.CurrentA *= -1
					})
				})
				if raised := state.Alarms.Level(battery.CurrentSensorReversed) != 0; raised == inverted || !state.Live() {
					t.Errorf("%s with invert_current: %t has %v", family.Dialect, inverted, state.Alarms)
				}
			})
		}
	}
}
