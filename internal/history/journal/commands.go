package journal

import (
	"fmt"
	"net"

	"github.com/packbridge/packbridge/battery"
)

// Commands follows the commands to one bank. Controllers repeat themselves every second, so a value is
// told only when it is a change, or the first of its kind from that host.
type Commands struct {
	hosts map[string]string
}

// Note returns the events for a command, given the state before it.
func (cs *Commands) Note(c battery.Command, before battery.Control, client string) (events []Event) {
	if cs.hosts == nil {
		cs.hosts = map[string]string{}
	}
	host, _, _ := net.SplitHostPort(client)
	tell := func(name string, given, changes bool, text string) {
		if given && (changes || cs.hosts[name] != host) {
			cs.hosts[name] = host
			events = append(events, Event{Kind: Command, Name: name, Text: text, Client: client})
		}
	}
	disconnect, given := c.Disconnect.Get()
	tell("operation", given, disconnect != before.Disconnected, map[bool]string{true: "disconnect", false: "connect"}[disconnect])
	pct, given := c.ReserveMaxPct.Get()
	tell("reserve_max", given, pct != before.ReserveMaxPct, fmt.Sprintf("%g %%", pct))
	pct, given = c.ReserveMinPct.Get()
	tell("reserve_min", given, pct != before.ReserveMinPct, fmt.Sprintf("%g %%", pct))
	state, given := c.Inverter.Get()
	tell("inverter_state", given, state != before.Inverter, string(state))
	tell("alarm_reset", c.ResetAlarms.Or(false), !before.ResettingAlarms, "reset")
	tell("heartbeat", !c.Heartbeat.IsZero(), false, "begun")
	return events
}
