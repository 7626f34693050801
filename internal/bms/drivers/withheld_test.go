package drivers_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/bms/poll"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// site is a real bank behind real drivers, on simulated time.
type site struct {
	config.Bank
	mu      sync.Mutex
	bank    *bank.Bank
	state   *battery.BankState
	stepped time.Time
	// highestA is the highest limit of each direction since it was last cleared.
	highestA [2]float64
}

func newSite(t *testing.T, packs string) *site {
	c, err := config.Parse("test", []byte("banks: [{packs: ["+packs+"]}]"))
	if err != nil {
		t.Fatal(err)
	}
	return &site{Bank: c.Banks[0], bank: bank.New(c.Banks[0].Settings), stepped: time.Now()}
}

func (s *site) with(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *site) step(samples ...bank.Sample) {
	s.with(func() {
		s.state, s.stepped = s.bank.Step(time.Since(s.stepped), samples...), time.Now()
		s.highestA = [2]float64{max(s.highestA[0], s.state.ChargeLimitA), max(s.highestA[1], s.state.DischargeLimitA)}
	})
}

// after lets time pass with each second's work, and returns the last state and the highest limits.
func (s *site) after(seconds int, each func()) (state *battery.BankState, highestA [2]float64) {
	s.with(func() { s.highestA = [2]float64{} })
	for range seconds {
		time.Sleep(time.Second)
		if each != nil {
			each()
		}
		s.step()
	}
	s.with(func() { state, highestA = s.state, s.highestA })
	return state, highestA
}

func limits(s *battery.BankState) [2]float64 { return [2]float64{s.ChargeLimitA, s.DischargeLimitA} }

// poll runs the real poller until the test ends. answer is called under the site's lock.
func (s *site) poll(t *testing.T, answer func(request []byte) []byte) {
	var wg sync.WaitGroup
	l := link.New(s.Sources[0].Link, slog.New(slog.DiscardHandler))
	l.Dial = func(context.Context) (io.ReadWriteCloser, error) {
		ours, theirs := net.Pipe()
		wg.Go(func() {
			wire.Serve(theirs, func(request []byte) (reply []byte) {
				s.with(func() { reply = answer(request) })
				time.Sleep(200 * time.Millisecond)
				return reply
			})
		})
		return ours, nil
	}
	var targets []poll.Target
	for i, src := range s.Sources {
		targets = append(targets, poll.Target{
			Board: src.Driver.Serial, Options: src.Options, Timing: src.Timing, StaleAfter: s.Packs[i].StaleAfter,
			OnReading: func(r battery.Reading) { s.step(bank.Sample{Pack: i, Reading: &r}) }, OnMiss: func() { s.step(bank.Sample{Pack: i}) },
		})
	}
	wg.Go(func() { poll.Run(t.Context(), l, s.Sources[0].Master, targets) })
	t.Cleanup(wg.Wait)
}

// listen returns a function that plays frames, written as candump does, to the real drivers.
func (s *site) listen(t *testing.T) func(frames ...string) {
	var hear []func(can.Frame, time.Time) (*battery.Reading, error)
	for _, src := range s.Sources {
		hear = append(hear, src.Driver.CAN.New(src.Options).Hear)
	}
	return func(frames ...string) {
		for _, text := range frames {
			var f can.Frame
			if err := f.UnmarshalString(strings.ReplaceAll(text, " ", "")); err != nil {
				t.Fatal(err)
			}
			for i := range hear {
				if r, _ := hear[i](f, time.Now()); r != nil {
					s.step(bank.Sample{Pack: i, Reading: r})
				}
			}
		}
	}
}

// regular returns the requests that have been made again and again.
func regular(asked map[string]int) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(asked)), func(request string) bool { return asked[request] <= 10 })
}

func TestWithheldReplyLiftsNoRestriction(t *testing.T) {
	restrictions := map[string]func(*sim.Pack){
		"hot":          func(p *sim.Pack) { p.TempC = 53 },
		"frozen":       func(p *sim.Pack) { p.TempC = -4 },
		"a full cell":  func(p *sim.Pack) { p.CellV[3] = 3.58 },
		"a low cell":   func(p *sim.Pack) { p.CellV[3] = 2.95 },
		"switched off": func(p *sim.Pack) { p.Open = [2]bool{true, true} },
	}
	for _, family := range wire.Families() {
		for name, restrict := range restrictions {
			// Each pass withholds the next kind of request that the pack is sent all the time.
			for kind, more := 0, true; more; kind++ {
				synctest.Test(t, func(t *testing.T) {
					s := newSite(t, fmt.Sprintf("{link: /dev/x, driver: %s, address: %d, capacity_ah: 100}", family.Driver, family.FirstAddress))
					slave := wire.Slave{Dialect: family.Dialect, Address: family.FirstAddress, Pack: sim.NewPack(family.Board, 16, 100, 0.5)}
					restrict(slave.Pack)
					asked, withheld := map[string]int{}, ""
					s.poll(t, func(request []byte) []byte {
						if asked[string(request)]++; string(request) == withheld {
							return nil
						}
						return slave.Answer(request)
					})
					before, _ := s.after(50, nil)
					s.with(func() {
						kinds := regular(asked)
						withheld, more = kinds[kind], kind+1 < len(kinds)
					})
					if _, highestA := s.after(60, nil); !before.Live() || (before.ChargeLimitA >= 50 && before.DischargeLimitA >= 90) {
						t.Errorf("%s, %s restricts nothing: %v", family.Dialect, name, limits(before))
					} else if highestA[0] > before.ChargeLimitA || highestA[1] > before.DischargeLimitA {
						t.Errorf("%s, %s, without the reply to %q: %v rose to %v", family.Dialect, name, withheld, limits(before), highestA)
					}
				})
			}
		}
	}
}

