package scan

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// cable is what is at the far end of a link, on simulated time.
type cable struct {
	slaves []wire.Slave
	baud   int
	// dropsGarbage is for an adapter that passes on nothing of a master at another speed.
	dropsGarbage bool
	// delay is how long a pack thinks.
	delay time.Duration
	// alter changes what a request draws. talk, if set, repeats on its own.
	alter func(request, reply []byte) []byte
	talk  func() []byte

	// mu is for one connection after another.
	mu            sync.Mutex
	sent, changes []string
	progress      bytes.Buffer
	took          time.Duration
}

func slave(dialect wire.Dialect, address, cells int) wire.Slave {
	return wire.Slave{Dialect: dialect, Address: address, Pack: sim.NewPack(sim.SHenergy, cells, float64(100+address), 0.5)}
}

func (c *cable) replies(request []byte) (reply []byte) {
	for _, s := range c.slaves {
		reply = append(reply, s.Answer(request)...)
	}
	return reply
}

func (c *cable) dial(a link.Address) (io.ReadWriteCloser, error) {
	ours, theirs := net.Pipe()
	go wire.Serve(theirs, func(request []byte) (reply []byte) {
		c.mu.Lock()
		if c.sent = append(c.sent, string(request)); c.baud == 0 || c.baud == a.Baud {
			reply = c.replies(request)
		}
		for _, s := range c.slaves {
			if s.Dialect.Family().Changes(s, request) {
				c.changes = append(c.changes, fmt.Sprintf("%q changes a %s", request, s.Dialect))
			}
		}
		if c.alter != nil {
			reply = c.alter(request, reply)
		}
		c.mu.Unlock()
		wireTime := time.Duration(len(reply)) * 10 * time.Second / time.Duration(max(a.Baud, 1))
		if c.delay > 0 && reply != nil {
			late := reply
			time.AfterFunc(c.delay+wireTime, func() { _, _ = theirs.Write(late) })
			return nil
		}
		time.Sleep(wireTime)
		return reply
	})
	go func() {
		for err := error(nil); c.talk != nil && err == nil; time.Sleep(300 * time.Millisecond) {
			if data := c.talk(); c.baud == 0 || c.baud == a.Baud {
				_, err = theirs.Write(data)
			} else if !c.dropsGarbage {
				_, err = theirs.Write(make([]byte, len(data)*a.Baud/c.baud/2))
			} else {
				_, err = theirs.Write(nil)
			}
		}
	}()
	return ours, nil
}

func (c *cable) scan(t *testing.T, text string) (result Result, err error) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := link.Parse(text)
		began := time.Now()
		result, err = (&Scanner{Link: a, OtherSpeeds: true, Progress: &c.progress, dial: c.dial}).Scan(t.Context())
		c.took = time.Since(began)
		time.Sleep(time.Minute)
	})
	// On a mixed bus each family is sent its own reads, which are not another's.
	if len(c.changes) > 0 && !slices.ContainsFunc(c.slaves, func(s wire.Slave) bool { return s.Dialect != c.slaves[0].Dialect }) {
		t.Error(c.changes)
	}
	for _, request := range c.sent {
		if request[0] != '~' && request[0] != 0xBC {
			continue
		}
		// Other commands are reads in one dialect and writes in another, so they go only to a board of that one.
		allowed := "42 44 4F 51 90 C1"
		for _, s := range c.slaves {
			if request[3:5] == fmt.Sprintf("%02X", s.Address) {
				allowed += map[wire.Dialect]string{wire.Seplos: " 47", wire.Pylontech: " 47 92 93 96", wire.PACE: " C2 D1 D3 D5 D7 D9 DB DD DF E1 E7"}[s.Dialect]
			}
		}
		if !slices.Contains(strings.Fields(allowed), request[7:9]) || request[3:5] == "FF" {
			t.Errorf("%q is not on the read-only list", request)
		}
	}
	return result, err
}

