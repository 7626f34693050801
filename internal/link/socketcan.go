package link

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"os"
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
