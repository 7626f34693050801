package endurance

import (
	"context"
	"fmt"
	"io"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// listen serves each connection to a loopback port until the test ends, and returns the port's address.
func listen(t testing.TB, serve func(io.ReadWriter)) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				defer context.AfterFunc(t.Context(), func() { _ = conn.Close() })()
				serve(conn)
			}()
		}
	}()
	return listener.Addr().String()
}

// bus is simulated packs on one RS485 line. The pack at address n has 100+n Ah.
type bus struct {
	mu     sync.Mutex
	slaves []wire.Slave
	// prepare, if set, is called with the lock before a pack answers.
	prepare func(*sim.Pack)
	// deliver puts a reply on the line.
	deliver func(w io.Writer, request, reply []byte)
}

func newBus(dialect wire.Dialect, first, packs int) *bus {
	b := &bus{deliver: func(w io.Writer, _, reply []byte) { _, _ = w.Write(reply) }}
	for address := first; address < first+packs; address++ {
		b.slaves = append(b.slaves, wire.Slave{Dialect: dialect, Address: address, Pack: sim.NewPack(sim.SHenergy, 16, float64(100+address), 0.5)})
	}
	return b
}

func (b *bus) serve(conn io.ReadWriter) {
	wire.Serve(conn, func(request []byte) []byte {
		var reply []byte
		b.mu.Lock()
		for _, s := range b.slaves {
			if b.prepare != nil {
				b.prepare(s.Pack)
			}
			reply = append(reply, s.Answer(request)...)
		}
		b.mu.Unlock()
		b.deliver(conn, request, reply)
		return nil
	})
}

// at9600 makes each exchange take as long as on a real line.
func (b *bus) at9600() *bus {
	b.deliver = func(w io.Writer, request, reply []byte) {
		time.Sleep(time.Duration(len(request)+len(reply)) * time.Second / 960)
		_, _ = w.Write(reply)
	}
	return b
}

// entry is the bus as a pack entry of the configuration. Further keys each follow a comma.
func (b *bus) entry(name, link, keys string) string {
	return fmt.Sprintf("      - {name: %s, link: '%s', driver: %s, addresses: %d-%d%s}\n",
		name, link, b.slaves[0].Dialect, b.slaves[0].Address, b.slaves[len(b.slaves)-1].Address, keys)
}

func bankHead(name string) string { return "  - name: " + name + "\n    packs:\n" }
