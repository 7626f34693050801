package output

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/inverter"
)

// heardFor is longer than the 5 s pauses that a Deye makes.
const heardFor = 15 * time.Second

// Settings describes one output.
type Settings struct {
	Protocol *Protocol
	Link     link.Address
	Quirks   inverter.Quirks
	Serial   string
	// On CAN a cycle begins every Period, with FrameGap between its frames.
	Period, FrameGap time.Duration
}

// Output serves one bank to one inverter.
type Output struct {
	Settings
	// bank returns the latest snapshot.
	bank    func() *battery.BankState
	view    inverter.View
	changed chan struct{}

	mu sync.Mutex
	// link is nil until the output runs.
	link                   *link.Link
	sending                bool
	heardAt, otherSenderAt time.Time
	charger                battery.Charger
}

// New returns an output that is not yet running.
func New(s Settings, bank func() *battery.BankState) *Output {
	return &Output{Settings: s, bank: bank, view: inverter.View{Quirks: s.Quirks, Serial: s.Serial}, changed: make(chan struct{}, 1)}
}

// Changed tells the output that the bank has a new state. It never blocks.
func (o *Output) Changed() {
	select {
	case o.changed <- struct{}{}:
	default:
	}
}

// State returns whether the two ends hear each other.
func (o *Output) State() battery.OutputState {
	o.mu.Lock()
	defer o.mu.Unlock()
	s := battery.OutputState{Bank: o.bank().Name, Protocol: o.Protocol.Name, Link: o.Link.String(), Yielding: o.yielding()}
	s.Sending = o.sending && o.link.State().Up
	if !o.heardAt.IsZero() {
		age := time.Since(o.heardAt)
		s.Heard, s.HeardAgeS = age <= heardFor, battery.Known(age.Round(time.Millisecond).Seconds())
	}
	if s.Heard {
		s.Charger = o.charger
	}
	return s
}

func (o *Output) locked(change func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	change()
}

// Answer serves an RS485 protocol until ctx ends.
func (o *Output) Answer(ctx context.Context, l *link.Link) {
	o.locked(func() { o.link = l })
	l.KeepStream(ctx, func(s *link.Stream) error {
		defer o.locked(func() { o.sending = false })
		responder := o.Protocol.NewResponder(o.Quirks)
		for {
			data, err := s.Read(time.Now().Add(time.Second))
			if err != nil {
				return err
			}
			// The view is updated without a request too, so that it has seen the last real values.
			b, ready := o.view.Update(o.bank())
			replies, bad := responder.Feed(data, &b)
			l.BadFrames.Add(uint64(bad))
			l.Frames.Add(uint64(len(replies)))
			o.locked(func() {
				if o.sending = ready; len(replies) > 0 {
					o.heardAt = time.Now()
				}
			})
			if ready && len(replies) > 0 {
				l.Requests.Add(uint64(len(replies)))
				if err := s.Write(slices.Concat(replies...)); err != nil {
					return err
				}
			}
		}
	})
}
