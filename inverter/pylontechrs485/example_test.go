package pylontechrs485_test

import (
	"fmt"

	"github.com/packbridge/packbridge/inverter"
	"github.com/packbridge/packbridge/inverter/pylontechrs485"
)

// Command 63 asks for the limits: both voltages in mV, both currents in 0.1 A, and the permissions.
func ExampleResponder_Feed() {
	b := &inverter.Battery{ChargeVoltageV: 55.2, ChargeLimitA: 50, DischargeLimitA: 100, DischargeVoltageV: 46.4, ChargeAllowed: true, DischargeAllowed: true}
	var responder pylontechrs485.Responder
	replies, _ := responder.Feed([]byte("~200246630000FDA9\r"), b)
	fmt.Printf("%s\n", replies[0][13:31])
	// Output: D7A0B54001F403E8C0
}