const (
	mgmEntry    = "{link: 'socketcan://x', driver: mgm, can_ids: standard, profile: lfp, cells: 16, capacity_ah: 200, "
	bms123Entry = "{link: 'socketcan://x', driver: bms123, can_ids: standard, profile: lfp, cells: 16, capacity_ah: 200, address: 0x100}"
)

// Healthy stacks of 16 cells at 3.3 V and 25 °C, at rest.
var (
	mgmCycle = []string{
		"010#1C00003C 0000 1002", "011#E40C01 E60C02 0000", "012#190000 190000 1900", "01C#00000000 0000 0000", "01D#1C000000 00000000", "01E#00000001 00000000",
	}
	bms123Cycle = []string{
		"100#0210 0000 0000 0000", "101#00001000 0064 3C 00", "102#00000064 00000064", "103#000000A3 000000A3", "104#09C4 0E74 0DAC 0000",
		"105#0CE4 01 0CE6 02 C0 00", "106#19 01 19 02 00 EC 3C 00", "107#0CE4 19 01 10 00 0258",
	}
)

// changed returns a cycle with frames replaced by those of the same id. A bare id is left out.
func changed(cycle []string, frames ...string) []string {
	cycle = slices.Clone(cycle)
	for _, f := range frames {
		cycle[slices.IndexFunc(cycle, func(other string) bool { return other[:3] == f[:3] })] = f
	}
	return slices.DeleteFunc(cycle, func(f string) bool { return len(f) == 3 })
}

func TestWithheldFrameLiftsNoRestriction(t *testing.T) {
	for entry, cycles := range map[string][][]string{
		mgmEntry + "}": {
			changed(mgmCycle, "010#0C02003C 0000 1002", "01D#0C000000 00000000"), // overvoltage, and no charge
			changed(mgmCycle, "011#860B01 E60C02 0000"),                          // a cell at 2.95 V
			changed(mgmCycle, "012#3A0000 190000 1900"),                          // 58 °C
			changed(mgmCycle, "01D#1C000400 00000000"),                           // discharge overcurrent
			changed(mgmCycle, "01D#1C000004 00000000"),                           // fire
		},
		bms123Entry: {
			changed(bms123Cycle, "105#0CE4 01 0CE6 02 44 00"),   // overvoltage, and no charge
			changed(bms123Cycle, "106#19 01 35 02 00 EC 3C 00"), // 53 °C
			changed(bms123Cycle, "107#0CE4 19 01 10 00 0001"),   // 1 kΩ
			changed(bms123Cycle, "107#0CE4 19 01 0F 00 0258"),   // 15 cells
		},
	} {
		for _, cycle := range cycles {
			for _, withheld := range cycle {
				synctest.Test(t, func(t *testing.T) {
					s := newSite(t, entry)
					play := s.listen(t)
					before, _ := s.after(50, func() { play(cycle...) })
					if _, highestA := s.after(60, func() { play(changed(cycle, withheld[:3])...) }); before.ChargeLimitA >= 100 && before.DischargeLimitA >= 200 {
						t.Errorf("%v restricts nothing", cycle)
					} else if highestA[0] > before.ChargeLimitA || highestA[1] > before.DischargeLimitA {
						t.Errorf("%v without %s: %v rose to %v", cycle, withheld, limits(before), highestA)
					}
				})
			}
		}
	}
}

func TestMGMThatLosesOnePacketKeepsItsRestrictionAndSaysWhatIsMissing(t *testing.T) {
	for _, c := range []struct {
		packet string
		wantA  float64
		alarms []battery.AlarmName
	}{
		{"012#3A0000 190000 1900", 30, []battery.AlarmName{battery.TemperaturesMissing}},
		{"01D#1C000004 00000000", 0, []battery.AlarmName{battery.AlarmsMissing, battery.FireSuppression}},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := newSite(t, mgmEntry+"}")
			play := s.listen(t)
			s.after(60, func() { play(changed(mgmCycle, c.packet)...) })
			state, highestA := s.after(600, func() { play(changed(mgmCycle, c.packet[:3])...) })
			if highestA[1] > c.wantA+0.01 || state.DischargeLimitA < c.wantA*0.9 || slices.ContainsFunc(c.alarms, func(n battery.AlarmName) bool { return state.Alarms.Level(n) == 0 }) {
				t.Errorf("without %s: up to %v A, now %v A with %v", c.packet, highestA[1], state.DischargeLimitA, state.Alarms)
			}
		})
	}
}

