package monitor

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/history/export"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

type fixedSite struct {
	state   battery.State
	healthy bool
}

func (s *fixedSite) State() battery.State { return s.state }
func (s *fixedSite) Healthy() bool        { return s.healthy }

const oddName = `<b>"x"\`

func newSite() *fixedSite {
	r := &battery.Reading{VoltageV: 6.7, CurrentA: -2.5, CellTempsC: []float64{-3}, Balancing: battery.Known(true), BalancingCells: []int{2}}
	r.SetCells([]int{3337, 3363})
	alarm := battery.Alarm{Name: battery.CommunicationLost, Level: battery.Warning}
	return &fixedSite{healthy: true, state: battery.State{
		Banks: []*battery.BankState{{
			Name: "house", PacksOnline: 1, SOCPct: known(62.5), CapacityAh: known(100), Stage: battery.Float,
			Limits: battery.Limits{ChargeLimitA: 24, ChargeLimitedBy: battery.Cause{Reason: battery.ReasonCellTemperatureLow, Pack: oddName}},
			Packs: []battery.PackState{
				{Name: oddName, Online: true, Reading: r, SOCUncertaintyPct: known(2.5), Total: battery.Known(battery.Throughput{ChargedAh: 2, DischargedKWh: 0.5})},
				{Name: "lost", AgeS: known(31), Reading: r, Alarms: battery.Alarms{alarm}},
			},
		}},
		Links: []battery.LinkState{{Name: "/dev/ttyUSB0", Up: true, Requests: 9, Timeouts: 2}},
	}}
}

func get(m http.Handler, path string) (int, string) {
	w := httptest.NewRecorder()
	m.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w.Code, w.Body.String()
}

func TestScrape(t *testing.T) {
	m := New(newSite(), export.Archive{}, true)
	m.CountModbus("read", "illegal_address")
	_, body := get(m, "/metrics")
	const odd = `pack="<b>\"x\"\\"`
	for _, want := range []string{
		`bank_soc_ratio{bank="house"} 0.625`, `bank_capacity_coulombs{bank="house"} 360000`, `bank_charge_limit_amperes{bank="house"} 24`,
		`bank_limited_by{bank="house",limit="charge",` + odd + `,reason="cell_temperature_low"} 1`, `bank_stage{bank="house",stage="float"} 1`,
		`pack_up{bank="house",pack="lost"} 0`, `pack_reading_age_seconds{bank="house",pack="lost"} 31`,
		`pack_alarm{alarm="communication_lost",bank="house",level="warning",pack="lost"} 1`,
		`pack_current_amperes{bank="house",` + odd + `} -2.5`, `cell_voltage_volts{bank="house",cell="2",` + odd + `} 3.363`,
		`cell_balancing{bank="house",cell="2",` + odd + `} 1`, `link_timeouts_total{link="/dev/ttyUSB0"} 2`,
		`pack_soc_uncertainty_ratio{bank="house",` + odd + `} 0.025`, `pack_throughput_coulombs_total{bank="house",direction="charge",` + odd + `} 7200`,
		`pack_throughput_joules_total{bank="house",direction="discharge",` + odd + `} 1.8e+06`,
		`modbus_requests_total{operation="read",result="illegal_address"} 1`,
	} {
		if !strings.Contains(body, "\npackbridge_"+want+"\n") {
			t.Errorf("missing %s", want)
		}
	}
	for _, absent := range []string{`volts{bank="house",pack="lost"}`, `cell="1",pack="lost"`, "bank_soh_ratio", "pack_info", "ambient"} {
		if strings.Contains(body, absent) {
			t.Errorf("%s is stale or unknown, and is served", absent)
		}
	}
	if problems, err := testutil.CollectAndLint(collector{newSite().State, true}); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}

func TestHealthAndReadiness(t *testing.T) {
	site := newSite()
	m := New(site, export.Archive{}, true)
	codes := func() string {
		health, _ := get(m, "/healthz")
		ready, _ := get(m, "/readyz")
		return fmt.Sprint(health, ready)
	}
	for _, c := range []struct {
		change func()
		want   string
	}{
		{func() {}, "200 200"},
		{func() { site.state.Banks = append(site.state.Banks, &battery.BankState{Name: "dead"}) }, "200 503"},
		{func() { site.healthy = false }, "503 503"},
	} {
		if c.change(); codes() != c.want {
			t.Errorf("got %s, want %s", codes(), c.want)
		}
	}
}

func TestStateIsOneLineOfJSON(t *testing.T) {
	code, body := get(New(newSite(), export.Archive{}, true), "/api/v1/state")
	if code != 200 || strings.Count(body, "\n") != 1 || strings.Contains(body, "<b>") || !strings.Contains(body, `"soc_pct":62.5`) {
		t.Errorf("%d %s", code, body)
	}
}

func rows[T any](f family[T]) (text string) {
	for _, m := range f {
		text += fmt.Sprintf("| `%s` | %s | %s |\n", m.name, strings.Join(m.labels, ", "), m.help)
	}
	return text
}

func TestMetricsPage(t *testing.T) {
	reference.Generated(t, "docs/monitoring.md", "metrics", "| Metric | Labels | Meaning |\n|---|---|---|\n"+
		rows(bankMetrics)+rows(shuntMetrics)+rows(packMetrics)+rows(readingMetrics)+rows(stackMetrics)+rows(cellMetrics)+rows(trendMetrics)+rows(linkMetrics)+rows(adapterMetrics)+rows(modbusMetrics)+rows(inverterMetrics)+rows(relayMetrics)+rows(storeMetrics)+rows(brokerMetrics))
}
