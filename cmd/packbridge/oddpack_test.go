package main

import (
	"fmt"
	"net"
	"syscall"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

func TestPackThatRefusesItsAlarmsIsNotTakenForAMaster(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		wire.Serve(conn, func(request []byte) []byte {
			asked, _ := ydt.Parse(request)
			if asked.Address == 3 && asked.CID2 == 0x44 {
				return ydt.Frame{Start: '~', Version: 0x25, Address: 3, CID1: 0x46, CID2: 0x90}.Encode()
			}
			return wire.Slave{Dialect: wire.PACE, Address: int(asked.Address), Pack: sim.NewPack(sim.XDZN, 16, 100, 0.5)}.Answer(request)
		})
	}()
	server := spawn(t, "run", "--config", writeFile(t, fmt.Sprintf(`{data_dir: %s, http: {listen: '127.0.0.1:0'}, modbus: {listen: '127.0.0.1:0'},
banks: [{packs: [{link: 'tcp://%s', driver: pace, addresses: 2-5, poll_gap: 20ms}]}]}`, t.TempDir(), listener.Addr())))
	state := awaitState(t, server.expect(t, `msg=serving http=(\S+)`)[1], func(s battery.State) bool {
		return s.Banks[0].PacksOnline == 4 && s.Banks[0].DischargeLimitA >= 100
	})
	for _, p := range state.Banks[0].Packs {
		if missing := p.Alarms.Level(battery.AlarmsMissing) != 0; missing != (p.Name == "pace-3") {
			t.Errorf("%s has %v", p.Name, p.Alarms)
		}
	}
	server.stopsCleanly(t, syscall.SIGTERM)
}
