package replay

import (
	"io"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

func TestAgesAndMissingKindsAreReplayed(t *testing.T) {
	for reading, alarm := range map[string]battery.AlarmName{
		minimal + `,"ages_s":{"temperatures":90}`:                                 battery.TemperaturesMissing,
		minimal + `,"missing":["alarms","switches"]`:                              battery.AlarmsMissing,
		`"voltage_v":52.8,"current_a":-5,"cell_temps_c":[20],"missing":["cells"]`: battery.CellsMissing,
	} {
		first, states := play(t, lineAt(0, reading)+lineAt(15, reading)+lineAt(30, reading)+lineAt(45, reading))
		if last := states[3]; last.Packs[0].Alarms.Level(alarm) == 0 || last.ChargeLimitA != 0 {
			t.Errorf("%s gave %v and %v A", reading, last.Alarms, last.ChargeLimitA)
		}
		if second, _ := play(t, first); second != first {
			t.Errorf("first\n%ssecond\n%s", first, second)
		}
	}
	err := Run(banks(t), strings.NewReader(lineAt(0, minimal+`,"missing":["temps"]`)), io.Discard)
	if err == nil || !strings.Contains(err.Error(), "temperatures") {
		t.Errorf("a slip gave %v", err)
	}
}
