package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

func TestFromACableToARunningService(t *testing.T) {
	t.Parallel()
	simulator := spawn(t, "simulate", "--pty", "--packs", "15", "--modbus", "127.0.0.1:0")
	port := simulator.expect(t, `link: (\S+)`)[1]
	scanned, err := exec.Command(binary, "scan", port).Output()
	if err != nil {
		t.Fatal(err)
	}
	file := writeFile(t, strings.NewReplacer(":9502", ":0", ":1502", ":0").Replace(string(scanned))+"data_dir: "+t.TempDir()+"\n")
	inspect := []string{"inspect", "--config", file, "--pack", "seplos-9"}
	if out, code := output(t, nil, binary, inspect...); code != 0 || !regexp.MustCompile(`(?s)SIM-48100.*\ncell_overvoltage +3.65 V +3.65 V`).MatchString(out) {
		t.Errorf("inspect: exit %d: %s", code, out)
	}

	trace := filepath.Join(t.TempDir(), "trace.txt")
	server := spawn(t, "run", "--config", file, "--trace", trace)
	awaitState(t, server.expect(t, `msg=serving http=(\S+)`)[1], func(s battery.State) bool { return s.Banks[0].PacksOnline == 15 })
	for _, args := range [][]string{inspect, {"scan", port}} {
		if out, code := output(t, nil, binary, args...); code != 1 || !strings.Contains(out, "packbridge service") {
			t.Errorf("%s beside the service: exit %d: %s", args[0], code, out)
		}
	}
	server.stopsCleanly(t, syscall.SIGTERM)
	lines, _ := os.ReadFile(trace)
	if !regexp.MustCompile(`^\S+Z ` + port + ` > "~20014642E00201FD35\\r"\n\S+Z ` + port + ` < "~200146`).Match(lines) {
		t.Errorf("the trace begins %.200s", lines)
	}
}

func TestInspectDownloadsRecordsAndKeepsThemWhenItBreaksOff(t *testing.T) {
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
		pack := wire.Slave{Dialect: wire.PACE, Address: 2, Pack: sim.NewPack(sim.XDZN, 16, 100, 0.5)}
		wire.Serve(conn, func(request []byte) []byte {
			if string(request[7:9]) != "A1" {
				return pack.Answer(request)
			}
			if index := request[16] - '0'; index < 2 {
				info := []byte{26, 6, 2 - index, 12, 0, 0, 1, 0x0C, 0xE4, 1, 0x0A, 0x78, 0xFF, 0x9C, 0x0C, 0xE4, 0x13, 0x88, 0x27, 0x10}
				return ydt.Frame{Start: '~', Version: 0x25, Address: 2, CID1: 0x46, Info: info}.Encode()
			}
			return nil
		})
	}()
	file := writeFile(t, fmt.Sprintf("banks: [{packs: [{link: 'tcp://%s', driver: xdzn, address: 2, poll_gap: 5ms}]}]", listener.Addr()))
	records := filepath.Join(t.TempDir(), "records.csv")
	out, code := output(t, nil, binary, "inspect", "--config", file, "--output", records)
	got, _ := os.ReadFile(records)
	if code != 1 || !strings.Contains(out, "only its 2 records") ||
		!strings.HasSuffix(string(got), "cell_1_mv\n2026-06-01 12:00:00,3.3,-1,,50,100,,,,-5,3300\n2026-06-02 12:00:00,3.3,-1,,50,100,,,,-5,3300\n") {
		t.Errorf("exit %d: %s\n%s", code, out, got)
	}
}
