package health_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/bank/profile"
	"github.com/packbridge/packbridge/internal/sim"
)

// The other trials have a charger of their own. Here the real control ends each charge, and decides what is measured.
func TestTrialOfTwoFaultsUnderTheRealControl(t *testing.T) {
	skipIfRaced(t)
	settings, hardware, random := bank.DefaultSettings(), new(sim.Bank), rand.New(rand.NewPCG(1, 2))
	for i := range 3 {
		p, _ := profile.For("shenergy-48100", cells, [2]float64{})
		settings.Packs = append(settings.Packs, bank.PackSettings{Name: fmt.Sprint("rack-", i+1), Cells: cells, Profile: p, StaleAfter: time.Minute, IsolatesItself: true})
		hardware.Packs = append(hardware.Packs, sim.NewPack(sim.SHenergy, cells, 100, 0.7))
	}
	const stepS = 4
	control, applianceA := bank.New(settings), 0.0
	var state *battery.BankState
	for step := range 6 * dayS / stepS {
		day, linkOhm := float64(step)*stepS/dayS, 0.0
		if day > 2 {
			linkOhm = 0.0005
			hardware.Packs[2].Cells[10].SOC -= 0.003 * stepS / dayS
		}
		if random.IntN(100) == 0 {
			applianceA = 30 * float64(random.IntN(4)/3)
		}
		hardware.Inverter.WantA = 90*max(-math.Cos(2*math.Pi*day), 0) - 6 - applianceA
		hardware.Step(stepS)
		index := step % 3
		r := hardware.Packs[index].Reading()
		for i, volts := range hardware.Packs[index].CellV {
			if index == 1 && i == 6 {
				volts += r.CurrentA * linkOhm
			}
			r.CellMV[i] = int(math.Round(1000*volts + random.NormFloat64()))
		}
		r.SetCells(r.CellMV)
		state = control.Step(stepS*time.Second, bank.Sample{Pack: index, Reading: &r})
		hardware.Inverter.Tell(sim.Command{ChargeA: state.ChargeLimitA, DischargeA: state.DischargeLimitA, ChargeV: state.ChargeVoltageV})
	}
	if got := fmt.Sprint(state.Alarms); got != "[{cell_resistance_rising warning rack-2} {cell_self_discharge warning rack-3}]" {
		t.Errorf("alarms: %s", got)
	}
	if got := state.Packs[1].Advice[battery.CellResistanceRising]; got != "cell 7: 0.5 mΩ above its neighbours and rising; check its busbar" {
		t.Errorf("advice: %s", got)
	}
	if got := state.Packs[2].Advice[battery.CellSelfDischarge]; !strings.HasPrefix(got, "cell 11: loses about 0.") {
		t.Errorf("advice: %s", got)
	}
}
