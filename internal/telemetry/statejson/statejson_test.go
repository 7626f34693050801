package statejson

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
)

func TestOnlyAReadingWithoutCellsLosesItsExtremes(t *testing.T) {
	spoof := battery.Identity{Maker: string(noCells)}
	readings := []battery.Reading{{}, {CellMaxMV: 3300}, {CellMV: []int{0, 0}}, {Identity: spoof}, {CellMinMV: 3200, CellMaxMV: 3300}}
	for i := range readings {
		readings[i].Alarms = battery.Alarms{}
	}
	text, err := Marshal(readings)
	var back []battery.Reading
	if err != nil || json.Unmarshal(text, &back) != nil || !reflect.DeepEqual(back, readings) || strings.Count(string(text), `"cell_min_mv":`) != 3 {
		t.Errorf("%s, %v", text, err)
	}
}
