package register

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
)

func TestAnEmptyBankHasAWholeMapAndNoLimits(t *testing.T) {
	two := []PackSpec{{Cells: 16, HasCells: true, NominalV: 51.2, MostV: 57, MostCapacityAh: 100, MostA: 100}, {}}
	for _, packs := range [][]PackSpec{nil, two} {
		m, err := NewMap(Spec{Packs: packs, ExtraModels: []int{804, 805, 713}})
		if err != nil {
			t.Fatal(err)
		}
		for _, state := range []*battery.BankState{
			{}, {PacksOnline: 1, RatedAh: battery.Known(100.0)}, {PacksOnline: 3, Packs: []battery.PackState{{Online: true}, {}, {Online: true, Reading: new(battery.Reading)}}},
		} {
			registers := m.Encode(state)
			models, err := Scan(func(address, quantity uint16) ([]uint16, error) { return registers[address-Base:][:quantity], nil })
			if err != nil || len(registers) != m.Size() {
				t.Fatalf("%d packs, %+v: %d registers, %v", len(packs), state, len(registers), err)
			}
			limit, served := models[1].Values["AChaMax"]
			if _, measured := models[1].Values["V"]; measured || !served || limit.Number != 0 {
				t.Errorf("%d packs, %+v: %v", len(packs), state, models[1].Values)
			}
		}
	}
}
