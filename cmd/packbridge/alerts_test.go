package main

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/internal/testkit/reference"
)

const (
	repository    = "../../"
	alertsFile    = "configs/prometheus/alerts.yaml"
	dashboardFile = "configs/grafana/packbridge.json"
	routingFile   = "configs/alertmanager/alertmanager.yaml"
)

// shipped returns a file of the repository.
func shipped(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(repository + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

type alertRule struct{ name, severity, summary, action string }

func alertRules(t *testing.T) (rules []alertRule) {
	t.Helper()
	fields := regexp.MustCompile(`(?s)^(\w+)\n.*severity: (critical|warning)\}.*summary: "([^\n]+)"\n +action: "([^\n]+)"`)
	for _, text := range strings.Split(shipped(t, alertsFile), "- alert: ")[1:] {
		m := fields.FindStringSubmatch(text)
		if m == nil {
			t.Fatalf("an alert needs a severity, a summary and an action:\n%s", text)
		}
		rules = append(rules, alertRule{m[1], m[2], m[3], m[4]})
	}
	return rules
}

func TestEachAlertFiresAndClears(t *testing.T) {
	t.Parallel()
	const file = "configs/prometheus/alerts_test.yaml"
	cases := shipped(t, file)
	for _, rule := range alertRules(t) {
		firesThenClears := `alertname="` + rule.name + `".*\n( {10}.*\n)+.*exp_samples: \[\]`
		if !regexp.MustCompile(firesThenClears).MatchString(cases) {
			t.Errorf("%s has no case in which %s fires and then clears", file, rule.name)
		}
	}
	if out, code := output(t, nil, reference.Program(t, "promtool"), "test", "rules", repository+file); code != 0 {
		t.Error(out)
	}
}

// A misspelt name would give an alert that never fires. The manual's lists are checked against the code.
func TestRulesAndDashboardNameOnlyWhatExists(t *testing.T) {
	manual, rules := shipped(t, "docs/monitoring.md"), shipped(t, alertsFile)
	names := regexp.MustCompile(`packbridge_\w+`).FindAllString(rules+shipped(t, dashboardFile), -1)
	for _, m := range regexp.MustCompile(`\b(?:alarm|level)[=!~]+"([^"]+)"`).FindAllStringSubmatch(rules, -1) {
		names = append(names, strings.Split(m[1], "|")...)
	}
	for _, name := range names {
		if !strings.Contains(manual, "`"+name+"`") {
			t.Errorf("%s is no metric, alarm or level", name)
		}
	}
	for _, name := range regexp.MustCompile(`Packbridge\w+`).FindAllString(shipped(t, routingFile), -1) {
		if !strings.Contains(rules, "- alert: "+name+"\n") {
			t.Errorf("%s is no alert", name)
		}
	}
}

func TestAlertmanagerTextsOnlyWhatIsCritical(t *testing.T) {
	t.Parallel()
	amtool := reference.Program(t, "amtool")
	for severity, want := range map[string]string{"critical": "sms,mail", "warning": "mail"} {
		out, code := output(t, nil, amtool, "config", "routes", "test", "--config.file", repository+routingFile, "--verify.receivers", want, "severity="+severity)
		if code != 0 {
			t.Errorf("%s: %s", severity, out)
		}
	}
}

func TestAlertsPage(t *testing.T) {
	table := "| Alert | Severity | Says | What to do |\n|---|---|---|---|\n"
	plain := strings.NewReplacer("{{ with $labels.pack }}/{{ . }}{{ end }}", "/*pack*", "{{ $labels.", "*", " }}", "*")
	for _, r := range alertRules(t) {
		table += fmt.Sprintf("| `%s` | %s | %s | %s |\n", r.name, r.severity, plain.Replace(r.summary), r.action)
	}
	reference.Generated(t, "docs/prometheus.md", "alerts", table)
}
