package main

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim/rig"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// gateway is the real program, with one sound pack on its first link.
type gateway struct {
	*process
	web, modbus string
}

// startGateway takes further keys for modbus, each after a comma, and lines for the bank.
func startGateway(t *testing.T, modbusKeys, bankLines string) *gateway {
	t.Helper()
	hardware, err := rig.Start(rig.Options{Buses: []rig.Bus{{Name: "rack", Dialect: wire.Seplos, Packs: 1}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(hardware.Stop)
	file := writeFile(t, fmt.Sprintf("data_dir: %s\nhttp: {listen: '127.0.0.1:0'}\nmodbus: {listen: '127.0.0.1:0'%s}\n%s%s\n", t.TempDir(), modbusKeys, hardware.Config(), bankLines))
	g := &gateway{process: spawn(t, "run", "--config", file)}
	addresses := g.expect(t, `msg=serving http=(\S+) modbus=(\S+)`)
	g.web, g.modbus = addresses[1], addresses[2]
	awaitState(t, g.web, func(s battery.State) bool { return s.Banks[0].Live() })
	return g
}

func inverterOn(protocol, link string) string {
	return fmt.Sprintf("    inverters: [{protocol: %s, link: %q}]\n", protocol, link)
}

func (g *gateway) awaitSending(t *testing.T, also func() bool) battery.State {
	t.Helper()
	return awaitState(t, g.web, func(s battery.State) bool {
		return also() && s.Inverters[0].Sending && s.Links[1].Up && s.Links[1].Error == ""
	})
}

// awaitDown checks every place that must tell of the inverter's link and the cause.
func (g *gateway) awaitDown(t *testing.T, cause string) {
	t.Helper()
	g.expect(t, "link is down.*"+cause)
	s := awaitState(t, g.web, func(s battery.State) bool { return strings.Contains(s.Links[1].Error, cause) })
	if s.Links[1].Up || s.Inverters[0].Sending || !s.Links[0].Up {
		t.Errorf("%+v, %+v", s.Links, s.Inverters)
	}
}

// staysDown watches a fault for longer than a reopening takes.
func (g *gateway) staysDown(t *testing.T) {
	t.Helper()
	began := time.Now()
	awaitState(t, g.web, func(s battery.State) bool {
		if s.Links[1].Up || s.Inverters[0].Sending {
			t.Fatalf("%+v, %+v", s.Links, s.Inverters)
		}
		time.Sleep(200 * time.Millisecond)
		return time.Since(began) > 5*time.Second && s.Links[1].Reconnects > 0
	})
	_, metrics := fetch(t, g.web, "/metrics")
	links, causes := fetch(t, g.web, "/healthz/links")
	if alive, _ := fetch(t, g.web, "/healthz"); alive != 200 || links != 503 || !strings.Contains(string(causes), " is down: ") {
		t.Errorf("alive %d, links %d: %s", alive, links, causes)
	}
	for line := range strings.Lines(string(metrics)) {
		if strings.HasPrefix(line, "packbridge_inverter_sending{") && strings.HasSuffix(line, " 0\n") {
			return
		}
	}
	t.Errorf("the metrics do not show it:\n%s", metrics)
}

func TestAnSLCANAdapterThatResetsAtOpeningAndLater(t *testing.T) {
	t.Parallel()
	port, adapter := newUSBPort(t), &slcanAdapter{deafFor: 1500 * time.Millisecond}
	g := startGateway(t, "", inverterOn("pylontech-can", "slcan://"+port.path))
	port.plug(t, adapter.serve)
	g.awaitDown(t, "refuses frames")
	first := g.awaitSending(t, func() bool { return adapter.limits.Load() > 0 }).Links[1]

	adapter.open.Store(false)
	awaitState(t, g.web, func(s battery.State) bool { return !s.Inverters[0].Sending })
	before := adapter.limits.Load()
	second := g.awaitSending(t, func() bool { return adapter.limits.Load() > before }).Links[1]
	if first.Refused == 0 || second.Refused <= first.Refused || second.Reconnects <= first.Reconnects {
		t.Errorf("first %+v, then %+v", first, second)
	}
}

func TestAMuteSLCANAdapterThatStalls(t *testing.T) {
	t.Parallel()
	port, adapter := newUSBPort(t), &slcanAdapter{mute: true}
	port.plug(t, adapter.serve)
	g := startGateway(t, "", inverterOn("pylontech-can", "slcan://"+port.path))
	if l := g.awaitSending(t, func() bool { return adapter.limits.Load() > 2 }).Links[1]; l.Reconnects+l.BadFrames > 0 {
		t.Errorf("while it is sound: %+v", l)
	}
	port.stall(t, true)
	g.awaitDown(t, "writes time out")
	g.staysDown(t)
	before := adapter.limits.Load()
	port.stall(t, false)
	g.awaitSending(t, func() bool { return adapter.limits.Load() > before })
}

func TestRS485AdaptersAndARelayBoardThatStall(t *testing.T) {
	t.Parallel()
	inverter, pack, relays, board := newUSBPort(t), newUSBPort(t), newUSBPort(t), new(rtuRelayBoard)
	drain := func(port io.ReadWriter) { _, _ = io.Copy(io.Discard, port) }
	pack.plug(t, drain)
	relays.plug(t, board.serve)
	inverter.plug(t, func(port io.ReadWriter) {
		go drain(port)
		for err := error(nil); err == nil; time.Sleep(300 * time.Millisecond) {
			_, err = io.WriteString(port, "~200246630000FDA9\r")
		}
	})
	g := startGateway(t, "", inverterOn("pylontech-rs485", inverter.path)+relayOn(relays, 2)+
		fmt.Sprintf("  - {name: other, packs: [{link: %q, driver: seplos, addresses: 1, reply_timeout: 100ms}]}", pack.path))
	g.awaitSending(t, func() bool { return board.writes.Load() > 0 })
	ports := []*usbPort{inverter, pack, relays}
	for _, port := range ports {
		port.stall(t, true)
	}
	g.expect(t, "relay board did not take a write.*takes no bytes")
	awaitState(t, g.web, func(s battery.State) bool {
		return strings.Contains(s.Links[1].Error, "writes time out") && strings.Contains(s.Links[2].Error, "writes time out") && !s.Relays[0].CoilSet.Or(true)
	})
	g.staysDown(t)
	for _, port := range ports {
		port.stall(t, false)
	}
	awaitState(t, g.web, func(s battery.State) bool {
		return s.Inverters[0].Sending && s.Links[2].Up && s.Relays[0].CoilSet.Or(false)
	})
}

// relayOn is a relay that is on while the bank is sound.
func relayOn(port *usbPort, address int) string {
	return fmt.Sprintf("    relays: [{name: pump, any_of: discharge_allowed, when_stale: on, coil: {link: %q, unit_id: 3, address: %d}}]\n", port.path, address)
}

func TestARelayBoardsRefusalIsShown(t *testing.T) {
	t.Parallel()
	for address, want := range map[int]string{9: "exception 02", 8: "timed out: check the board's power"} {
		port := newUSBPort(t)
		port.plug(t, new(rtuRelayBoard).serve)
		g := startGateway(t, "", relayOn(port, address))
		awaitState(t, g.web, func(s battery.State) bool { return strings.Contains(s.Relays[0].CoilError, want) })
		if code, causes := fetch(t, g.web, "/healthz/links"); code != 503 || !strings.Contains(string(causes), want) {
			t.Errorf("%d: %s", code, causes)
		}
	}
}
