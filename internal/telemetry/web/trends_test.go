package web

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/testkit/browsertest"
)

func TestAFailingCellIsNamedWithItsRemedyOnAPhone(t *testing.T) {
	site := newSite(t)
	site.change(func() {
		site.state = battery.State{Banks: site.state.Banks}
		site.state.Banks[0].TimeToEmptyS = known(5*3600 + 22*60)
		pack := &site.state.Banks[0].Packs[0]
		pack.CableResistanceMOhm, pack.Cells = known(1.2), make([]battery.CellState, len(pack.Reading.CellMV))
		pack.Cells[6] = battery.CellState{
			ResistanceMOhm: known(1.6), ResistanceRiseMOhm: known(0.55), TopOffsetPct: known(-0.2), BottomOffsetPct: known(-11),
			SelfDischargePctPerDay: known(0.01), CapacityOffsetPct: known(-12), Warnings: []battery.AlarmName{battery.CellResistanceRising},
		}
		pack.Alarms.Raise(battery.CellResistanceRising, battery.Warning)
		pack.Advice = map[battery.AlarmName]string{battery.CellResistanceRising: "cell 7: check its busbar " + markup}
	})
	page := browsertest.Open(t, site.url, 360)
	page.Await("#overview", `Empty in about 5 h 20 min`)
	page.Await("#status", `long: .*Cell 7: check its busbar <img src=x>`)
	page.Await(".map .warned", `3300$`)
	page.Click(`[data-pack="long"] button`)
	page.Await("#packs", `Cell 7: check its busbar.*Cable.* 1\.2 mΩ.* 7 1\.60 ! ?0\.55 −0\.2 −11\.0 0\.01 −12\.0 8 –`)
	if widthPx, images := browsertest.Eval[int](page, "document.documentElement.scrollWidth"), page.Count("main img"); widthPx > 360 || images > 0 {
		t.Errorf("the page is %d px wide, with %d images", widthPx, images)
	}
}
