package endurance

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// smallPacks keeps the limit's register in tenths of an ampere, even for 150 packs.
const smallPacks = ", max_charge_a: 20, max_discharge_a: 20"

// site is full buses at 9600 baud, divided between some banks. more goes on after the first bank's packs.
func site(b *testing.B, buses, banks int, more string) string {
	text := "banks:\n"
	for i := range buses {
		if i%(buses/banks) == 0 {
			text += bankHead(fmt.Sprint("bank-", i))
		}
		line := newBus(wire.Seplos, 1, 15).at9600()
		if text += line.entry(fmt.Sprint("bus-", i), "tcp://"+listen(b, line.serve), smallPacks); i == buses/banks-1 {
			text += more
		}
	}
	return text
}

var sizes = []struct {
	name         string
	buses, banks int
}{{"15-packs", 1, 1}, {"150-packs-10-banks", 10, 10}, {"150-packs-1-bank", 10, 1}}

// sightings is when each discharge limit, in tenths of an ampere, was seen.
type sightings struct {
	mu   sync.Mutex
	seen []sighting
}

type sighting struct {
	tenths int
	at     time.Time
}

func (s *sightings) add(tenths int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.seen = append(s.seen, sighting{tenths, time.Now()})
}

// p99ms is of the times from each cut until it, or a later one, was seen.
func (s *sightings) p99ms(cuts *sightings) float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	var delays []float64
	for _, cut := range cuts.seen {
		delay := math.Inf(1)
		if i := slices.IndexFunc(s.seen, func(x sighting) bool { return x.tenths <= cut.tenths && x.at.After(cut.at) }); i >= 0 {
			delay = s.seen[i].at.Sub(cut.at).Seconds() * 1000
		}
		delays = append(delays, delay)
	}
	slices.Sort(delays)
	return delays[len(delays)*99/100]
}

// canOutput is the configuration of a Pylontech CAN inverter. It notes each limit as it comes, and again at the next regular cycle.
func canOutput(b *testing.B, atOnce, byCycle *sightings) string {
	return "    inverters:\n      - {protocol: pylontech-can, link: 'slcan+tcp://" + listen(b, func(conn io.ReadWriter) {
		reader, tenths := bufio.NewReader(conn), int64(math.MaxInt16)
		for line, err := reader.ReadString('\r'); err == nil; line, err = reader.ReadString('\r') {
			switch {
			case strings.HasPrefix(line, "t3518"):
				tenths, _ = strconv.ParseInt(line[15:17]+line[13:15], 16, 32)
				atOnce.add(int(tenths))
			case strings.HasPrefix(line, "t356"):
				byCycle.add(int(tenths))
			}
		}
	}) + "'}\n"
}

// newProbe returns a pack that asks for a discharge limit, and a function that lowers the limit and
// returns when the last byte of that reading has been sent.
func newProbe(firstTenths int, cuts *sightings) (probe *bus, cut func(tenths int)) {
	probe = newBus(wire.Pylontech, 2, 1)
	pack, next, armed, sent := probe.slaves[0].Pack, 0, make(chan int, 1), make(chan struct{})
	pack.DesignAh = float64(firstTenths) / 10 // the simulated board asks for 1 C
	probe.deliver = func(w io.Writer, request, reply []byte) {
		lastOfReading := string(request[7:9]) == "42"
		if lastOfReading && next > 0 {
			cuts.add(next)
		}
		if _, _ = w.Write(reply); !lastOfReading {
			return
		}
		if next > 0 {
			next = 0
			sent <- struct{}{}
		}
		select {
		case next = <-armed:
			pack.DesignAh = float64(next) / 10
		default:
		}
	}
	return probe, func(tenths int) { armed <- tenths; <-sent }
}

// BenchmarkReaction has one more pack, on a link of its own, ask for 0.1 A less at each reading.
func BenchmarkReaction(b *testing.B) {
	for _, size := range sizes {
		b.Run(size.name, func(b *testing.B) {
			const firstTenths, count = 200, 190
			var cuts, registers, everySecond, frames, everyCycle sightings
			probe, cut := newProbe(firstTenths, &cuts)
			s := start(b, site(b, size.buses, size.banks,
				probe.entry("probe", "tcp://"+listen(b, probe.serve), smallPacks+", capacity_ah: 100, poll_gap: 20ms")+canOutput(b, &frames, &everyCycle)))
			s.await(b, "start", func(state battery.State) bool {
				return allOnline(state) && state.Banks[0].DischargeLimitA == firstTenths/10
			})
			quick, slow := dialModbus(b, s.modbusAddr), dialModbus(b, s.modbusAddr)
			repeat(b, time.Second, func() { everySecond.add(readLimit(b, slow)) })
			for tenths := firstTenths - 1; tenths >= firstTenths-count; tenths-- {
				cut(tenths)
				for until := time.Now().Add(5 * time.Second); readLimit(b, quick) > tenths; {
					if time.Now().After(until) {
						b.Fatalf("the cut to %d tenths never came", tenths)
					}
				}
				registers.add(tenths)
			}
			time.Sleep(2 * time.Second) // for the baselines to see the last
			report(b, map[string]float64{
				"registers-p99-ms": registers.p99ms(&cuts), "1s-loop-p99-ms": everySecond.p99ms(&cuts),
				"can-p99-ms": frames.p99ms(&cuts), "1s-cycle-p99-ms": everyCycle.p99ms(&cuts),
			})
		})
	}
}

func readLimit(b *testing.B, client *modbus.ModbusClient) (tenths int) {
	words, err := client.ReadRegisters(atDischargeLimit, atLimitFactor-atDischargeLimit+1, modbus.HOLDING_REGISTER)
	if err != nil {
		b.Error(err)
		return 0
	}
	if factor := int16(words[len(words)-1]); factor != -1 {
		b.Errorf("the limit's scale factor is %d, which would hide a cut", factor)
	}
	return int(words[0])
}

// BenchmarkFootprint watches a minute with history, one CAN output, and a scrape every 15 s.
func BenchmarkFootprint(b *testing.B) {
	var small usage
	for _, size := range sizes {
		b.Run(size.name, func(b *testing.B) {
			s := start(b, site(b, size.buses, size.banks, canOutput(b, new(sightings), new(sightings))))
			s.await(b, "start", allOnline)
			before, began, used := s.usage(b), time.Now(), usage{}
			for range 4 {
				time.Sleep(15 * time.Second)
				now := s.usage(b)
				used = usage{residentMB: max(used.residentMB, now.residentMB), cpuS: (now.cpuS - before.cpuS) / time.Since(began).Seconds()}
			}
			if size.buses == 1 {
				small = used
			}
			report(b, map[string]float64{
				"resident-MB": used.residentMB, "core-%": 100 * used.cpuS, "x-memory": used.residentMB / small.residentMB, "x-cpu": used.cpuS / small.cpuS,
			})
		})
	}
}
