package inverter_test

import (
	"fmt"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/inverter"
)

// An inverter is told nothing until there are real values. When they end, it keeps the last ones and gets zero limits.
func ExampleView_Update() {
	var view inverter.View
	live := &battery.BankState{PacksOnline: 1, SOCPct: battery.Known(60.0), Limits: battery.Limits{ChargeLimitA: 50}}
	for _, state := range []*battery.BankState{{Starting: true}, live, {}} {
		b, ready := view.Update(state)
		fmt.Println(ready, b.SOCPct, b.ChargeLimitA)
	}
	// Output:
	// false 0 0
	// true 60 50
	// true 60 0
}
