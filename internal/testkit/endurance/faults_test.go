package endurance

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

const (
	staleAfter = 2 * time.Second
	quickKeys  = ", poll_gap: 20ms, reply_timeout: 300ms, stale_after: 2s"
)

// trouble is a site with a bank for each kind of fault. They all strike while on is set.
type trouble struct {
	t       *testing.T
	on      atomic.Bool
	began   time.Time
	adapter adapter
}

// stampA is a current that tells the time, in steps of 0.1 s. It lets a reading's true age be checked.
func (tr *trouble) stampA() float64 {
	return float64(time.Since(tr.began)/(100*time.Millisecond)%stamps) / 10
}

const stamps = 200

func (tr *trouble) newBus(dialect wire.Dialect) *bus {
	b := newBus(dialect, 2, 2)
	b.prepare = func(p *sim.Pack) { p.CurrentA = tr.stampA() }
	return b
}

// banks begins with one that has no fault of its own.
func (tr *trouble) banks() string {
	text := "banks:\n"
	for _, fault := range []struct {
		name    string
		dialect wire.Dialect
		deliver func(w io.Writer, reply []byte)
	}{
		{"clean", wire.Seplos, func(w io.Writer, reply []byte) { _, _ = w.Write(reply) }},
		{"corrupted", wire.Seplos, corrupt}, {"corrupted-pace", wire.PACE, corrupt}, {"corrupted-xdzn", wire.XDZNNew, corrupt},
		{"late", wire.PACE, late}, {"babbling", wire.XDZNNew, tr.babble}, {"stalled", wire.Seplos, tr.stall},
	} {
		b := tr.newBus(fault.dialect)
		b.deliver = func(w io.Writer, _, reply []byte) {
			if tr.on.Load() {
				fault.deliver(w, reply)
			} else {
				_, _ = w.Write(reply)
			}
		}
		keys := quickKeys
		if fault.name == "clean" { // it must outlast a busy test machine
			keys = ", poll_gap: 20ms"
		}
		text += bankHead(fault.name) + b.entry("pack", "tcp://"+listen(tr.t, b.serve), keys)
	}
	tr.adapter = adapter{bus: tr.newBus(wire.PACE), link: filepath.Join(tr.t.TempDir(), "usb-adapter")}
	tr.adapter.plug(tr.t)
	tr.t.Cleanup(func() { tr.adapter.unplug() })
	text += bankHead("unplugged") + tr.adapter.entry("pack", tr.adapter.link, quickKeys)
	return text + bankHead("flooded") + fmt.Sprintf(
		"      - {name: stack, link: 'slcan+tcp://%s', driver: mgm, address: 0x10, profile: lfp, cells: 16, capacity_ah: 100}\n", listen(tr.t, tr.flood))
}

func corrupt(w io.Writer, reply []byte) {
	for i := range reply {
		if rand.IntN(20) == 0 {
			reply[i] = byte(rand.IntN(256))
		}
	}
	_, _ = w.Write(reply)
}

// late sends each reply twice, each time anywhere from at once to well past the time-out.
func late(w io.Writer, reply []byte) {
	for range 2 {
		time.AfterFunc(rand.N(600*time.Millisecond), func() { _, _ = w.Write(reply) })
	}
}

// babble fills the line with what looks much like frames, at ten times its speed.
func (tr *trouble) babble(w io.Writer, _ []byte) {
	const alphabet = "~~\r0123456789ABCDEF\xBC\x00"
	for noise := make([]byte, 100); tr.on.Load(); time.Sleep(10 * time.Millisecond) {
		for i := range noise {
			noise[i] = alphabet[rand.IntN(len(alphabet))]
		}
		_, _ = w.Write(noise)
	}
}

// stall is a gateway that holds the connection, and later passes on what it has kept.
func (tr *trouble) stall(w io.Writer, reply []byte) {
	for tr.on.Load() {
		time.Sleep(10 * time.Millisecond)
	}
	_, _ = w.Write(reply)
}

// flood is an MGM stack on a bus that others fill with 8000 frames a second, the most that CAN carries.
func (tr *trouble) flood(conn io.ReadWriter) {
	go func() { _, _ = io.Copy(io.Discard, conn) }()
	stack := wire.Stack{Address: 0x10, Pack: sim.NewPack(sim.MGM, 16, 100, 0.5)}
	for tick := 0; ; tick++ {
		var lines []byte
		if stack.Pack.CurrentA = tr.stampA(); tick%25 == 0 {
			lines = stack.Broadcast(tick / 100)
		}
		for i := 0; i < 80 && tr.on.Load(); i++ {
			lines = fmt.Appendf(lines, "t%03X8%016X\r", 0x200+rand.IntN(0x500), rand.Uint64())
		}
		if _, err := conn.Write(lines); err != nil {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// adapter is a pty behind a link, as in /dev/serial/by-id.
type adapter struct {
	*bus
	link   string
	unplug func()
}

func (a *adapter) plug(t *testing.T) {
	blocking, slave, err := pty.Open()
	check(t, err)
	defer blocking.Close()
	// Only a non-blocking file can be woken by Close.
	fd, err := unix.FcntlInt(blocking.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	check(t, err, syscall.SetNonblock(fd, true), os.Symlink(slave.Name(), a.link))
	master := os.NewFile(uintptr(fd), "master")
	go a.serve(master)
	// The slave is held to the end, so that the next pty gets another number.
	t.Cleanup(func() { _ = slave.Close() })
	a.unplug = func() { _, _ = os.Remove(a.link), master.Close() }
}

// strike sets every fault going, and returns what ends them.
func (tr *trouble) strike(s *service) (end func()) {
	tr.on.Store(true)
	tr.adapter.unplug()
	limitFiles(tr.t, s, 0)
	s.logGate.Lock()
	var filler sync.WaitGroup
	filler.Go(func() { _, _ = s.stderr.Write(bytes.Repeat([]byte{'\n'}, 256<<10)) })
	crowd := append(crowd(tr.t, s.modbusAddr, 500, "", "\x00\x01\x00\x00\x00\x06\x01\x03"),
		crowd(tr.t, s.httpAddr, 100, "", "GET /metrics HTTP/1.1\r\nHost: a", "GET /api/v1/state HTTP/1.1\r\nHost: a\r\n\r\n")...)
	return func() {
		for _, conn := range crowd {
			_ = conn.Close()
		}
		s.logGate.Unlock()
		filler.Wait()
		limitFiles(tr.t, s, unix.RLIM_INFINITY)
		tr.adapter.plug(tr.t)
		tr.on.Store(false)
	}
}

// limitFiles at 0 fails every write to a file, as a full disk does.
func limitFiles(t *testing.T, s *service, maxBytes uint64) {
	var limit unix.Rlimit
	check(t, unix.Prlimit(s.Process.Pid, unix.RLIMIT_FSIZE, nil, &limit))
	limit.Cur = min(maxBytes, limit.Max)
	check(t, unix.Prlimit(s.Process.Pid, unix.RLIMIT_FSIZE, &limit, nil))
}

// crowd opens connections that each say one of some things, and then neither write nor read.
func crowd(t *testing.T, address string, count int, sayings ...string) (conns []net.Conn) {
	for i := range count {
		conn, err := net.Dial("tcp", address)
		check(t, err)
		_, err = io.WriteString(conn, sayings[i%len(sayings)])
		check(t, err)
		conns = append(conns, conn)
	}
	return conns
}
