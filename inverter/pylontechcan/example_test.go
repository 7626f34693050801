package pylontechcan_test

import (
	"fmt"

	"github.com/packbridge/packbridge/inverter"
	"github.com/packbridge/packbridge/inverter/pylontechcan"
)

// The second frame of a cycle has the limits.
func ExampleFrames() {
	b := &inverter.Battery{ChargeVoltageV: 55.2, ChargeLimitA: 50, DischargeLimitA: 100, DischargeVoltageV: 46.4, ChargeAllowed: true, DischargeAllowed: true}
	fmt.Println(pylontechcan.Frames(b, inverter.Quirks{})[1])
	// Output: 351#2802F401E803D001
}
