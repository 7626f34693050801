package main

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/testkit/browsertest"
)

// connectFrom opens a Modbus connection from a loopback address, until the test ends.
func (g *gateway) connectFrom(t *testing.T, host string) net.Conn {
	t.Helper()
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(host)}}).Dial("tcp", g.modbus)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (g *gateway) leak(t *testing.T, host string, connections int) {
	t.Helper()
	for range connections {
		g.connectFrom(t, host)
	}
}

func exchange(t *testing.T, conn net.Conn, request, want string) {
	t.Helper()
	const header = "\x00\x01\x00\x00\x00"
	_ = conn.SetDeadline(time.Now().Add(30 * time.Second))
	_, _ = io.WriteString(conn, header+"\x06"+request)
	got := make([]byte, len(header)+1+len(want))
	if _, err := io.ReadFull(conn, got); err != nil || !bytes.HasSuffix(got, []byte(want)) {
		t.Fatalf("the inverter got %q, %v", got, err)
	}
}

func readMarker(t *testing.T, conn net.Conn) {
	t.Helper()
	exchange(t, conn, "\x01\x03\x9C\x40\x00\x02", "\x01\x03\x04SunS")
}

func TestALeakingModbusClientLocksNobodyOut(t *testing.T) {
	t.Parallel()
	const inverter = "127.0.0.1"
	for _, leaker := range []string{"127.0.0.2", inverter} {
		t.Run(leaker, func(t *testing.T) {
			g := startGateway(t, ", allow_read: [127.0.0.1], allow_write: [127.0.0.1]", "")
			held := g.connectFrom(t, inverter)
			readMarker(t, held)
			const resetAlarms = "\x01\x06\x9C\x9A\x00\x01"
			exchange(t, held, resetAlarms, resetAlarms)
			for range 25 {
				g.leak(t, leaker, 100)
				again := g.connectFrom(t, inverter)
				readMarker(t, again)
				_ = again.Close()
			}
			g.expect(t, `too many connections.* host=`+leaker+` limit=1024`)
			m := awaitState(t, g.web, func(s battery.State) bool {
				return s.Modbus[0].DroppedConnections >= 2500-1024 && s.Modbus[0].Connections <= 1024
			}).Modbus[0]
			first, last := m.Clients[0], m.Clients[len(m.Clients)-1]
			if first.Address != inverter || first.Reads != 26 || first.Writes != 1 || first.LastRead.IsZero() ||
				last.Address != leaker || last.DroppedConnections != m.DroppedConnections || m.MaxConnections != 1024 {
				t.Errorf("got %+v", m)
			}
			readMarker(t, held)
			if leaker != inverter {
				page := browsertest.Open(t, "http://"+g.web+"/", 360)
				page.Await("#status", `Modbus client 127.0.0.2: Leaks connections`)
				page.Await("#connections", `127.0.0.1 27 reads · 1 write · 1 connection.*Last read \d+ s ago.*127.0.0.2 Has read nothing.*closed to make room.*of 1024 connections`)
			}
		})
	}
}

func TestAdaptersArePluggedInPastDescriptor1023(t *testing.T) {
	t.Parallel()
	canPort, relayPort, adapter, board := newUSBPort(t), newUSBPort(t), new(slcanAdapter), new(rtuRelayBoard)
	g := startGateway(t, "", inverterOn("pylontech-can", "slcan://"+canPort.path)+relayOn(relayPort, 2))
	g.leak(t, "127.0.0.1", 1024)
	awaitState(t, g.web, func(s battery.State) bool { return s.Modbus[0].Connections == 1024 })
	canPort.plug(t, adapter.serve)
	relayPort.plug(t, board.serve)
	g.awaitSending(t, func() bool { return adapter.limits.Load() > 0 && board.writes.Load() > 0 })

	names, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", g.Process.Pid))
	if !slices.ContainsFunc(names, func(name string) bool {
		device, _ := os.Readlink(name)
		fd, _ := strconv.Atoi(filepath.Base(name))
		return fd > 1023 && (device == canPort.near.Name() || device == relayPort.near.Name())
	}) {
		t.Error("no adapter got a high descriptor, so this proves nothing")
	}
}
