package config

import "github.com/packbridge/packbridge/battery"

// readSOCSource reads the key that a bank has as the default for its packs, and a pack entry for itself.
func readSOCSource(s *section, fallback battery.Source) battery.Source {
	return battery.Source(s.get("soc_source").choice(string(battery.SourceEstimate), string(battery.SourceBMS)).Or(string(fallback)))
}
