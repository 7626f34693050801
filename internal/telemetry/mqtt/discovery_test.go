package mqtt

import (
	"bytes"
	"encoding/json"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

func settings(site string) *Settings {
	return &Settings{Site: site, TopicPrefix: "packbridge", DiscoveryPrefix: "homeassistant", PublishEvery: time.Second}
}

func TestNamesStayTextAndNeverCollide(t *testing.T) {
	names := []string{"a", "A", "a b", "a_b", "a-b", "a/b", "a%2Fb", "a_2Fb", "a__pack__a", "a/pack/a", "pack", "relay", "soc", "+", "#", "_", "Küche", "{{ 7*7 }}"}
	var state battery.State
	for _, bank := range names {
		b := &battery.BankState{Name: bank}
		for _, name := range names {
			b.Packs = append(b.Packs, battery.PackState{Name: name})
			state.Relays = append(state.Relays, battery.RelayState{Bank: bank, Name: name})
		}
		state.Banks = append(state.Banks, b)
	}
	seen := map[string]bool{}
	unique := func(text string, form *regexp.Regexp) {
		if seen[text] || !form.MatchString(text) {
			t.Fatalf("%q is malformed, or used twice", text)
		}
		seen[text] = true
	}
	stateTopic := regexp.MustCompile(`^packbridge/[\w%.-]+/bank/[\w%.-]+/((pack|relay)/[\w%.-]+/)?state$`)
	configTopic, id := regexp.MustCompile(`^homeassistant/\w+/[\w-]+/[\w-]+/config$`), regexp.MustCompile(`^[\w-]+$`)
	for _, s := range []*Settings{settings("a"), settings("a__a"), settings("a/#")} {
		for _, r := range s.reports(state) {
			unique(r.topic, stateTopic)
		}
		for _, a := range s.announcements(state) {
			unique(a.topic, configTopic)
			unique(a.UniqueID, id)
			if !seen[a.StateTopic] || strings.Contains(a.ValueTemplate+a.AttributesTemplate, "7*7") {
				t.Fatalf("got %+v", a)
			}
		}
	}
}

// render plays Home Assistant's part with Jinja, its template engine. An undefined value is an error.
const render = `
import json, sys, jinja2
env = jinja2.Environment(undefined=jinja2.StrictUndefined)
given, shown = json.load(sys.stdin), {}
for c in given["configs"]:
    run = lambda template, topic: env.from_string(template).render(value_json=given["states"][topic])
    text = run(c["value_template"], c["state_topic"])
    if "json_attributes_topic" in c:
        text += " " + run(c["json_attributes_template"], c["json_attributes_topic"])
    if any(run(a["value_template"], a["topic"]) != "online" for a in c["availability"][1:]):
        text = "unavailable"
    shown[c["device"]["name"] + ": " + c["name"]] = text
json.dump(shown, sys.stdout)
`

func shown(t *testing.T, state battery.State) (entities map[string]string) {
	t.Helper()
	s, states := settings("home"), map[string]any{}
	for _, r := range s.reports(state) {
		states[r.topic] = r.payload
	}
	var configs []discovery
	for _, a := range s.announcements(state) {
		configs = append(configs, a.discovery)
	}
	input, err := json.Marshal(map[string]any{"configs": configs, "states": states})
	if err != nil {
		t.Fatal(err)
	}
	python := exec.CommandContext(t.Context(), reference.Python(t, "jinja2"), "-c", render)
	python.Stdin = bytes.NewReader(input)
	output, err := python.CombinedOutput()
	if err != nil || json.Unmarshal(output, &entities) != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return entities
}

func TestWhatHomeAssistantWouldShow(t *testing.T) {
	var state battery.State
	const total = `"total": {"charged_kwh": 12.5, "discharged_kwh": 11}`
	const reading = `"reading": {"voltage_v": 53.4, "current_a": -10, "cell_min_mv": 3337, "cell_max_mv": 3341}`
	err := json.Unmarshal([]byte(`{"banks": [
		{"name": "house", "packs_online": 2, "voltage_v": 53.4, "current_a": -20, "soc_pct": 62.5, "soh_pct": 98, "capacity_ah": 200, "remaining_ah": 125,
		 "time_to_empty_s": 22500, "time_to_full_s": 60,
		 "cell_min_v": {"value": 3.337}, "cell_max_v": {"value": 3.341}, "temp_min_c": {"value": 0}, "temp_max_c": {"value": 4}, "stage": "bulk", `+total+`,
		 "charge_allowed": true, "charge_limit_a": 24, "charge_limited_by": {"reason": "cell_temperature_low", "pack": "{{ 7*7 }}"},
		 "alarms": [{"name": "communication_lost", "level": "warning", "pack": "lost"}],
		 "packs": [
			{"name": "full", "online": true, "soc_pct": 61, "soh_pct": 98, "capacity_ah": 100, "cycles": 0, "temp_min_c": 0, "temp_max_c": 4, `+total+`, `+reading+`},
			{"name": "terse", "online": true, "alarms": [{"name": "cell_outlier", "level": "warning"}], "advice": {"cell_outlier": "cell 7"}, `+reading+`},
			{"name": "lost", `+total+`, `+reading+`}]},
		{"name": "dark", "stage": "bulk", "charge_limited_by": {"reason": "no_live_pack"}, "packs": [{"name": "never"}]}],
		"relays": [{"bank": "dark", "name": "{{ fault }}", "on": true, "stale": true}]}`), &state)
	if err != nil {
		t.Fatal(err)
	}
	entities := shown(t, state)
	for name, want := range map[string]string{
		"house: State of charge": "62.5", "house: Power": "-1068", "house: Lowest cell": "3.337", "house: Lowest temperature": "0",
		"house: Energy charged": "12.5", "house: Energy discharged": "11", "house: Charge allowed": "ON", "house: Discharge allowed": "OFF",
		"house: Charge limited by": `cell_temperature_low {"alarm": null, "pack": "{{ 7*7 }}"}`,
		"house: Alarm":             `ON {"advice": {"terse": {"cell_outlier": "cell 7"}}, "alarms": [{"level": "warning", "name": "communication_lost", "pack": "lost"}]}`,
		"house full: Current":      "-10", "house full: Highest cell": "3341", "house full: Alarm": `OFF {"alarms": []}`, "house full: Online": "ON",
		"house terse: Alarm":   `ON {"advice": {"cell_outlier": "cell 7"}, "alarms": [{"level": "warning", "name": "cell_outlier"}]}`,
		"house: Time to empty": "22500", "house: Time to full": "60", "dark: Time to empty": "unavailable",
		"house terse: State of charge": "None", "house terse: Energy charged": "None",
		"house lost: Voltage": "unavailable", "house lost: Charge limit": "unavailable", "house lost: Online": "OFF", "house lost: Energy charged": "12.5",
		"dark: State of charge": "unavailable", "dark: Power": "unavailable", "dark: Energy charged": "None", "dark: Charge limit": "0",
		"dark: {{ fault }}": `ON {"coil_set": null, "stale": true}`, "dark never: Lowest cell": "unavailable",
	} {
		if entities[name] != want {
			t.Errorf("%s: got %s, want %s", name, entities[name], want)
		}
	}
	for name, text := range entities {
		if (strings.HasPrefix(name, "house: ") || strings.HasPrefix(name, "house full: ")) && (strings.HasPrefix(text, "None") || text == "unavailable") {
			t.Errorf("%s finds no value in a complete state", name)
		}
	}
}
