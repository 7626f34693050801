package journal

import (
	"slices"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

func TestCorrectionAndChangesOfCapacityAreNotedOnce(t *testing.T) {
	var j Journal
	var names []string
	known := battery.Known[float64]
	for _, p := range []battery.PackState{
		{Online: true, DiscardedCapacityAh: known(127)},
		{DiscardedCapacityAh: known(127)},
		{Online: true, SOCCorrectionPct: known(-20)},
		{Online: true, SOCCorrectionPct: known(-10)},
		{Online: true, LearnedCapacityAh: known(90)},
		{Online: true, LearnedCapacityAh: known(89)},
		{},
		{Online: true, LearnedCapacityAh: known(89)},
	} {
		for _, e := range j.Note(&battery.BankState{Packs: []battery.PackState{p}}) {
			if e.Kind == Notice {
				names = append(names, e.Name)
			}
		}
	}
	if want := []string{"capacity_discarded", "soc_correction", "capacity_learned"}; !slices.Equal(names, want) {
		t.Errorf("got %v, want %v", names, want)
	}
}
