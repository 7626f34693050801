package endurance

import (
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// The bus is held while the new process starts, so what it serves can only have been handed over.
func TestRestartUnderLoadServesTheSameLimitBeforeAnyPackAnswers(t *testing.T) {
	t.Parallel()
	const loadA = 250
	rack := newBus(wire.Seplos, 1, 15).at9600()
	hardware := sim.Bank{Inverter: sim.Inverter{WantA: -loadA}}
	for _, s := range rack.slaves {
		hardware.Packs = append(hardware.Packs, s.Pack)
	}
	hardware.Inverter.Tell(sim.Command{ChargeV: 55, DischargeA: loadA})
	rack.prepare = func(*sim.Pack) { hardware.Step(0.02) }
	s := start(t, "banks:\n"+bankHead("house")+rack.entry("rack", "tcp://"+listen(t, rack.serve), ", stale_after: 2m"))

	var first *battery.BankState
	s.await(t, "the first limit", func(state battery.State) bool { first = state.Banks[0]; return first.Live() })
	if first.DischargeLimitA < loadA {
		t.Errorf("after a cold start, %d packs give a first limit of %v A", first.PacksOnline, first.DischargeLimitA)
	}
	s.await(t, "every pack, and a handover with them", func(state battery.State) bool {
		return allOnline(state) && state.Banks[0].Packs[14].AgeS.Or(0) > 1.5
	})

	rack.mu.Lock()
	defer rack.mu.Unlock()
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM, syscall.SIGKILL} {
		before, err := dialModbus(t, s.modbusAddr).ReadRegister(atDischargeLimit, modbus.HOLDING_REGISTER)
		check(t, err, s.Process.Signal(signal))
		_ = s.Wait()
		stopped := time.Now()
		s = launch(t, exec.Command(s.Path, s.Args[1:]...))
		after, err := dialModbus(t, s.modbusAddr).ReadRegister(atDischargeLimit, modbus.HOLDING_REGISTER)
		t.Logf("after %v, the limit was served again in %v", signal, time.Since(stopped))
		if check(t, err); before == 0 || float64(after) < 0.97*float64(before) {
			t.Errorf("after %v the register went from %d to %d", signal, before, after)
		}
		s.await(t, "a new handover", func(state battery.State) bool { return state.Banks[0].UptimeS > 1.5 })
	}
}
