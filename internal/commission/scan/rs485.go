package scan

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/bms/poll"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

const (
	// sniffFor is two sweeps of a master with a full bus.
	sniffFor = 25 * time.Second
	// startTimeout is the 500 ms that PACE allows, and a little.
	startTimeout = 600 * time.Millisecond
	lastAddress  = 15
)

// safe are the commands that only read in every dialect. Others are reads in one and writes in another.
var safe = []byte{0x42, 0x44, 0x4F, 0x51, 0x90, 0xC1}

// candidates are tried in this order. pace comes before xdzn, which would take its replies too.
var candidates = []string{"seplos", "pylontech", "pace", "xdzn"}

// prober scans an open bus.
type prober struct {
	*Scanner
	*Result
	line   *poll.Line
	timing bms.Timing
	// rested is set when the last request met only silence, which is gap enough.
	rested bool
}

func (s *Scanner) rs485(ctx context.Context, l *link.Link, result *Result) error {
	return l.WithStream(ctx, func(stream *link.Stream) error {
		p := &prober{Scanner: s, Result: result, line: poll.NewLine(stream, &l.Health), timing: bms.DefaultTiming(l.Address.Baud)}
		s.say("Listening on %s at %d baud", l.Address, l.Address.Baud)
		p.line.Listen(time.Now().Add(p.timing.ListenFirst()), func(ydt.Frame) bool { return p.line.Owned() })
		// Nothing of ours has been sent, so this is someone else's, and not to be talked over.
		const strayBytes = 40
		if !p.line.Owned() && p.line.Received > strayBytes {
			s.hint("at %d baud the bus carries traffic that cannot be read: another speed, another protocol, or A and B swapped", l.Address.Baud)
			return p.line.Failure
		}
		for address := 0; address <= lastAddress && !p.line.Owned() && p.line.Failure == nil; address++ {
			s.say("Address %d of %d", address, lastAddress)
			p.probe(address)
		}
		if p.line.Owned() {
			p.sniff()
		} else if len(p.Packs) == 1 {
			p.askForAll()
		}
		return p.line.Failure
	})
}

// ask lets only safe commands out, whatever a driver would like to send.
func (p *prober) ask(request ydt.Frame, decode func(ydt.Frame) error) error {
	if !slices.Contains(safe, request.CID2) {
		return bms.Refused(ydt.UnknownCommand)
	}
	t, before := p.timing, p.line.Received
	if t.StartTimeout = startTimeout; p.rested {
		t.Gap = 0
	}
	err := p.line.Asker(t)(request, decode)
	p.rested = p.line.Received == before
	return err
}

// probe sends the three kinds of request, and goes by the reply and not by the request that drew it.
func (p *prober) probe(address int) {
	a := byte(address)
	for _, request := range []ydt.Frame{
		bms.Pack{Version: 0x25, Address: a}.Request(bms.CommandAnalog, a),
		bms.Pack{Version: 0x20, Address: a}.Request(bms.CommandAnalog, a),
		{Start: ydt.StartXDZN, Version: a, Address: 1, CID1: ydt.Battery, CID2: bms.CommandAnalog, Info: []byte{1}},
	} {
		var reply ydt.Frame
		err := p.ask(request, func(f ydt.Frame) error { reply = f; return nil })
		switch sender := senderOf(reply); {
		case p.line.Owned():
			return
		case err != nil && !p.rested:
			p.hint("address %d gave only garbage: two packs may have this address, or the baud rate is wrong", address)
		case err != nil || len(reply.Info) == 0 || p.has(sender):
		case p.identify(sender, reply):
			if sender != address {
				p.hint("address %d answered for address %d, as a pack does on its RS232 socket", sender, address)
			}
			return
		default:
			p.hint("address %d speaks a dialect that is not supported: %.100q", sender, reply.Encode())
		}
		if err == nil && len(reply.Info) > 0 {
			return
		}
	}
}

func senderOf(reply ydt.Frame) int {
	if reply.CID1 == 0x4F && reply.Version != 0x25 {
		return int(reply.Version)
	}
	return int(reply.Address)
}

func (p *prober) has(address int) bool {
	return slices.ContainsFunc(p.Packs, func(pack Pack) bool { return pack.Address == address })
}

// identify reads the pack with the driver that its reply points to.
func (p *prober) identify(address int, reply ydt.Frame) bool {
	names := map[[2]byte][]string{{0x20, ydt.Battery}: candidates[:2], {0x25, ydt.Battery}: {"pace"}}[[2]byte{reply.Version, reply.CID1}]
	if reply.CID1 == 0x4F {
		names = []string{"xdzn"}
	}
	for _, name := range names {
		ask := p.knowing(reply)
		driver := drivers.Named(name).NewPolled(bms.Options{Address: address})
		if _, err := driver.Read(ask); err != nil {
			continue
		}
		for _, slowPoll := range driver.SlowPolls() {
			_ = slowPoll(ask)
		}
		if r, err := driver.Read(ask); err == nil {
			p.found(p.Result, Pack{Driver: name, Address: address, Cells: cellsOf(&r), Reading: r})
			return true
		}
	}
	return false
}

// knowing is an Ask that remembers replies, beginning with an analog one, so that nothing is asked twice.
func (p *prober) knowing(analog ydt.Frame) bms.Ask {
	replies, silent := map[byte]ydt.Frame{bms.CommandAnalog: analog}, map[byte]bool{}
	return func(request ydt.Frame, decode func(ydt.Frame) error) error {
		// The form of XDZN that replied is the one that it wants to be asked in.
		if analog.CID1 == 0x4F && (analog.Version != 0x25) != (request.Start == ydt.StartXDZN) || silent[request.CID2] {
			return bms.ErrNoReply
		}
		if _, known := replies[request.CID2]; !known {
			err := p.ask(request, func(f ydt.Frame) error { replies[request.CID2] = f; return nil })
			if silent[request.CID2] = errors.Is(err, bms.ErrNoReply); err != nil {
				return err
			}
		}
		return decode(replies[request.CID2])
	}
}
