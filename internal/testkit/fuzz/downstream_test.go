package fuzz

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/history/journal"
	"github.com/packbridge/packbridge/internal/output"
	"github.com/packbridge/packbridge/inverter"
)

// house is a bank of two packs that may carry 100 A each.
var house = func() *config.Bank {
	c, err := config.Parse("fuzz", []byte(`modbus: {extra_models: [804, 805, 713]}
banks: [{name: house, packs: [{name: a, link: /dev/x, driver: seplos, addresses: 1-2, max_charge_a: 100, max_discharge_a: 100}]}]`))
	if err != nil {
		panic(err)
	}
	return &c.Banks[0]
}()

// serve takes readings all the way to the outputs: whatever a parser lets through must do no harm there.
func serve(t *testing.T, readings ...*battery.Reading) {
	control, events := bank.New(house.Settings), new(journal.Journal)
	for _, r := range readings {
		for range 4 { // an impossible reading counts only when it is repeated
			state := control.Step(5*time.Second, bank.Sample{Pack: 0, Reading: r}, bank.Sample{Pack: 1, Reading: readings[0]})
			events.Note(state)
			encode(t, state)
		}
	}
	if _, err := json.Marshal(control.Memory()); err != nil {
		t.Fatal(err)
	}
}

func encode(t *testing.T, state *battery.BankState) {
	if _, err := json.Marshal(state); err != nil {
		t.Fatal(err)
	}
	within := func(x, most float64) bool { return x >= 0 && x <= most }
	if !within(state.ChargeLimitA, 200) || !within(state.DischargeLimitA, 200) || !within(state.ChargeVoltageV, 16*3.6) ||
		!within(state.DischargeVoltageV, state.ChargeVoltageV) || !within(state.SOCPct.Or(0), 100) {
		t.Fatalf("unsafe: %+v, SOC %v", state.Limits, state.SOCPct)
	}
	if words := house.Registers.Encode(state); len(words) != house.Registers.Size() {
		t.Fatalf("%d registers", len(words))
	}
	b, ready := new(inverter.View).Update(state)
	for _, p := range output.Protocols {
		if !ready || !p.OnCAN() {
			continue
		}
		for _, f := range p.Frames(&b, inverter.Quirks{}) {
			if err := f.Validate(); err != nil {
				t.Fatal(err)
			}
		}
	}
}
