package bridge

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/poll"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/output"
)

// sharedLink is one link and everything on it.
type sharedLink struct {
	*link.Link
	// can is set on a CAN link. An RS485 link has either targets or one output.
	can     *link.CAN
	targets []poll.Target
	// targetAgesS is how old each target's reading was at the start.
	targetAgesS []float64
	master      bms.Master
	// modes are the frames that tell stacks whether they are in storage.
	modes   []can.Frame
	outputs []*output.Output
}

func (l *sharedLink) run(ctx context.Context) {
	switch {
	case l.can != nil:
		var senders sync.WaitGroup
		for _, o := range l.outputs {
			senders.Go(func() { o.Broadcast(ctx, l.can) })
		}
		if len(l.modes) > 0 {
			senders.Go(func() { l.sendModes(ctx) })
		}
		l.can.Run(ctx)
		senders.Wait()
	case len(l.outputs) > 0:
		l.outputs[0].Answer(ctx, l.Link)
	default:
		poll.Run(ctx, l.Link, l.master, l.targets)
	}
}

// sendModes repeats them, since a stack that restarts has forgotten.
func (l *sharedLink) sendModes(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		for _, f := range l.modes {
			l.can.Send(f)
		}
	}
}

type links []*sharedLink

// at returns the link with an address, which it adds if it is new.
func (ls *links) at(a link.Address, log *slog.Logger) *sharedLink {
	for _, l := range *ls {
		if l.Address == a {
			return l
		}
	}
	l := &sharedLink{Link: link.New(a, log)}
	if a.IsCAN() {
		l.can = link.NewCAN(l.Link)
	}
	*ls = append(*ls, l)
	return l
}

// addOutputs connects each inverter of a bank to its link.
func (ls *links) addOutputs(bank *loop, log *slog.Logger) {
	for _, settings := range bank.config.Inverters {
		l, o := ls.at(settings.Link, log), output.New(settings, bank.state)
		l.outputs, bank.outputs = append(l.outputs, o), append(bank.outputs, o)
		if l.can != nil {
			l.can.Listen(o.Hear)
		}
	}
}
