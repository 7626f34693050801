package modbustcp

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// network stands in for the kernel's sockets.
type network struct {
	*roster
	open []socket
	last int
}

func (n *network) connect(host string) socket {
	n.last++
	s := socket{n.last, netip.AddrPortFrom(netip.MustParseAddr(host), uint16(n.last))}
	n.open = append(n.open, s)
	return s
}

func (n *network) read(s socket) { n.noteRequest(s.peer.String(), "read", true) }

func (n *network) sweep(limit int) {
	for _, gone := range n.update(n.open, time.Now(), limit) {
		n.open = slices.DeleteFunc(n.open, func(s socket) bool { return s == gone })
	}
}

func TestALeakerLosesOnlyItsOwnConnections(t *testing.T) {
	const limit, inverterHost = 50, "192.0.2.1"
	for name, c := range map[string]struct {
		host  func(i int) string
		reads int
	}{
		"idle, from the inverter's address":      {func(int) string { return inverterHost }, 0},
		"used once, from the inverter's address": {func(int) string { return inverterHost }, 1},
		"polled, from another address":           {func(int) string { return "192.0.2.2" }, 2},
		"from ever new addresses":                {func(i int) string { return fmt.Sprintf("2001:db8::%x", i) }, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			n := &network{roster: newRoster()}
			inverter := n.connect(inverterHost)
			for i := range 600 {
				if i%200 < 2 { // it pauses for four times as long as the limit lasts
					n.read(inverter)
				}
				leaked := n.connect(c.host(i))
				for step := range 2 {
					if step < c.reads {
						n.read(leaked)
					}
					time.Sleep(time.Second)
					n.sweep(limit)
				}
				if !slices.Contains(n.open, inverter) || !slices.Contains(n.open, leaked) || len(n.open) > limit || len(n.connections) > limit+1 {
					t.Fatalf("%s: after %d leaks: %v", name, i, n.open)
				}
			}
		})
	}
}

func TestTheListIsBoundedAndKeepsThoseWhoRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRoster()
		r.noteRequest("[::ffff:192.0.2.1]:1000", "read", true)
		r.noteRequest("192.0.2.1:1001", "write", true)
		r.noteRequest("192.0.2.1:1001", "write", false)
		for i := range 200 {
			time.Sleep(time.Second)
			r.noteRequest(fmt.Sprintf("198.51.100.%d:1000", i), "read", false)
		}
		clients := r.state().Clients
		if c := clients[0]; len(clients) != maxListedClients || fmt.Sprint(c.Address, " ", c.Reads, c.Writes, c.Errors, c.LastReadAgeS.Or(0)) != "192.0.2.1 1 1 1 200" {
			t.Errorf("%d clients, the first %+v", len(clients), c)
		}
		for i := range 200 {
			time.Sleep(time.Second)
			r.noteRequest(fmt.Sprintf("203.0.113.%d:1000", i), "read", true)
		}
		if clients = r.state().Clients; len(clients) != maxListedClients || clients[maxListedClients-1].Address != "203.0.113.199" {
			t.Errorf("got %+v", clients)
		}
	})
}
