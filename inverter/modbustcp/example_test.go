package modbustcp_test

import (
	"fmt"
	"log"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/inverter/modbustcp"
	"github.com/packbridge/packbridge/register"
)

func ExampleStart() {
	m, err := register.NewMap(register.Spec{Name: "house", Packs: []register.PackSpec{{Cells: 16, NominalV: 51.2, MostV: 57, MostCapacityAh: 100, MostA: 100}}})
	if err != nil {
		log.Panic(err)
	}
	state := &battery.BankState{PacksOnline: 1, Limits: battery.Limits{ChargeLimitA: 50}}
	server, err := modbustcp.Start(modbustcp.Options{
		Listen: "127.0.0.1:0",
		Units:  []modbustcp.Unit{{ID: 1, Map: m, State: func() *battery.BankState { return state }}},
	})
	if err != nil {
		log.Panic(err)
	}
	defer func() { _ = server.Close() }()

	client, _ := modbus.NewClient(&modbus.ClientConfiguration{URL: "tcp://" + server.Addr(), Timeout: time.Minute})
	if err := client.Open(); err != nil {
		log.Panic(err)
	}
	defer client.Close()
	const aChaMax = 40115 // in 0.1 A
	fmt.Println(client.ReadRegister(aChaMax, modbus.HOLDING_REGISTER))
	fmt.Println(server.State().Clients[0].Address)
	// Output:
	// 500 <nil>
	// 127.0.0.1
}
