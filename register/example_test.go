package register_test

import (
	"fmt"
	"log"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/register"
)

// A bank is encoded, and then read back as a client would.
func Example() {
	m, err := register.NewMap(register.Spec{Name: "house", Packs: []register.PackSpec{{Cells: 16, NominalV: 51.2, MostV: 57, MostCapacityAh: 100, MostA: 100}}})
	if err != nil {
		log.Fatal(err)
	}
	registers := m.Encode(&battery.BankState{PacksOnline: 1, VoltageV: battery.Known(53.2), Limits: battery.Limits{ChargeLimitA: 50}})

	models, err := register.Scan(func(address, quantity uint16) ([]uint16, error) {
		return registers[address-register.Base:][:quantity], nil
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(models[1].ID, models[1].Values["V"].Text, models[1].Values["AChaMax"].Text)
	// Output: 802 53.20 V 50.0 A
}
