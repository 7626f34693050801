package modbustcp

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/packbridge/packbridge/battery"
)

const maxListedClients = 32

// client is one host.
type client struct {
	battery.ModbusClient
	seenAt time.Time
}

func (c *client) served() bool { return c.Reads+c.Writes > 0 }

// roster is who uses a server. It is safe for concurrent use.
type roster struct {
	mu          sync.Mutex
	clients     map[netip.Addr]*client
	connections map[netip.AddrPort]*connection
	open        int
	dropped     uint64
}

func newRoster() *roster {
	return &roster{clients: map[netip.Addr]*client{}, connections: map[netip.AddrPort]*connection{}}
}

// noteRequest takes the client as the library names it.
func (r *roster) noteRequest(from, operation string, served bool) {
	peer, _ := netip.ParseAddrPort(from)
	peer, now := plain(peer), time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	c := r.client(peer.Addr(), served, now)
	switch {
	case !served:
		c.Errors++
		return
	case operation == "write":
		c.Writes++
	default:
		c.Reads++
		c.LastRead = now
	}
	conn := r.connection(peer, now)
	if conn.activeAt = now; conn.firstAt.IsZero() {
		conn.firstAt = now
	}
}

// client needs the lock. In a full list a host that matters takes the place of the one seen longest ago, and any
// other only that of a host that was never served. Without a place it gets an entry that is not kept.
func (r *roster) client(host netip.Addr, matters bool, now time.Time) *client {
	c := r.clients[host]
	if c == nil {
		c = &client{ModbusClient: battery.ModbusClient{Address: host.String()}}
		if len(r.clients) < maxListedClients || r.makeRoom(matters) {
			r.clients[host] = c
		}
	}
	c.seenAt = now
	return c
}

func (r *roster) makeRoom(atAnyCost bool) bool {
	var host netip.Addr
	var weakest *client
	for address, c := range r.clients {
		if weakest == nil || (weakest.served() && !c.served()) || (weakest.served() == c.served() && c.seenAt.Before(weakest.seenAt)) {
			host, weakest = address, c
		}
	}
	if weakest.served() && !atAnyCost {
		return false
	}
	delete(r.clients, host)
	return true
}

// connection needs the lock.
func (r *roster) connection(peer netip.AddrPort, now time.Time) *connection {
	if r.connections[peer] == nil {
		r.connections[peer] = &connection{activeAt: now}
	}
	return r.connections[peer]
}

// update takes the sockets that were open at a time, and returns those past the limit.
func (r *roster) update(sockets []socket, at time.Time, limit int) (past []socket) {
	r.mu.Lock()
	defer r.mu.Unlock()
	open, perHost := make([]*connection, len(sockets)), map[netip.Addr]int{}
	for i, s := range sockets {
		open[i] = r.connection(s.peer, at)
		open[i].socket, open[i].listedAt = s, at
		perHost[s.peer.Addr()]++
	}
	maps.DeleteFunc(r.connections, func(_ netip.AddrPort, c *connection) bool { return c.listedAt.Before(at) && c.activeAt.Before(at) })
	for _, c := range surplus(open, limit) {
		past = append(past, c.socket)
		perHost[c.peer.Addr()]--
	}
	for host := range perHost {
		if r.clients[host] == nil {
			r.client(host, false, at)
		}
	}
	for host, c := range r.clients {
		c.Connections = perHost[host]
	}
	r.open = len(open) - len(past)
	return past
}

func (r *roster) noteDropped(host netip.Addr) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dropped++
	r.client(host, true, time.Now()).DroppedConnections++
}

func (r *roster) state() battery.ModbusState {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := battery.ModbusState{Connections: r.open, DroppedConnections: r.dropped, Clients: []battery.ModbusClient{}}
	for _, host := range slices.SortedFunc(maps.Keys(r.clients), netip.Addr.Compare) {
		c := r.clients[host].ModbusClient
		if c.Reads > 0 {
			c.LastRead, c.LastReadAgeS = c.LastRead.UTC(), battery.Known(time.Since(c.LastRead).Round(time.Millisecond).Seconds())
		}
		s.Clients = append(s.Clients, c)
	}
	return s
}
