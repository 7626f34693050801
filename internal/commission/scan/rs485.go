package scan

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/poll"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/link/framing"
)

const (
	// startTimeout is the 500 ms that PACE allows, and a little. No other address is called sooner.
	startTimeout = 600 * time.Millisecond
	// nextProbeAfter is how soon the same address is called in another dialect. A slow board's reply is not
	// lost by that, since it names its sender.
	nextProbeAfter = 250 * time.Millisecond
	// foreignBytes is more than noise, on a bus to which nothing has been sent.
	foreignBytes = 40
)

// prober scans an open bus.
type prober struct {
	*Scanner
	*Result
	drivers  []bms.Driver
	framings []*framing.Framing
	line     *poll.Line
	began    time.Time
	// members has an entry for each of Packs, until they are sorted.
	members []*member
	// strays are replies that did not come from the address that was being called.
	strays [][]byte
	// tried holds the addresses that have had their chance with the whole time-out.
	tried map[int]bool
	// slowest is the longest that a pack has taken to answer.
	slowest time.Duration
}

func (s *Scanner) rs485(ctx context.Context, l *link.Link, drivers []bms.Driver, result *Result) error {
	return l.WithStream(ctx, func(stream *link.Stream) error {
		p := &prober{Scanner: s, Result: result, drivers: drivers, began: time.Now(), tried: map[int]bool{}}
		lastAddress := 0
		for _, d := range drivers {
			p.framings, lastAddress = append(p.framings, d.Serial.Framing), max(lastAddress, d.Addresses.Max)
		}
		p.line = poll.NewLine(stream, &l.Health, p.framings...)
		p.line.Stray = func(f bms.Frame) { p.strays = append(p.strays, f.Wire) }
		s.say("Listening on %s at %d baud", l.Address, l.Address.Baud)
		p.line.Listen(time.Now().Add(p.timing().ListenFirst()), func(bms.Frame) bool { return p.line.Owned() })
		// Nothing of ours has been sent, so this is someone else's, and not to be talked over.
		if !p.line.Owned() && p.line.Received > foreignBytes {
			s.hint("at %d baud the bus carries traffic that cannot be read: another speed, another protocol, or A and B swapped", l.Address.Baud)
			return p.line.Failure
		}
		p.sweep(lastAddress)
		if p.line.Owned() {
			p.sniff()
		} else {
			p.askForAll()
			p.readDetails()
		}
		slices.SortFunc(p.Packs, func(a, b Pack) int { return a.Address - b.Address })
		return p.line.Failure
	})
}

// timing suits every board, for as long as it is not known which is there.
func (p *prober) timing() bms.Timing {
	t := bms.DefaultTiming(p.Result.Link.Baud)
	for _, d := range p.drivers {
		t.Gap = max(t.Gap, d.Serial.Gap)
	}
	return t
}

func (p *prober) sweep(lastAddress int) {
	answeredFor := map[int]int{}
	for address := 0; address <= lastAddress && p.line.Usable(); address++ {
		p.say("Address %d of %d", address, lastAddress)
		// A slow reply may have met our next request on the line.
		if !p.has(address) && p.probe(address, nextProbeAfter) && p.probe(address, startTimeout) {
			p.hint("address %d gave only garbage: two packs may have this address, or the baud rate is wrong", address)
		}
		if address == lastAddress {
			p.line.Rest(p.timing().ReplyTimeout)
		}
		for sender := range p.followStrays() {
			// A slow pack is heard during the next address or two, but not during more.
			if answeredFor[sender]++; answeredFor[sender] == 4 {
				p.hint("address %d answers for every address, as a pack does on its RS232 socket", sender)
			}
		}
	}
}

// probes returns the requests for an address, beginning with those of the family that was last found.
func (p *prober) probes(address int) (requests [][]byte) {
	add := func(more ...[]byte) {
		for _, request := range more {
			if !slices.ContainsFunc(requests, func(other []byte) bool { return bytes.Equal(other, request) }) {
				requests = append(requests, request)
			}
		}
	}
	for _, d := range p.drivers {
		if address > d.Addresses.Max {
			continue
		}
		own := d.Serial.Probe.Requests(address)
		if n := len(p.members); n > 0 && p.Packs[n-1].Driver.Name == d.Name && p.members[n-1].probe < len(own) {
			others := requests
			requests = [][]byte{own[p.members[n-1].probe]}
			add(others...)
		}
		add(own...)
	}
	return requests
}

// probe calls an address in each dialect until it answers, and reports whether it gave garbage instead.
func (p *prober) probe(address int, wait time.Duration) (garbage bool) {
	requests, known := p.probes(address), transcript{}
	for i, request := range requests {
		patience := poll.Patience{Start: wait}
		if i == len(requests)-1 {
			patience.Start = startTimeout
		}
		if i == 0 && p.has(address-1) {
			patience.Start = max(patience.Start, p.slowest*6/5)
		}
		var reply []byte
		err := p.line.Asker(p.timing(), patience)(bms.Request{Wire: request}, func(f bms.Frame) error {
			if !slices.ContainsFunc(p.drivers, func(d bms.Driver) bool { return sentBy(d, f.Wire, address) }) {
				return bms.ErrLayout
			}
			reply = f.Wire
			return nil
		})
		known[string(request)], garbage = reply, garbage || errors.Is(err, poll.ErrDamaged)
		if err == nil && (p.identify(address, reply, known) || p.identifyPatiently(address, reply)) || !p.line.Usable() {
			return false
		}
	}
	return garbage
}

func sentBy(d bms.Driver, reply []byte, address int) bool {
	sender, fits := d.Serial.Probe.Sender(reply)
	return fits && sender == address && address <= d.Addresses.Max
}

// followStrays reads the packs that have answered out of turn, and returns their addresses.
func (p *prober) followStrays() map[int]bool {
	senders := map[int]bool{}
	for i := 0; i < len(p.strays); i++ { // reading one pack can bring another's
		reply, claimed := p.strays[i], false
		for _, d := range p.drivers {
			if sender, fits := d.Serial.Probe.Sender(reply); fits {
				claimed, senders[sender] = true, true
				p.identifyPatiently(sender, reply)
			}
		}
		// A bare refusal of another dialect's probe tells nothing.
		if shown := p.public(reply); !claimed && len(shown) > 20 {
			p.hint("a board speaks a dialect that is not supported: %.100q", shown)
		}
	}
	p.strays = nil
	return senders
}

// public returns a frame without any password.
func (p *prober) public(wire []byte) []byte {
	frames, _ := (&framing.Splitter{Framings: p.framings}).Feed(wire)
	if len(frames) == 0 {
		return nil
	}
	return frames[0].Public()
}

func (p *prober) has(address int) bool {
	return slices.ContainsFunc(p.Packs, func(pack Pack) bool { return pack.Address == address })
}
