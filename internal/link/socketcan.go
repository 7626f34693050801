package link

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"go.einride.tech/can"
	"go.einride.tech/can/pkg/socketcan"
)

const socketSendTimeout = 100 * time.Millisecond

type socketPort struct {
	receiver    *socketcan.Receiver
	transmitter *socketcan.Transmitter
}

func openSocket(conn net.Conn) canPort {
	return &socketPort{socketcan.NewReceiver(conn), socketcan.NewTransmitter(conn)}
}

func (p *socketPort) receive() (can.Frame, error) {
	for p.receiver.Receive() {
		f := p.receiver.Frame()
		if p.receiver.HasErrorFrame() || f.Validate() != nil {
			return f, errBadFrame
		}
		if !f.IsRemote {
			return f, nil
		}
	}
	return can.Frame{}, cmp.Or(p.receiver.Err(), io.EOF)
}

func (p *socketPort) send(f can.Frame) error {
	ctx, cancel := context.WithTimeout(context.Background(), socketSendTimeout)
	defer cancel()
	err := p.transmitter.TransmitFrame(ctx, f)
	// With nobody on the bus to acknowledge, the kernel's queue fills. The link itself is fine.
	if errors.Is(err, syscall.ENOBUFS) || errors.Is(err, os.ErrDeadlineExceeded) {
		return errBusFull
	}
	return err
}

func dialSocket(ctx context.Context, name string) (io.ReadWriteCloser, error) {
	// The library leaks its socket when the interface is of another kind, and we would try for ever.
	const canKind = "280"
	if kind, err := os.ReadFile("/sys/class/net/" + name + "/type"); err == nil && strings.TrimSpace(string(kind)) != canKind {
		return nil, fmt.Errorf("%s is not a CAN interface: `ip link show type can` lists them", name)
	}
	conn, err := socketcan.DialContext(ctx, "can", name)
	if err != nil {
		return nil, fmt.Errorf("%w: check `ip link show %s`", err, name)
	}
	return conn, nil
}
