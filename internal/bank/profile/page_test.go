package profile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/internal/testkit/reference"
)

func TestProfilesPage(t *testing.T) {
	show := func(format string, t threshold) string {
		if value, set := t.Get(); set {
			return fmt.Sprintf(format, value)
		}
		return ""
	}
	var page []string
	for _, name := range Names() {
		p, _ := For(name, 16, [2]float64{100, 100})
		text := "#### " + name + ", at 100 A\n\n| Row | Unit | Warning | Ends | Trip | Delay | Ends |\n|---|---|---|---|---|---|---|\n"
		for _, r := range p.Rules {
			ends, delay := []string{show("%g", r.Release) + show(" and SOC below %g", r.ReleaseSOCPct), show("%g A reverse", r.ReleaseCurrentA)}, ""
			if r.RetryAfter > 0 {
				ends = append(ends, fmt.Sprintf("after %g s", r.RetryAfter.Seconds()))
			}
			if r.LockoutAfter > 0 {
				ends = append(ends, fmt.Sprintf("locks out at %d", r.LockoutAfter))
			}
			if r.Delay > 0 {
				delay = r.Delay.String()
			}
			text += fmt.Sprintf("| `%s` | %s | %s | %s | %s | %s | %s |\n", r.Alarm, Quantities[r.Alarm].Unit, show("%g", r.Warning),
				show("%g", r.WarningRelease), show("%g", r.Trip), delay, strings.Trim(strings.Join(ends, "; "), "; "))
		}
		page = append(page, text)
	}
	reference.Generated(t, "docs/configuration.md", "profiles", strings.Join(page, "\n"))
}
