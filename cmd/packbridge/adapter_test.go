package main

import (
	"bufio"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
)

// usbPort is a stable name behind which adapters are plugged in and pulled out.
type usbPort struct {
	path string
	// far is the adapter's side, and near is held so that far outlives each use of the port.
	far  *os.File
	near *os.File
}

func newUSBPort(t *testing.T) *usbPort {
	t.Helper()
	p := &usbPort{path: filepath.Join(t.TempDir(), "by-id")}
	t.Cleanup(p.unplug)
	return p
}

func (p *usbPort) plug(t *testing.T, device func(io.ReadWriter)) {
	t.Helper()
	blocking, near, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	defer blocking.Close()
	// Only a non-blocking file can be woken by Close.
	fd, err := unix.FcntlInt(blocking.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err = errors.Join(err, unix.SetNonblock(fd, true), os.Symlink(near.Name(), p.path)); err != nil {
		t.Fatal(err)
	}
	p.far, p.near = os.NewFile(uintptr(fd), "adapter"), near
	go device(p.far)
}

func (p *usbPort) unplug() { _, _, _ = os.Remove(p.path), p.far.Close(), p.near.Close() }

// stall makes the port take no bytes, or take them again.
func (p *usbPort) stall(t *testing.T, stalled bool) {
	t.Helper()
	if err := unix.IoctlSetInt(int(p.near.Fd()), unix.TCXONC, map[bool]int{true: unix.TCOOFF, false: unix.TCOON}[stalled]); err != nil {
		t.Fatal(err)
	}
}

// slcanAdapter counts the limit frames that reach a bus of 500 kbit/s.
type slcanAdapter struct {
	mute bool
	// deafFor begins with the first line that it is sent.
	deafFor time.Duration
	open    atomic.Bool
	limits  atomic.Int64
}

func (a *slcanAdapter) serve(port io.ReadWriter) {
	var awake time.Time
	reader, bitrate := bufio.NewReader(port), ""
	for line, err := reader.ReadString('\r'); err == nil; line, err = reader.ReadString('\r') {
		if awake.IsZero() {
			awake = time.Now().Add(a.deafFor)
		}
		answer := "\r"
		switch open := a.open.Load(); {
		case time.Now().Before(awake):
			continue
		case line[0] == 'S' && !open:
			bitrate = line
		case line == "O\r" && !open && bitrate == "S6\r", line == "C\r" && open:
			a.open.Store(!open)
		case line[0] == 't' && open:
			if answer = "z\r"; strings.HasPrefix(line, "t351") {
				a.limits.Add(1)
			}
		default:
			answer = "\a"
		}
		if !a.mute {
			_, _ = io.WriteString(port, answer)
		}
	}
}

// rtuRelayBoard has unit 3, and counts the writes that switch its coil 2 on.
type rtuRelayBoard struct{ writes atomic.Int64 }

func (b *rtuRelayBoard) serve(port io.ReadWriter) {
	for request := make([]byte, 8); ; {
		if _, err := io.ReadFull(port, request); err != nil {
			return
		}
		switch string(request) {
		case "\x03\x05\x00\x02\xFF\x00\x2C\x18":
			b.writes.Add(1)
			_, _ = port.Write(append([]byte{0}, request...)) // after a stray byte
		case "\x03\x05\x00\x09\xFF\x00\x5D\xDA":
			_, _ = io.WriteString(port, "\x03\x85\x02\x62\x91")
		}
	}
}
