package sim

import (
	"math"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

var anything = Command{ChargeA: 1000, DischargeA: 1000, ChargeV: 70, DischargeV: 20}

func run(b *Bank, wantA float64, seconds int) {
	b.Inverter.WantA = wantA
	for range seconds {
		b.Step(1)
	}
}

func bankOf(packs ...*Pack) *Bank {
	b := &Bank{Packs: packs}
	b.Inverter.Tell(anything)
	return b
}

func TestCurrentDividesByResistanceAndChargeIsConserved(t *testing.T) {
	near, far := NewPack(SHenergy, 16, 100, 0.5), NewPack(SHenergy, 16, 100, 0.5)
	far.CableOhm = 0.0156 // doubles the 13.6 mOhm of the near pack
	b := bankOf(near, far)
	run(b, 90, 1)
	if math.Abs(near.CurrentA-60) > 0.01 || math.Abs(far.CurrentA-30) > 0.01 {
		t.Errorf("split %.2f / %.2f A", near.CurrentA, far.CurrentA)
	}
	run(b, 90, 399)
	if gainedAh := (near.SOC() + far.SOC() - 1) * 100; math.Abs(gainedAh-10) > 0.01 {
		t.Errorf("%.3f Ah went in, want 10", gainedAh)
	}
}

func TestOvercurrentTripsAfterItsDelayAndRetries(t *testing.T) {
	p := NewPack(SHenergy, 16, 100, 0.5)
	b := bankOf(p)
	for _, step := range []struct {
		wantA   float64
		seconds int
		allowed bool
	}{{-125, 9, true}, {-125, 1, false}, {-50, 59, false}, {-50, 1, true}} {
		if run(b, step.wantA, step.seconds); p.Allows(battery.Discharge) != step.allowed || !p.Allows(battery.Charge) {
			t.Fatalf("after %+v: alarms %v", step, p.Alarms())
		}
	}
}

func TestOverchargeOpensOnlyTheChargeSwitch(t *testing.T) {
	p := NewPack(XDZN, 16, 100, 0.97)
	b := bankOf(p)
	run(b, 50, 600)
	if p.Alarms().Level(battery.CellOvervoltage) != battery.Protection || math.Abs(p.CurrentA) > 0.01 {
		t.Fatalf("alarms %v at %.2f A", p.Alarms(), p.CurrentA)
	}
	if run(b, -10, 2); p.CurrentA > -9.9 || !p.Allows(battery.Charge) {
		t.Errorf("discharge did not release: %v at %.2f A", p.Alarms(), p.CurrentA)
	}
}

func TestStackAsksTenSecondsBeforeItOpens(t *testing.T) {
	p := NewPack(MGM, 16, 100, 0.02)
	b := bankOf(p)
	for p.Allows(battery.Discharge) {
		run(b, -20, 1)
	}
	if run(b, -20, 9); p.CurrentA > -19 {
		t.Errorf("opened early: %.1f A", p.CurrentA)
	}
	if run(b, -20, 2); p.CurrentA < -0.01 {
		t.Errorf("still closed: %.1f A", p.CurrentA)
	}
}

func TestInverterObeysLate(t *testing.T) {
	b := &Bank{Packs: []*Pack{NewPack(SHenergy, 16, 100, 0.5)}, Inverter: Inverter{LagS: 5}}
	b.Inverter.Tell(Command{ChargeA: 20, ChargeV: 55.2})
	if run(b, 80, 5); math.Abs(b.CurrentA) > 0.01 {
		t.Errorf("%.1f A before the lag", b.CurrentA)
	}
	if run(b, 80, 1); math.Abs(b.CurrentA-20) > 0.01 {
		t.Errorf("%.1f A after the lag", b.CurrentA)
	}
}
