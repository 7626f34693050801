package link

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/packbridge/packbridge/battery"
)

const (
	firstRetry  = 250 * time.Millisecond
	lastRetry   = 5 * time.Second
	dialTimeout = 5 * time.Second
	// A link that stayed open this long has recovered, and its back-off starts afresh.
	settled = 10 * time.Second
)

// SilenceLimit is how long a link with packs on it may carry nothing before it is opened afresh.
// A stalled gateway or a restarted adapter gives no other sign.
const SilenceLimit = 30 * time.Second

// ErrSilent ends a connection that has reached SilenceLimit.
var ErrSilent = errors.New("nothing was received for 30 s: check wiring, speed and addresses")

var errHungUp = errors.New("the other end closed the connection, or the adapter was unplugged")

// Link is one port or connection that is reopened whenever it fails.
type Link struct {
	Health
	Address Address
	Log     *slog.Logger
	// Dial opens the link; what it returns must bear being closed twice. Tests on simulated time replace it.
	Dial func(context.Context) (io.ReadWriteCloser, error)
	// OnDown is called each time that the link fails. The functions must not block.
	OnDown []func()
	// Trace, if set, gets a line for everything that goes out or comes in. It must not block.
	Trace io.Writer

	// acknowledges means that the SLCAN adapter has been seen to confirm frames.
	acknowledges atomic.Bool
}

// New returns a link that is not yet open.
func New(a Address, log *slog.Logger) *Link {
	return &Link{Address: a, Log: log.With("link", a.String()), Dial: a.dial}
}

// State returns the link's health now.
func (l *Link) State() battery.LinkState { return l.state(l.Address) }

// keep opens the link and serves it, again and again, until ctx ends.
func (l *Link) keep(ctx context.Context, serve func(io.ReadWriteCloser) error) {
	for retry := firstRetry; ; retry = min(2*retry, lastRetry) {
		began := time.Now()
		err := l.once(ctx, serve)
		if ctx.Err() != nil {
			return
		}
		l.Log.Warn("link is down, and will be retried", "error", err)
		for _, tell := range l.OnDown {
			tell()
		}
		// A send fault takes seconds to show, and the inverter must not also wait out a back-off.
		if _, stalled := errors.AsType[sendFault](err); time.Since(began) > settled || (stalled && time.Since(began) >= writeTimeout) {
			retry = firstRetry
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(retry):
		}
		l.reconnects.Add(1)
	}
}

func (l *Link) once(ctx context.Context, serve func(io.ReadWriteCloser) error) (err error) {
	defer func() {
		if errors.Is(err, io.EOF) {
			err = errHungUp
		}
		if fault, ok := errors.AsType[sendFault](err); ok {
			l.setFault(fault)
		}
		l.closed(err)
	}()
	conn, err := l.Dial(ctx)
	if err != nil {
		// What is plugged in next may be another adapter.
		l.acknowledges.Store(false)
		return err
	}
	defer conn.Close()
	// Closing is the only way to end a blocked read.
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	l.Log.Info("link is open")
	l.opened()
	return serve(conn)
}

func (a Address) dial(ctx context.Context) (io.ReadWriteCloser, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	switch a.Kind {
	case TCP, SLCANTCP:
		return new(net.Dialer).DialContext(ctx, "tcp", a.Target)
	case SocketCAN:
		return dialSocket(a.Target)
	default:
		return OpenSerial(a.Target, a.Baud)
	}
}
