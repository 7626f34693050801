package bridge

import (
	"errors"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// commandWait is far longer than a step takes.
const commandWait = time.Second

// order is a controller's command on its way to the loop.
type order struct {
	battery.Command
	client string
	// done is closed when the command shows in the published state.
	done chan struct{}
}

// command returns once the next read will show the command.
func (l *loop) command(c battery.Command, client string) error {
	o, timeout := order{c, client, make(chan struct{})}, time.After(commandWait)
	select {
	case l.orders <- o:
		select {
		case <-o.done:
			return nil
		case <-timeout:
		}
	case <-timeout:
	}
	return errors.New("the control loop takes no commands")
}

func (l *loop) obey(o order) {
	l.told = l.commands.Note(o.Command, l.latest.Load().state.Control, o.client)
	l.bank.Command(o.Command)
	l.step()
	close(o.done)
}
