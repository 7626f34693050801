package poll_test

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"log/slog"
	"math"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/bms/poll"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// bus is simulated packs at 9600 baud and the real poller, on simulated time. The pack at address n has 100+n Ah.
type bus struct {
	mu       sync.Mutex
	slaves   []wire.Slave
	targets  []poll.Target
	requests []string
	readings map[int][]battery.Reading
	log      bytes.Buffer
	link     *link.Link
	trace    io.Writer
	master   bms.Master
	// baud is 9600 unless set.
	baud int
	// risks is by address, and is set before the run.
	risks map[int]float64
	// rival, if set, is another master, which talks on the line until that fails.
	rival func(w io.Writer)
	// deliver puts a reply on the line; the default sends it as it is.
	deliver func(w io.Writer, request, reply []byte)
}

func (b *bus) add(address int, dialect wire.Dialect, driver string) *sim.Pack {
	return b.addBoard(address, dialect, drivers.Named(driver))
}

func (b *bus) addBoard(address int, dialect wire.Dialect, d bms.Driver) *sim.Pack {
	pack := sim.NewPack(sim.SHenergy, 16, float64(100+address), 0.5)
	b.slaves = append(b.slaves, wire.Slave{Dialect: dialect, Address: address, Pack: pack})
	b.targets = append(b.targets, poll.Target{
		Name: d.Name, Board: d.Serial, Options: bms.Options{Address: address}, Timing: d.Serial.Timing(9600), OnMiss: func() {},
		Risk:      func() float64 { return b.risks[address] },
		OnReading: func(r battery.Reading) { b.with(func() { b.readings[address] = append(b.readings[address], r) }) },
	})
	return pack
}

func (b *bus) with(f func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f()
}

func (b *bus) answer(conn net.Conn, request []byte) []byte {
	var reply []byte
	b.with(func() {
		b.requests = append(b.requests, string(request))
		for _, s := range b.slaves {
			reply = append(reply, s.Answer(request)...)
		}
	})
	time.Sleep(time.Duration(len(request)+len(reply)) * 10 * time.Second / time.Duration(cmp.Or(b.baud, 9600)))
	if b.deliver == nil {
		return reply
	}
	b.deliver(conn, request, reply)
	return nil
}

// run polls while scenario lets time pass.
func (b *bus) run(t *testing.T, scenario func()) {
	b.readings = map[int][]battery.Reading{}
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		var wg sync.WaitGroup
		b.link = link.New(link.Address{Kind: link.TCP, Baud: 9600}, slog.New(slog.NewTextHandler(&b.log, nil)))
		b.link.Trace = b.trace
		b.link.Dial = func(context.Context) (io.ReadWriteCloser, error) {
			ours, theirs := net.Pipe()
			wg.Go(func() { wire.Serve(theirs, func(request []byte) []byte { return b.answer(theirs, request) }) })
			if b.rival != nil {
				wg.Go(func() { b.rival(theirs) })
			}
			return ours, nil
		}
		wg.Go(func() { poll.Run(ctx, b.link, b.master, b.targets) })
		scenario()
		cancel()
		wg.Wait()
		time.Sleep(time.Minute) // lets late replies end
	})
	for address, readings := range b.readings {
		for _, r := range readings {
			if !bms.Proof(&r) && r.FullAh.IsZero() {
				continue // it has given only its alarms so far
			}
			if r.FullAh.Or(0) != float64(100+address) || math.Abs(r.VoltageV-52.77) > 0.011 || len(r.Alarms) > 0 {
				t.Fatalf("address %d was credited with %+v", address, r)
			}
		}
	}
}

func mixedBus() *bus {
	b := new(bus)
	b.add(0, wire.Seplos, "seplos")
	b.add(2, wire.Pylontech, "pylontech")
	b.add(3, wire.PACE, "pace")
	b.add(4, wire.PACE, "xdzn")
	b.add(10, wire.XDZNOld, "xdzn")
	b.add(15, wire.XDZNNew, "xdzn")
	return b
}

func minutes(n time.Duration) func() { return func() { time.Sleep(n * time.Minute) } }

func TestMixedDialectsAndReadOnlyCommands(t *testing.T) {
	b := mixedBus()
	b.run(t, minutes(3))
	for address, firmware := range map[int]string{0: "16.06", 2: "2.03", 3: "SIM16S100A-1.00", 4: "SIM16S100A-1.00", 10: "SIM_10016S000_L_31", 15: "SIM_10016S000_L_31"} {
		if rs := b.readings[address]; len(rs) < 25 || rs[len(rs)-1].Identity.Firmware != firmware {
			t.Errorf("address %d: %d readings, the last %+v", address, len(rs), rs[max(len(rs)-1, 0):])
		}
	}
	if got := b.readings[0][len(b.readings[0])-1].TripPoints; got[battery.PackOvervoltage] != 57.6 || got[battery.DischargeOvercurrent] != 120 {
		t.Errorf("trip points %v", got)
	}
	readOnly := map[string]string{"~20": "42 44 47 51 92 93 96", "~25": "42 44 C1 C2 D1 D3 D5 D7 D9 DB DD DF E1 E7"}
	for _, request := range b.requests {
		allowed := readOnly[request[:3]]
		if request[0] == 0xBC {
			allowed = "42 44 C1"
		}
		if !slices.Contains(strings.Fields(allowed), request[7:9]) {
			t.Errorf("sent %q", request)
		}
	}
}

