package journal

import (
	"fmt"

	"github.com/packbridge/packbridge/battery"
)

// estimateEvents reports the start of a large correction of the SOC, the first measurement of the capacity, and the loss of a stored one.
func estimateEvents(before, now *battery.PackState) (events []Event) {
	if pct, correcting := now.SOCCorrectionPct.Get(); correcting && before.SOCCorrectionPct.IsZero() {
		events = append(events, Event{
			Kind: Notice, Pack: now.Name, Name: "soc_correction",
			Text: fmt.Sprintf("the cells' voltage shows that the SOC of %.1f %% is off; %+.1f points or more are being blended in", now.SOCPct.Or(0), pct),
		})
	}
	// A pack that comes online brings what was known before.
	if ah, learned := now.LearnedCapacityAh.Get(); learned && before.Online && before.LearnedCapacityAh.IsZero() {
		events = append(events, Event{
			Kind: Notice, Pack: now.Name, Name: "capacity_learned",
			Text: fmt.Sprintf("the capacity is measured at %.1f Ah, and the SOH of %.0f %% now comes from that", ah, now.SOHPct.Or(0)),
		})
	}
	if ah, discarded := now.DiscardedCapacityAh.Get(); discarded && before.DiscardedCapacityAh.IsZero() {
		events = append(events, Event{
			Kind: Notice, Pack: now.Name, Name: "capacity_discarded",
			Text: fmt.Sprintf("the stored capacity of %.1f Ah is too far from the pack's rating to be believed; %.1f Ah is used until a deep discharge and a full charge measure it again", ah, now.CapacityAh.Or(0)),
		})
	}
	return events
}
