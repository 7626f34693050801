package monitor

import (
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/history/export"
)

func TestTrendsAreServedAndAWarningNeedsNoCellMetrics(t *testing.T) {
	site := newSite()
	b := site.state.Banks[0]
	p := &b.Packs[0]
	b.TimeToEmptyS, p.Name, p.CableResistanceMOhm, p.SwitchResistanceMOhm = known(7200), "a", known(1.5), known(2)
	p.Cells = []battery.CellState{{}, {
		ResistanceMOhm: known(1.5), ResistanceRiseMOhm: known(0.5), TopOffsetPct: known(-1), BottomOffsetPct: known(-2),
		SelfDischargePctPerDay: known(0.25), CapacityOffsetPct: known(-3), Warnings: []battery.AlarmName{battery.CellSelfDischarge},
	}}
	const labels = `{bank="house",cell="2",pack="a"} `
	for _, cells := range []bool{true, false} {
		_, body := get(New(site, export.Archive{}, cells), "/metrics")
		for series, want := range map[string]bool{
			`bank_time_to_empty_seconds{bank="house"} 7200`: true, "bank_time_to_full": false, `cell_resistance_ohms{bank="house",cell="1"`: false,
			`pack_cable_resistance_ohms{bank="house",pack="a"} 0.0015`: true, `pack_switch_resistance_ohms{bank="house",pack="a"} 0.002`: true,
			`cell_warning{alarm="cell_self_discharge",bank="house",cell="2",pack="a"} 1`: true,
			"cell_resistance_ohms" + labels + "0.0015":                                   cells, "cell_resistance_rise_ohms" + labels + "0.0005": cells,
			"cell_top_offset_ratio" + labels + "-0.01": cells, "cell_bottom_offset_ratio" + labels + "-0.02": cells,
			"cell_daily_self_discharge_ratio" + labels + "0.0025": cells, "cell_capacity_offset_ratio" + labels + "-0.03": cells,
		} {
			if strings.Contains(body, "\npackbridge_"+series) != want {
				t.Errorf("with cell metrics %v, %s is served: %v", cells, series, !want)
			}
		}
	}
	if problems, err := testutil.CollectAndLint(collector{site.State, true}); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}
