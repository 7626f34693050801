package web

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/testkit/browsertest"
)

func TestAnOddSiteOnAPhoneBehindAProxy(t *testing.T) {
	page := browsertest.Open(t, newSite(t).url, 360)
	page.Await("#packs", "long")
	page.Click(`[data-pack="long"] button`)
	for selector, want := range map[string]string{
		"#status":                 `6 problems 1 of 2 packs online · <img src=x> may not charge.*port0: Down.*Never heard.*and 1 more`,
		"#overview":               `<img src=x>.*80 % Discharging at 10\.1 kW.*−12\.0 A`,
		"#charge-limit":           `Charge stopped: cell 200 of long is at 3\.450 V\.`,
		"#discharge-limit":        `Discharge held at 40 A: phase of moon \(long\)\. 12 A flowing`,
		"#packs":                  `New alarm.*−12\.0 of 40 A.*240 mV −3 to 2 °C.*Board <img src=x>`,
		".map .highest.balancing": `^▲3450$`,
		".map .lowest":            `^▼3210$`,
		"#history":                `cannot be read: the store is busy`,
		"#events":                 `cannot be read: the store is busy`,
		"#connections":            `no such device.*Down.*Silent for 5 min.*never heard.*timed out ! On, but its coil is not set.*disk full.*7 records lost ! Not being stored`,
	} {
		page.Await(selector, want)
	}
	if cells, images := page.Count(".map .cell"), page.Count("main img"); cells != 255 || images != 0 {
		t.Errorf("%d cells, %d images", cells, images)
	}
	if widthPx := browsertest.Eval[int](page, "document.documentElement.scrollWidth"); widthPx > 360 {
		t.Errorf("the page is %d px wide", widthPx)
	}
}

func TestRepeatedAnswersAreStaleAndThePageRecovers(t *testing.T) {
	site := newSite(t)
	page := browsertest.Open(t, site.url, 1280)
	page.Await("#contact", "Live")
	site.change(func() { site.frozen = true })
	page.Await("#lost", "No contact")
	site.change(func() { site.frozen, site.state.Banks[0].SOCPct = false, known(42) })
	page.Await(".soc", "42 %")
	page.Await("#lost", "^$")
}

func TestAStoppedControlLoopIsNamed(t *testing.T) {
	site, cause := newSite(t), battery.Cause{Reason: battery.ReasonControlStopped}
	site.change(func() {
		site.state = battery.State{Banks: []*battery.BankState{{
			Name: "house", Limits: battery.Limits{ChargeLimitedBy: cause, DischargeLimitedBy: cause, ChargeVoltageSetBy: cause},
			Packs: []battery.PackState{{Name: "rack-1", ChargeLimitedBy: cause, DischargeLimitedBy: cause}},
		}}}
	})
	page := browsertest.Open(t, site.url, 1280)
	page.Await("#status", "1 problem.*house: The control loop has stopped")
	page.Await("#overview", "– No data")
}

func TestChartsLeaveAnOutageBlank(t *testing.T) {
	page := browsertest.Open(t, newSite(t).url, 1280)
	got := browsertest.Eval[string](page, `import('./static/charts.js').then(({withGaps}) =>
		withGaps([0, 1, 2, 30, 31].map(minute => ({time: new Date(60000 * minute).toISOString(), soc_pct: minute}))).map(s => s.soc_pct).join())`)
	if got != "0,1,2,,30,31" {
		t.Errorf("got %s", got)
	}
}

func TestTheGaugesFiguresAreShown(t *testing.T) {
	site := newSite(t)
	site.change(func() {
		bank := site.state.Banks[0]
		bank.SOCUncertaintyPct, bank.SOHPct, bank.SOHSource = known(3), known(95), battery.SourceMixed
		bank.Today = battery.Known(battery.Throughput{ChargedKWh: 12.3, DischargedKWh: 8})
		pack := &bank.Packs[0]
		pack.SOCSource, pack.SOCUncertaintyPct, pack.SOCCorrectionPct = battery.SourceEstimate, known(2.1), known(-4.2)
		pack.LearnedCapacityAh, pack.Total = known(91.4), battery.Known(battery.Throughput{ChargedKWh: 900, DischargedKWh: 850})
		pack.Alarms = battery.Alarms{{Name: battery.PackCapacityOutlier, Level: battery.Warning}}
	})
	page := browsertest.Open(t, site.url, 1280)
	page.Await("#overview", `80 % ?± 3.*95 %, partly estimated.*Today 12\.3 kWh in, 8\.0 kWh out`)
	page.Click(`[data-pack="long"] button`)
	page.Await("#packs", `Less capacity.*80 %, estimated.*± 2\.1 points.*−4\.2 points.*Learned capacity 91\.4 Ah.*900\.0 kWh in`)
}