func TestUnprovenBoardGetsOnlySafeProbes(t *testing.T) {
	b := new(bus)
	b.add(1, wire.Seplos, "pace") // Seplos firmware ignores VER, and some PACE reads are its writes
	b.run(t, minutes(2))
	for _, request := range b.requests {
		if request[7:9] != "44" && request[7:9] != "42" {
			t.Fatalf("sent %q", request)
		}
	}
	if len(b.readings) > 0 || !strings.Contains(b.log.String(), "check the driver") {
		t.Errorf("%d packs were read; log:\n%s", len(b.readings), &b.log)
	}
}

func TestUnrulyLines(t *testing.T) {
	count := 0
	for name, deliver := range map[string]func(w io.Writer, request, reply []byte){
		"echo": func(w io.Writer, request, reply []byte) { _, _ = w.Write(slices.Concat(request, reply)) },
		"stray bytes": func(w io.Writer, _, reply []byte) {
			_, _ = w.Write(slices.Concat([]byte("\x00~2\xFF\xE0"), reply, []byte{0}))
		},
		"fragment": func(w io.Writer, _, reply []byte) { _, _ = w.Write(slices.Concat(reply[:len(reply)/2], reply)) },
		"doubled":  func(w io.Writer, _, reply []byte) { _, _ = w.Write(reply); _, _ = w.Write(reply) },
		"split": func(w io.Writer, _, reply []byte) {
			for piece := range slices.Chunk(reply, 5) {
				_, _ = w.Write(piece)
				time.Sleep(time.Millisecond)
			}
		},
		"every seventh late": func(w io.Writer, _, reply []byte) {
			var delay time.Duration
			if count++; count%7 == 0 {
				delay = 1500*time.Millisecond + time.Duration(count%5)*100*time.Millisecond
			}
			time.AfterFunc(delay, func() { _, _ = w.Write(reply) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := mixedBus()
			b.deliver = deliver
			b.run(t, minutes(5))
			for _, s := range b.slaves {
				if n := len(b.readings[s.Address]); n < 12 {
					t.Errorf("address %d gave %d readings", s.Address, n)
				}
			}
			if bad := b.link.State().BadFrames; (bad == 0) != (name == "echo" || name == "split") {
				t.Errorf("%d bad frames", bad)
			}
		})
	}
}

func TestKnockedDipSwitchIsNeverCredited(t *testing.T) {
	b := new(bus)
	b.add(1, wire.Seplos, "seplos")
	stranger := wire.Slave{Dialect: wire.Seplos, Pack: sim.NewPack(sim.SHenergy, 16, 100, 0.5)}
	b.deliver = func(w io.Writer, _, _ []byte) { _, _ = w.Write(stranger.Answer([]byte("~20004644E00200FD35\r"))) }
	b.run(t, minutes(1))
	if len(b.readings) > 0 || !strings.Contains(b.log.String(), "address 1 was asked but address 0 answered") {
		t.Errorf("%d packs were read; log:\n%s", len(b.readings), &b.log)
	}
}

func TestDeadAddressesDoNotStarveTheLiving(t *testing.T) {
	b := new(bus)
	var packs []*sim.Pack
	for address := 1; address <= 15; address++ {
		packs = append(packs, b.add(address, wire.XDZNNew, "xdzn"))
	}
	silence := func(on bool) {
		b.with(func() {
			for _, p := range packs[1:] {
				p.Silent = on
			}
		})
	}
	silence(true)
	b.run(t, func() {
		time.Sleep(2 * time.Minute)
		silence(false)
		time.Sleep(2 * time.Minute)
		silence(true)
		time.Sleep(2 * time.Minute)
	})
	timing := bms.DefaultTiming(9600)
	staleAfter := timing.StaleAfter(15 * drivers.Named("xdzn").Serial.ReadingTime(timing, 9600))
	for i, r := range b.readings[1][1:] {
		if gap := r.Time.Sub(b.readings[1][i].Time); gap > staleAfter {
			t.Errorf("%v between readings, stale after %v", gap, staleAfter)
		}
	}
	if len(b.readings) != 15 {
		t.Errorf("%d packs came back", len(b.readings))
	}
}

func TestStalledGatewayIsReopened(t *testing.T) {
	b := new(bus)
	b.add(1, wire.Seplos, "seplos").Silent = true
	b.run(t, func() { time.Sleep(40 * time.Second) })
	if s := b.link.State(); s.Reconnects != 1 || s.Timeouts < 18 || s.Requests < s.Timeouts {
		t.Errorf("got %+v", s)
	}
}
