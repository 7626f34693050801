package output

import (
	"context"
	"slices"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/link/elcon"
	"github.com/packbridge/packbridge/inverter"
)

const (
	// Another sender counts as gone when a charger would have given it up.
	otherSenderFor = 5 * time.Second
	// listenFirst is two of its periods, after the link has opened.
	listenFirst = 2500 * time.Millisecond
)

// Hear takes any frame on the output's CAN link. The kind of id is not looked at: a Schneider uses the wrong one.
func (o *Output) Hear(f can.Frame) {
	switch {
	case slices.Contains(o.Protocol.Replies, f.ID):
		o.locked(func() {
			if o.heardAt, o.charger = time.Now(), (battery.Charger{}); f.ID == elcon.ReportID && f.Length >= elcon.Bytes {
				elcon.ReadReport(&o.charger, f.Data)
			}
		})
	case o.Protocol.Yields && slices.Contains(o.Protocol.LimitIDs, f.ID):
		o.locked(func() { o.otherSenderAt = time.Now() })
	}
}

// yielding needs the lock.
func (o *Output) yielding() bool {
	return !o.otherSenderAt.IsZero() && time.Since(o.otherSenderAt) <= otherSenderFor
}

// broadcast is the schedule of a CAN output.
type broadcast struct {
	*Output
	bus *link.CAN
	// told is the battery as of the last limits sent.
	told   inverter.Battery
	sentAt map[uint32]time.Time
	// next is the frame of the cycle that is due at nextAt.
	next            int
	nextAt, cycleAt time.Time
	downAt          time.Time
}

// Broadcast serves a CAN protocol until ctx ends. It waits for no reply: not every inverter gives one.
func (o *Output) Broadcast(ctx context.Context, bus *link.CAN) {
	s := &broadcast{Output: o, bus: bus, sentAt: map[uint32]time.Time{}, downAt: time.Now()}
	o.locked(func() { o.link = bus.Link })
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-o.changed:
		case <-timer.C:
		}
		timer.Reset(s.work(time.Now()))
	}
}

// work sends what is due, and returns how long nothing more will be.
func (s *broadcast) work(now time.Time) time.Duration {
	b, ready := s.view.Update(s.bank())
	if !s.bus.IsOpen() {
		s.downAt, ready = now, false
	}
	s.locked(func() {
		ready = ready && !s.yielding() && (!s.Protocol.Yields || now.Sub(s.downAt) >= listenFirst)
		s.sending = ready
	})
	if !ready {
		const lookAgain = 250 * time.Millisecond
		s.next, s.nextAt = 0, now
		return lookAgain
	}
	cut := isCut(&s.told, &b)
	if !cut && now.Before(s.nextAt) {
		return s.nextAt.Sub(now)
	}
	frames := s.Protocol.Frames(&b, s.Quirks)
	if cut {
		if wait := s.sentAt[s.Protocol.LimitIDs[0]].Add(s.Protocol.RepeatGap).Sub(now); wait > 0 {
			return wait
		}
		for _, id := range s.Protocol.LimitIDs {
			s.send(frames[slices.IndexFunc(frames, func(f can.Frame) bool { return f.ID == id })], &b, now)
		}
	}
	if !now.Before(s.nextAt) {
		s.advance(frames, &b, now)
	}
	return s.nextAt.Sub(now)
}

func (s *broadcast) advance(frames []can.Frame, b *inverter.Battery, now time.Time) {
	if s.next == 0 {
		s.cycleAt = now
	}
	s.send(frames[s.next], b, now)
	if s.next, s.nextAt = (s.next+1)%len(frames), now.Add(s.FrameGap); s.next == 0 {
		s.nextAt = s.cycleAt.Add(s.Period)
	}
}

// send leaves out a frame that has only just gone.
func (s *broadcast) send(f can.Frame, b *inverter.Battery, now time.Time) {
	if now.Before(s.sentAt[f.ID].Add(s.Protocol.RepeatGap)) {
		return
	}
	s.bus.Send(f)
	if s.sentAt[f.ID] = now; f.ID == s.Protocol.LimitIDs[0] {
		s.told = *b
	}
}

// isCut reports whether a limit has fallen by a step of the wire, or a permission has gone.
func isCut(told, now *inverter.Battery) bool {
	const step = 0.0999
	return now.ChargeLimitA < told.ChargeLimitA-step || now.DischargeLimitA < told.DischargeLimitA-step ||
		now.ChargeVoltageV < told.ChargeVoltageV-step ||
		(told.ChargeAllowed && !now.ChargeAllowed) || (told.DischargeAllowed && !now.DischargeAllowed)
}
