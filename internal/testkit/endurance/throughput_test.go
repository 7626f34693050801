package endurance

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"math"
	"net"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
)

// bareServerVariable makes the test program the baseline's server, so that it too is a process of its own.
const bareServerVariable = "PACKBRIDGE_BARE_SERVER"

type constant struct {
	modbus.RequestHandler
	words []uint16
}

func (c constant) HandleHoldingRegisters(*modbus.HoldingRegistersRequest) ([]uint16, error) {
	return c.words, nil
}

// serveConstant runs until standard input closes.
func serveConstant(address string) {
	server, err := modbus.NewServer(&modbus.ServerConfiguration{URL: "tcp://" + address, MaxClients: 1024, Logger: log.New(io.Discard, "", 0)},
		constant{words: make([]uint16, 125)})
	if err == nil {
		err = server.Start()
	}
	fmt.Println(err)
	_, _ = io.Copy(io.Discard, os.Stdin)
}

func startBare(b *testing.B) (address string) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	check(b, err)
	check(b, free.Close())
	server := exec.CommandContext(b.Context(), os.Args[0])
	server.Env = append(os.Environ(), bareServerVariable+"="+free.Addr().String())
	_, inErr := server.StdinPipe()
	out, outErr := server.StdoutPipe()
	check(b, inErr, outErr, server.Start())
	b.Cleanup(func() { _ = server.Wait() })
	_, err = out.Read(make([]byte, 1))
	check(b, err)
	return free.Addr().String()
}

// readsIn has 16 clients read as fast as they can for a time.
func readsIn(b *testing.B, address string, d time.Duration) float64 {
	var reads atomic.Int64
	var clients sync.WaitGroup
	until := time.Now().Add(d)
	for range 16 {
		client := dialModbus(b, address)
		clients.Go(func() {
			defer client.Close()
			for ; time.Now().Before(until); reads.Add(1) {
				if _, err := client.ReadRegisters(40000, 125, modbus.HOLDING_REGISTER); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	clients.Wait()
	return float64(reads.Load())
}

func BenchmarkModbusReads(b *testing.B) {
	s, bare := start(b, site(b, 1, 1, "")), startBare(b)
	s.await(b, "start", allOnline)
	// Short turns share out whatever else the machine is doing.
	const turns, turn = 20, 500 * time.Millisecond
	var ours, theirs float64
	for range turns {
		ours, theirs = ours+readsIn(b, s.modbusAddr, turn), theirs+readsIn(b, bare, turn)
	}
	report(b, map[string]float64{"reads/s": ours / turns / turn.Seconds(), "bare-reads/s": theirs / turns / turn.Seconds(), "of-bare": ours / theirs})
}

func BenchmarkReplay(b *testing.B) {
	const lines = 100_000
	hardware, at := sim.Bank{Packs: []*sim.Pack{sim.NewPack(sim.SHenergy, 16, 100, 0.5)}}, time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)
	hardware.Inverter.Tell(sim.Command{ChargeA: 50, DischargeA: 50, ChargeV: 55.2, DischargeV: 48})
	var recording bytes.Buffer
	for i := range lines {
		hardware.Inverter.WantA = 30 * math.Sin(float64(i)/2000)
		hardware.Step(1)
		pack := map[string]any{"name": "rack-1", "reading": hardware.Packs[0].Reading()}
		check(b, json.NewEncoder(&recording).Encode(map[string]any{
			"time": at.Add(time.Duration(i) * time.Second), "banks": []any{map[string]any{"name": "house", "packs": []any{pack}}},
		}))
	}
	// The baseline only decodes each line into the same types, and encodes it again.
	began := time.Now()
	for line := range bytes.Lines(recording.Bytes()) {
		var state battery.State
		check(b, json.Unmarshal(line, &state), json.NewEncoder(io.Discard).Encode(state))
	}
	copying := time.Since(began)

	replay := exec.Command(binary, "replay", "--config", configFile(b, "banks:\n"+bankHead("house")+"      - {name: rack, link: /dev/null, driver: seplos, addresses: 1}\n"))
	replay.Stdin, replay.Stderr = &recording, os.Stderr
	began = time.Now()
	check(b, replay.Run())
	report(b, map[string]float64{"lines/s": lines / time.Since(began).Seconds(), "json-alone-lines/s": lines / copying.Seconds()})
}

// report gives a benchmark's own figures in place of its time.
func report(b *testing.B, figures map[string]float64) {
	b.ReportMetric(0, "ns/op")
	for unit, value := range figures {
		b.ReportMetric(value, unit)
	}
}
