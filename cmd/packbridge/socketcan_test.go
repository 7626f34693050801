package main

import (
	encoding "encoding/binary"
	"flag"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"go.einride.tech/can/pkg/socketcan"
	"golang.org/x/sys/unix"

	"github.com/packbridge/packbridge/battery"
)

var ownVCAN = flag.Bool("own-vcan", false, "vcan1 exists, and tests may take it down and block its queue")

// vcan is a virtual interface of a real kernel, with an inverter on it that counts the limit frames.
type vcan struct {
	index  int
	socket net.Conn
	limits atomic.Int64
}

func openVCAN(t *testing.T) *vcan {
	t.Helper()
	if !*ownVCAN {
		t.Skip("needs root, a SocketCAN interface vcan1, and -own-vcan")
	}
	device, err := net.InterfaceByName("vcan1")
	if err != nil {
		t.Fatal(err)
	}
	v := &vcan{index: device.Index}
	if v.socket, err = socketcan.DialContext(t.Context(), "can", device.Name); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = v.socket.Close() })
	go func() {
		for receiver := socketcan.NewReceiver(v.socket); receiver.Receive(); {
			if receiver.Frame().ID == 0x351 {
				v.limits.Add(1)
			}
		}
	}()
	return v
}

// report sends the error frame that a controller's driver would.
func (v *vcan) report(t *testing.T, class uint32) {
	t.Helper()
	frame := [16]byte{4: 8}
	encoding.NativeEndian.PutUint32(frame[:], unix.CAN_ERR_FLAG|class)
	if _, err := v.socket.Write(frame[:]); err != nil {
		t.Fatal(err)
	}
}

// setQueue acts as `tc qdisc replace dev vcan1 root pfifo limit N`. With 0 no frame leaves, as when nobody acknowledges.
func (v *vcan) setQueue(t *testing.T, frames uint32) {
	t.Helper()
	const root, kind, options = 0xFFFFFFFF, 1, 2
	route(t, unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, [5]uint32{1: uint32(v.index), 3: root},
		[2]uint16{12, kind}, []byte("pfifo\x00\x00\x00"), [2]uint16{8, options}, frames)
}

func (v *vcan) setFlags(t *testing.T, flags uint32) {
	t.Helper()
	route(t, unix.RTM_NEWLINK, 0, unix.IfInfomsg{Index: int32(v.index), Flags: flags, Change: unix.IFF_UP})
}

// route sends one request to the kernel's network configuration.
func route(t *testing.T, kind, flags uint16, parts ...any) {
	t.Helper()
	var body []byte
	for _, part := range parts {
		body, _ = encoding.Append(body, encoding.NativeEndian, part)
	}
	header, _ := encoding.Append(nil, encoding.NativeEndian, unix.NlMsghdr{
		Len: uint32(unix.SizeofNlMsghdr + len(body)), Type: kind, Flags: flags | unix.NLM_F_REQUEST | unix.NLM_F_ACK,
	})
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(fd) //nolint:errcheck // the answer has been read
	answer := make([]byte, 1024)
	if _, err = unix.Write(fd, append(header, body...)); err == nil {
		_, err = unix.Read(fd, answer)
	}
	if code := -int32(encoding.NativeEndian.Uint32(answer[unix.SizeofNlMsghdr:])); err != nil || code != 0 {
		t.Fatal(err, unix.Errno(code))
	}
}

func TestSocketCANSaysWhyFramesAreNotLeaving(t *testing.T) {
	bus := openVCAN(t)
	g := startGateway(t, "", inverterOn("pylontech-can", "socketcan://vcan1"))
	recovers := func() battery.LinkState {
		t.Helper()
		before := bus.limits.Load()
		return g.awaitSending(t, func() bool { return bus.limits.Load() > before }).Links[1]
	}
	if l := recovers(); l.Frames+l.Reconnects > 0 {
		t.Errorf("on a sound bus, with only our own frames: %+v", l)
	}

	bus.report(t, unix.CAN_ERR_BUSOFF)
	g.awaitDown(t, "bus-off")
	recovers()

	bus.setQueue(t, 0)
	g.awaitDown(t, "nobody acknowledges")
	g.staysDown(t)
	bus.setQueue(t, 10)
	recovers()

	bus.report(t, unix.CAN_ERR_ACK|unix.CAN_ERR_PROT|unix.CAN_ERR_BUSERROR)
	awaitState(t, g.web, func(s battery.State) bool { return !s.Inverters[0].Sending })
	recovers()

	bus.setFlags(t, 0)
	awaitState(t, g.web, func(s battery.State) bool {
		return strings.Contains(s.Links[1].Error, "vcan1 is down") && !s.Inverters[0].Sending
	})
	bus.setFlags(t, unix.IFF_UP)
	bus = openVCAN(t)
	recovers()
}
