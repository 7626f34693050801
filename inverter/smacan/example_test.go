package smacan_test

import (
	"fmt"

	"github.com/packbridge/packbridge/inverter"
	"github.com/packbridge/packbridge/inverter/smacan"
)

// The first frame of a cycle has the limits.
func ExampleSMAFrames() {
	b := &inverter.Battery{ChargeVoltageV: 55.2, ChargeLimitA: 50, DischargeLimitA: 100, DischargeVoltageV: 46.4, ChargeAllowed: true, DischargeAllowed: true}
	fmt.Println(smacan.SMAFrames(b, inverter.Quirks{})[0])
	// Output: 351#2802F401E803D001
}