func TestMGMThatHasLostItsCellsCanStillForbidCharge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, mgmEntry+"name: a}, "+mgmEntry+"name: b, address: 0x30}")
		play := s.listen(t)
		var other []string
		for _, f := range mgmCycle {
			other = append(other, "03"+f[2:])
		}
		if state, _ := s.after(60, func() { play(slices.Concat(mgmCycle, other)...) }); state.ChargeLimitA < 100 {
			t.Fatalf("healthy: %+v", state.Limits)
		}
		s.after(60, func() { play(slices.Concat(changed(mgmCycle, "011"), other)...) })
		state, _ := s.after(1, func() {
			play(slices.Concat(changed(mgmCycle, "011", "010#0C02003C 0000 1002", "01D#0C020000 00000000"), other)...)
		})
		if state.ChargeLimitA != 0 || state.Alarms.Level(battery.CellOvervoltage) != battery.Fault || state.Alarms.Level(battery.CellsMissing) == 0 {
			t.Errorf("%v A with %v", state.ChargeLimitA, state.Alarms)
		}
	})
}

func TestPylontechsLimitsHoldUntilItSaysOtherwise(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, "{link: /dev/x, driver: pylontech, address: 2, cells: 15}")
		slave, mute := wire.Slave{Dialect: wire.Pylontech, Address: 2, Pack: sim.NewPack(sim.XDZN, 15, 50, 0.5)}, false
		s.poll(t, func(request []byte) []byte {
			switch reply := slave.Answer(request); {
			case string(request[7:9]) != "92" || reply == nil:
				return reply
			case mute:
				return nil
			default:
				return wire.Pylontech.Family().Rewrite(reply, func([]byte) []byte { return []byte("\x02\xD0\x02\xAF\xC8\x00\x00\xFF\x9C\x40") })
			}
		})
		s.after(60, nil)
		s.with(func() { mute, slave.Pack.TempC = true, 27 })
		state, highestA := s.after(300, nil)
		if r := state.Packs[0].Reading; highestA != [2]float64{0, 10} || state.DischargeLimitA != 10 || state.Alarms.Level(battery.LimitsMissing) == 0 ||
			r.CellTempsC[0] != 27 || r.AgesS[battery.FactLimits] < 295 {
			t.Errorf("up to %v, now %v with %v: %+v", highestA, limits(state), state.Alarms, r)
		}
		// Nor does a silence make them forgotten.
		s.with(func() { slave.Pack.Silent = true })
		s.after(60, nil)
		s.with(func() { slave.Pack.Silent = false })
		if state, highestA = s.after(120, nil); highestA != [2]float64{0, 10} || !state.Live() ||
			state.Packs[0].Reading.DischargeLimitA.Or(0) != 10 {
			t.Errorf("after a silence: up to %v", highestA)
		}
	})
}

func TestPackWithAnUnknownAlarmLayoutShowsItsValuesAndTakesNoCharge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, "{link: /dev/x, driver: xdzn, address: 2}")
		slave := wire.Slave{Dialect: wire.XDZNNew, Address: 2, Pack: sim.NewPack(sim.XDZN, 16, 100, 0.5)}
		s.poll(t, func(request []byte) []byte {
			if reply := slave.Answer(request); reply == nil || string(request[7:9]) != "44" {
				return reply
			}
			return wire.XDZNNew.Family().Rewrite(slave.Answer(request), func([]byte) []byte { return []byte{0, 1, 0x55, 0x66} })
		})
		state, highestA := s.after(90, nil)
		if state.VoltageV.Or(0) < 52 || highestA[0] != 0 || state.DischargeLimitA < 50 || !strings.Contains(state.Packs[0].Advice[battery.AlarmsMissing], "report") {
			t.Errorf("%v V, up to %v, with %v", state.VoltageV, highestA, state.Packs[0].Advice)
		}
	})
}

func TestBoardsOwnRatingServesWhereTheInstallerGaveNone(t *testing.T) {
	board := sim.Board{Rules: slices.Clone(sim.SHenergy.Rules)}
	for i := range board.Rules {
		if rule := &board.Rules[i]; rule.RetryS > 0 {
			rule.Warn, rule.Trip = 205, 210
		}
	}
	for _, dialect := range []wire.Dialect{wire.PACE, wire.Seplos} {
		for keys, given := range map[string]bool{"": false, "rated_discharge_a: 100": true, "protections: {discharge_overcurrent: {trip_a: 112}}": true} {
			synctest.Test(t, func(t *testing.T) {
				s := newSite(t, fmt.Sprintf("{link: /dev/x, driver: %s, address: 2, %s}", dialect, keys))
				slave := wire.Slave{Dialect: dialect, Address: 2, Pack: sim.NewPack(board, 16, 280, 0.6)}
				s.poll(t, slave.Answer)
				s.after(60, nil)
				s.with(func() { slave.Pack.CurrentA = -130 })
				if state, _ := s.after(30, nil); (state.DischargeLimitA >= 170 && state.DischargeLimitA < 210) == given {
					t.Errorf("%s with %q: %v A, %v", dialect, keys, state.DischargeLimitA, state.Alarms)
				}
			})
		}
	}
}
