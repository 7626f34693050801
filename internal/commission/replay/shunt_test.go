package replay

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/config"
)

func TestRackWithoutCellsAndAShuntAreReplayedAndSoIsTheResult(t *testing.T) {
	c, err := config.Parse("test", []byte(`banks: [{name: house, shunt: {link: /dev/x, driver: vedirect},
  packs: [{name: a, link: 'socketcan://x', driver: can-battery, cells: 16, capacity_ah: 100}]}]`))
	if err != nil {
		t.Fatal(err)
	}
	replay := func(input string) (string, error) {
		var out bytes.Buffer
		err := Run([]bank.Settings{c.Banks[0].Settings}, strings.NewReader(input), &out)
		return out.String(), err
	}
	input := ""
	for minute := range 61 {
		input += fmt.Sprintf(`{"time":%q,"banks":[{"name":"house","shunt":{"reading":{"current_a":-0.8}},"packs":[{"name":"a","reading":`+
			`{"voltage_v":52.8,"current_a":0,"cell_temps_c":[20],"charge_limit_a":12}}]}]}`+"\n", at(60*minute))
	}
	first, err := replay(input)
	last := first[strings.LastIndex(first, `{"time":"2026-06-01T13:00:00Z","banks"`):]
	for text, wanted := range map[string]bool{
		`"voltage_v":52.8,"current_a":-0.8,`: true, `"discharged_ah":0.79`: true, `"charge_allowed":true,"discharge_allowed":true,"charge_limit_a":12,`: true,
		`"in_use":true`: true, "cell_min": false, `"level"`: false,
	} {
		if strings.Contains(last, text) != wanted || err != nil {
			t.Errorf("%s should be there: %v\n%s%v", text, wanted, last, err)
		}
	}
	if second, err := replay(first); second != first {
		t.Errorf("its own output gives another: %v", err)
	}
	if _, err := replay(strings.Replace(input, `"current_a":-0.8`, `"amps":1`, 1)); err == nil || !strings.Contains(err.Error(), "shunt: a reading needs current_a") {
		t.Error(err)
	}
}
