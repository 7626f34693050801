package battery_test

import (
	"encoding/json"
	"fmt"
	"log"

	"github.com/packbridge/packbridge/battery" //nolint:depguard // an example imports its own package
)

// An answer of /api/v1/state decodes into a State. What is unknown is absent, and never zero.
func ExampleState() {
	answer := `{"banks": [{"name": "house", "packs_online": 2, "soc_pct": 62.5, "charge_limit_a": 50}]}`
	var state battery.State
	if err := json.Unmarshal([]byte(answer), &state); err != nil {
		log.Fatal(err)
	}
	bank := state.Banks[0]
	_, sohKnown := bank.SOHPct.Get()
	fmt.Println(bank.Live(), bank.SOCPct.Or(0), bank.ChargeLimitA, sohKnown)
	// Output: true 62.5 50 false
}

func ExampleReading_SetCells() {
	var r battery.Reading
	r.SetCells([]int{3312, 3340, 3298, 3315})
	fmt.Printf("cell %d is highest, at %d mV\n", r.CellMaxNumber, r.CellMaxMV)
	// Output: cell 2 is highest, at 3340 mV
}
