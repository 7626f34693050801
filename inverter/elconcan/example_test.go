package elconcan_test

import (
	"fmt"

	"github.com/packbridge/packbridge/inverter"
	"github.com/packbridge/packbridge/inverter/elconcan"
)

// The charger is told 55.2 V and 50 A.
func ExampleFrames() {
	b := &inverter.Battery{ChargeVoltageV: 55.2, ChargeLimitA: 50, DischargeLimitA: 100, DischargeVoltageV: 46.4, ChargeAllowed: true, DischargeAllowed: true}
	fmt.Println(elconcan.Frames(b, inverter.Quirks{})[0])
	// Output: 1806E5F4#022801F400000000
}
