package scan

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/bms/ydtpack"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// eachSpeed runs a test for every simulated family in the table, at each speed of its driver.
func eachSpeed(t *testing.T, test func(t *testing.T, f wire.Family, baud int)) {
	for _, f := range wire.Families() {
		for _, baud := range drivers.Named(f.Driver).Speeds {
			t.Run(fmt.Sprint(f.Dialect, " at ", baud), func(t *testing.T) { test(t, f, baud) })
		}
	}
}

func rackOf(f wire.Family, addresses ...int) (slaves []wire.Slave) {
	for address := f.FirstAddress; address <= f.LastAddress; address++ {
		if len(addresses) == 0 || slices.Contains(addresses, address) {
			slaves = append(slaves, slave(f.Dialect, address, 16))
		}
	}
	return slaves
}

// findsAll scans with no speed given, and holds the file that it writes against the cable.
func (c *cable) findsAll(t *testing.T, within time.Duration) {
	t.Helper()
	result, err := c.scan(t, "/dev/ttyUSB0")
	if err != nil {
		t.Fatalf("after %v: %v", c.took, err)
	}
	site, err := config.Parse("scan", []byte(result.YAML()))
	if err != nil {
		t.Fatalf("%v\n%s", err, result.YAML())
	}
	var got, want []string
	for _, src := range site.Banks[0].Sources {
		got = append(got, fmt.Sprint(src.Driver.Name, src.Options.Address, src.Link.Baud))
	}
	for _, s := range c.slaves {
		want = append(want, fmt.Sprint(s.Dialect.Family().Driver, s.Address, c.baud))
	}
	if t.Logf("%d packs in %.1f s", len(got), c.took.Seconds()); !slices.Equal(got, want) || c.took > within || result.Notes != nil {
		t.Errorf("after %v: %q, want %q; %q", c.took, got, want, result.Notes)
	}
	if strings.Contains(result.YAML()+c.progress.String(), wire.JKPassword) {
		t.Error("a password was shown")
	}
}

func TestAnyFullBusIsFoundWithin60Seconds(t *testing.T) {
	eachSpeed(t, func(t *testing.T, f wire.Family, baud int) {
		(&cable{slaves: rackOf(f), baud: baud, delay: 30 * time.Millisecond}).findsAll(t, time.Minute)
	})
}

func TestAnySparseBusIsFound(t *testing.T) {
	eachSpeed(t, func(t *testing.T, f wire.Family, baud int) {
		within := time.Minute
		if isSlow(drivers.Named(f.Driver)) {
			within = 45 * time.Second
		}
		for _, delay := range []time.Duration{0, 150 * time.Millisecond} {
			for _, addresses := range [][]int{{f.LastAddress}, {f.FirstAddress, 7, 12}} {
				(&cable{slaves: rackOf(f, addresses...), baud: baud, delay: delay}).findsAll(t, within)
			}
		}
	})
}

func TestMasterAtAnotherSpeedIsNeverTalkedOver(t *testing.T) {
	eachSpeed(t, func(t *testing.T, f wire.Family, baud int) {
		if f.Master == nil {
			return
		}
		c, turn := &cable{baud: baud}, 0
		for place := range 3 {
			// A master is at 0 where that address makes it one, and else at 1.
			address := place + 1
			if drivers.Named(f.Driver).Serial.MasterCycle > 0 {
				address = place
			}
			c.slaves = append(c.slaves, slave(f.Dialect, address, 16))
		}
		round := f.Master(c.slaves)
		c.talk = func() []byte {
			c.mu.Lock()
			defer c.mu.Unlock()
			turn++
			return round[turn%len(round)]
		}
		for _, drops := range []bool{false, true} {
			c.dropsGarbage = drops
			if c.findsAll(t, time.Minute); len(c.sent) > 0 {
				t.Errorf("sent %q", c.sent)
			}
		}
	})
}

func TestOtherMakesAreFoundBesideTheSlowFamilies(t *testing.T) {
	c := &cable{slaves: []wire.Slave{slave(wire.Seplos, 1, 16), slave(wire.EG4LL, 2, 16), slave(wire.EG4LL, 3, 16)}, baud: 9600}
	c.findsAll(t, 45*time.Second)
}

func TestJKIsWrittenToOnlyAfterItHasNamedItself(t *testing.T) {
	ignored := map[byte]bool{}
	c := &cable{slaves: []wire.Slave{slave(wire.JKPB, 1, 16), slave(wire.JKPB, 9, 16)}, baud: 115200}
	c.alter = func(request, reply []byte) []byte {
		// These boards lose plain reads.
		if reply != nil && request[0] == 9 && !ignored[9] {
			ignored[9] = true
			return nil
		}
		return reply
	}
	c.findsAll(t, time.Minute)
	for _, request := range c.sent {
		if request[1] == 0x10 && request[0] != 1 && request[0] != 9 {
			t.Errorf("sent % X", request)
		}
	}
}

func TestBoardThatTakesHalfASecondIsFoundByABriskPass(t *testing.T) {
	eachSpeed(t, func(t *testing.T, f wire.Family, baud int) {
		(&cable{slaves: rackOf(f, f.FirstAddress, 5, f.LastAddress), baud: baud, delay: 500 * time.Millisecond}).findsAll(t, 2*time.Minute)
	})
}

func TestPackThatRefusesItsProbeIsNotLeftOutInSilence(t *testing.T) {
	c := &cable{slaves: rackOf(wire.PACE.Family(), 2, 3, 4), alter: func(request, reply []byte) []byte {
		if strings.HasPrefix(string(request), "~2503") {
			return ydtpack.Pack{Version: 0x25, Address: 3}.Request(0x04).Encode()
		}
		return reply
	}}
	if result, _ := c.scan(t, "/dev/ttyUSB0"); len(result.Packs) != 2 || !strings.Contains(result.YAML(), "# NOTE: something answers at address [3]") {
		t.Error(result.YAML())
	}
}

func TestLoneBoardThatMissesItsFirstRequestIsFound(t *testing.T) {
	for dialect, baud := range map[wire.Dialect]int{wire.JK4E57: 115200, wire.SeplosV3: 19200, wire.JBD: 9600} {
		c, missed := &cable{slaves: []wire.Slave{slave(dialect, 0, 16)}, baud: baud}, false
		c.alter = func(_, reply []byte) []byte {
			if reply != nil && !missed {
				missed = true
				return nil
			}
			return reply
		}
		c.findsAll(t, time.Minute)
	}
}
