package main

import (
	"strings"
	"syscall"
	"testing"

	"github.com/packbridge/packbridge/internal/testkit/browsertest"
)

func spawnDemo(t *testing.T, flags ...string) (demo *process, url string) {
	t.Helper()
	demo = spawn(t, append([]string{"demo", "--http", "127.0.0.1:0", "--modbus", "127.0.0.1:0"}, flags...)...)
	url = demo.expect(t, `^Open (http://\S+/) `)[1]
	if demo.seen != "" {
		t.Errorf("the page's address does not come first:\n%s", demo.seen)
	}
	return demo, url
}

func TestPageIsLiveUntilTheServerIsLost(t *testing.T) {
	t.Parallel()
	demo, url := spawnDemo(t)
	page := browsertest.Open(t, url, 1280)
	page.Await("#status", "All is well 16 of 16 packs online")
	if packs, cells, marked := page.Count("tr.pack"), page.Count(".map .cell"), page.Count(".highest, .lowest"); packs != 15 || cells != 240 || marked != 2 {
		t.Errorf("%d packs, %d cells, %d extremes", packs, cells, marked)
	}
	page.AwaitChange("#overview .flow", page.Await("#overview .flow", `Charging at [\d.]+ kW`))
	page.Await("#charge-limit", `^Charge up to \d+ A: \w+`)
	page.Await("#charts", `Current ?\d+\.\d A.*SOC ?5\d\.\d %.*Highest ?3\.\d+ V.*Warmest ?2\d\.\d °C`)
	if csv := page.Download("#history .export a"); !strings.Contains(csv, "soc_pct") || !strings.Contains(csv, ",house,,") {
		t.Errorf("the export of the history:\n%s", csv)
	}
	page.Click("#older")
	page.Await("#events", "left-1 is online")

	page.Click("#banks a:last-child")
	page.Await("#cells", "stack.*only its lowest and highest cell")
	page.Await("#events", "stack is online")

	demo.stopsCleanly(t, syscall.SIGINT)
	page.Await("#lost", `No contact with packbridge\. Everything below is from .*\d:\d\d`)
	if status := page.Text("#status"); strings.Contains(status, "well") {
		t.Errorf("without a server: %s", status)
	}
}

func TestPageShowsTroubleAndKeepsNamesAsText(t *testing.T) {
	t.Parallel()
	_, url := spawnDemo(t, "--packs", "3", "--name", "<script>", "--stack=false", "--trouble", "silent,cold", "--trouble-after", "10s")
	page := browsertest.Open(t, url, 360)
	page.Await(`[data-pack="<script>-2"]`, `^<script>-2 ✕ Silent for \d+ s$`)
	page.Await("#status", `problem.*2 of 3 packs online.*<script>-2: Silent`)
	page.Await("#cells", `<script>-2 Silent for \d+ s <script>-3`)
	page.Await("#events", "<script>-2 went offline")
	page.Await("#charge-limit", `^Charge held at [\d.]+ A: <script>-3 is at 4 °C\.`)
	if scripts, cells := page.Count("body script"), page.Count(".map .cell"); scripts != 0 || cells != 32 {
		t.Errorf("%d scripts, %d cells", scripts, cells)
	}
	if csv := page.Download("#events .export a"); !strings.Contains(csv, "house,<script>-2,pack_lost") {
		t.Errorf("the export of the events:\n%s", csv)
	}

	page.Await("#charts", `Coldest ?4\.0 °C`)
	browsertest.Eval[bool](page, `subject.value = '<script>-1', subject.dispatchEvent(new Event('change', {bubbles: true}))`)
	page.Await("#charts", `Coldest ?\d\d\.\d °C`)
}

func TestDemoRefusesWrongFlags(t *testing.T) {
	for flags, want := range map[string]string{
		"--packs 0": "use 1 to 15", "--packs 16": "use 1 to 15", "--trouble flood": "use imbalance, silent", "--trouble-after -1s": "in the past",
		"--name " + strings.Repeat("x", 65): "at most 64 bytes",
	} {
		args := strings.Fields("demo --http 127.0.0.1:0 --modbus 127.0.0.1:0 " + flags)
		if out, code := output(t, nil, binary, args...); code != 2 || !strings.Contains(out, want) {
			t.Errorf("%s: exit %d: %s", flags, code, out)
		}
	}
}