// found is what `check` makes of the scan's file.
func (c *cable) found(t *testing.T, text string) string {
	t.Helper()
	result, err := c.scan(t, text)
	if err != nil {
		t.Fatal(err)
	}
	result.Complete(strings.NewReader("nmc\nLi-Ion\nlots\n200 Ah\nlfp\n90\n"), io.Discard, "", 0)
	site, err := config.Parse("scan", []byte(result.YAML()))
	if err != nil {
		t.Fatalf("%v\n%s", err, result.YAML())
	}
	var banks []string
	for _, b := range site.Banks {
		text := fmt.Sprintf("%dS %s %s", b.Packs[0].Cells, b.Sources[0].Link.Text(), b.Sources[0].Master)
		for _, p := range b.Packs {
			text += " " + p.Name
		}
		banks = append(banks, text)
	}
	return strings.Join(banks, "; ")
}

func expect(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestMixedBusWithGapsBehindAnEchoingAdapter(t *testing.T) {
	c := &cable{
		slaves: []wire.Slave{
			slave(wire.Seplos, 1, 16), slave(wire.Pylontech, 2, 15), slave(wire.PACE, 3, 16),
			slave(wire.Seplos, 7, 16), slave(wire.XDZNOld, 10, 16), slave(wire.XDZNNew, 15, 16),
		},
		alter: func(request, reply []byte) []byte { return append(slices.Clone(request), reply...) },
	}
	expect(t, c.found(t, "/dev/ttyUSB0"), "16S /dev/ttyUSB0 auto seplos-1 seplos-7 pace-3 xdzn-10 xdzn-15; 15S /dev/ttyUSB0 auto pylontech-2")
	if text := c.progress.String(); c.took > 30*time.Second || !strings.Contains(text, "found seplos at address 7: 16 cells, 52.8 V, 107 Ah, SIM-48100 16.06") {
		t.Errorf("after %v:\n%s", c.took, text)
	}
	expect(t, dips(Pack{Driver: drivers.Named("seplos"), Address: 10}), "dip 1:□ off 2:■ ON  3:□ off 4:■ ON ")
}

func TestAnyBusTakesAtMost30Seconds(t *testing.T) {
	adapters := map[string]func(request, reply []byte) []byte{
		"plain":           nil,
		"echo and strays": func(request, reply []byte) []byte { return slices.Concat(request, []byte{0, 0xFF}, reply) },
		"a lone 00":       func(_, reply []byte) []byte { return append(reply, 0) },
		"half an echo":    func(request, reply []byte) []byte { return slices.Concat(request[:len(request)/2], reply) },
	}
	var longest time.Duration
	for _, dialect := range []wire.Dialect{wire.Seplos, wire.PACE, wire.XDZNOld, wire.XDZNNew, wire.Pylontech} {
		for name, alter := range adapters {
			for _, packs := range []int{1, 3, 8, 15} {
				c := &cable{alter: alter}
				for i := range packs {
					c.slaves = append(c.slaves, slave(dialect, 1+i*(15/packs), 16))
				}
				result, _ := c.scan(t, "/dev/ttyUSB0")
				if longest = max(longest, c.took); len(result.Packs) != packs || c.took > 30*time.Second || result.Notes != nil {
					t.Errorf("%d %s, %s: %d packs after %v, %q", packs, dialect, name, len(result.Packs), c.took, result.Notes)
				}
			}
		}
	}
	t.Log("the longest took", longest)
}

func TestOtherSpeedIsFound(t *testing.T) {
	c := &cable{slaves: []wire.Slave{slave(wire.Seplos, 1, 16)}, baud: 19200}
	expect(t, c.found(t, "/dev/ttyUSB0"), "16S serial:///dev/ttyUSB0?baud=19200 auto seplos-1")
}

func TestMasterPackIsNeverTalkedOver(t *testing.T) {
	for dialect, requests := range map[wire.Dialect][]byte{wire.Seplos: {0x5A}, wire.PACE: {0x42, 0x44}} {
		c, turn := &cable{slaves: []wire.Slave{slave(dialect, 2, 16), slave(dialect, 5, 16)}}, 0
		c.talk = func() []byte {
			turn++
			version := map[wire.Dialect]byte{wire.Seplos: 0x20, wire.PACE: 0x25}[dialect]
			request := ydtpack.Pack{Version: version, Address: byte(turn / len(requests) % 16)}.Request(requests[turn%len(requests)]).Encode()
			return append(request, c.replies(request)...)
		}
		expect(t, c.found(t, "tcp://127.0.0.1:1"), fmt.Sprintf("16S tcp://127.0.0.1:1 listen %s-2 %[1]s-5", dialect))
		expect(t, fmt.Sprint(c.sent), "[]")
	}
}

func TestMasterThatAnswersForAll(t *testing.T) {
	master := slave(wire.PACE, 1, 16)
	master.Behind = []wire.Slave{slave(wire.PACE, 2, 16), slave(wire.PACE, 3, 16)}
	expect(t, (&cable{slaves: []wire.Slave{master}}).found(t, "/dev/ttyUSB0"), "16S /dev/ttyUSB0 relay pace-1 pace-2 pace-3")
}

func TestFindingNothingSaysWhatToTry(t *testing.T) {
	one := []wire.Slave{slave(wire.Seplos, 4, 16)}
	for want, c := range map[string]*cable{
		"swap A and B":                    {},
		"wake a sleeping pack":            {},
		"traffic that cannot be read":     {talk: func() []byte { return []byte("\xF0\x0F\xAA\x55\xE0\x80\x00\xFE") }},
		"two packs may have this address": {slaves: one, alter: func(_, reply []byte) []byte { return bytes.ReplaceAll(reply, []byte("C"), []byte("\xC1")) }},
		`not supported: "~20044B00`: {slaves: one, alter: func(_, reply []byte) []byte {
			if reply == nil {
				return nil
			}
			other := ydtpack.Pack{Version: 0x20, Address: 4}.Request(0, 1, 2, 3)
			other.CID1 = 0x4B
			return other.Encode()
		}},
	} {
		if _, err := c.scan(t, "/dev/ttyUSB0"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestStacksOnCAN(t *testing.T) {
	stack := wire.Stack{Address: 0x30, Pack: sim.NewPack(sim.MGM, 96, 200, 0.5)}
	c := &cable{talk: func() []byte {
		return append(stack.Broadcast(1), "t30580000000000000000\r"+
			"t10080210000000000000\rt101800001000003232FF\rt10280000000000000000\rt10380000000000000000\r"+
			"t104809C40E740DAC0000\rt10580CDA010CEE02C000\rt10681401150200EC3700\rt10780CE4140310000258\r"...)
	}}
	expect(t, c.found(t, "slcan:///dev/ttyACM0"),
		"16S slcan:///dev/ttyACM0?bitrate=250000 auto bms123-sta-100; 96S slcan:///dev/ttyACM0?bitrate=250000 auto mgm-ext-30")
	result, _ := c.scan(t, "slcan:///dev/ttyACM0")
	if result.Complete(strings.NewReader(""), io.Discard, "lfp", 0) {
		t.Error("complete without a capacity")
	}
	if _, err := config.Parse("scan", []byte(result.YAML())); err == nil || !strings.Contains(err.Error(), "capacity_ah: has no value") {
		t.Errorf("an unanswered question passes check: %v", err)
	}
}

func TestLinksAreListedByTheirStableNames(t *testing.T) {
	symlink := func(target string) *fstest.MapFile {
		return &fstest.MapFile{Mode: fs.ModeSymlink, Data: []byte(target)}
	}
	expect(t, strings.Join(Links(fstest.MapFS{
		"dev/ttyUSB0": {}, "dev/ttyACM0": {}, "dev/tty1": {},
		"dev/serial/by-id/usb-FTDI": symlink("../../ttyUSB0"), "dev/serial/by-path/usb-0:1": symlink("../../ttyUSB0"),
		"sys/class/net/can0/type": {Data: []byte("280\n")}, "sys/class/net/can0/operstate": {Data: []byte("down\n")},
		"sys/class/net/eth0/type": {Data: []byte("1\n")},
	}), "|"), "/dev/serial/by-id/usb-FTDI  (now ttyUSB0)|/dev/ttyACM0  (this name can change when adapters are plugged in again)|socketcan://can0  (down)")
}
