package bms

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// Polled is the driver of a board that answers on RS485. It lives as long as the service, so that it forgets no restriction.
type Polled interface {
	// Read asks for one reading. It returns one whenever any reply could be used, and an error whenever
	// one could not; so it may return both. When its first request meets silence, it should ask no more.
	Read(Ask) (*battery.Reading, error)
	// SlowPolls returns the requests for what seldom changes, the board's rating first. They are made
	// only after a reading that is Proof, because one dialect's read can be another's write.
	SlowPolls() []SlowPoll
	// Gone says that the pack has been silent for a while, and may come back as another. The driver drops
	// its identity, and keeps what restricts it.
	Gone()
}

// Proof reports whether a reading shows that the board speaks the driver's dialect.
func Proof(r *battery.Reading) bool {
	const recentS = 10
	return r != nil && !slices.Contains(r.Missing, battery.FactTotals) && r.AgesS[battery.FactTotals] < recentS
}

// SlowPoll makes one request and keeps the answer for later readings.
type SlowPoll func(Ask) error

// Request is one frame to send.
type Request struct {
	Wire []byte
	// AlarmsOnly marks a request for nothing but alarms and switches, which a busy bus may skip.
	AlarmsOnly bool
	// LimitsOnly marks one for nothing but the board's own limits, which only an overfull bus skips.
	LimitsOnly bool
	// Tentative marks a request that the board may well ignore, and that is not worth a long wait.
	Tentative bool
	// Series marks one whose reply is a run of frames. Each is offered, until the line falls idle, and one that is accepted is success.
	Series bool
}

// Frame is a whole frame, of any framing that is on the bus.
type Frame struct {
	Wire []byte
	At   time.Time
	// FromMaster is set for another master's frame.
	FromMaster bool
}

// Ask sends a request and offers each frame that arrives to decode, until decode accepts one or returns
// Refused, or the time runs out. It then returns decode's last error, or else ErrNoReply.
type Ask func(request Request, decode func(reply Frame) error) error

// Errors of an Ask.
var (
	// ErrNoReply means that no whole frame came in time.
	ErrNoReply = errors.New("no reply")
	// ErrSkipped means that the request was not sent, and its last answer must serve. It is no failure.
	ErrSkipped = errors.New("the request was skipped")
)

// Refused is the return code with which a board declined a request.
type Refused byte

func (r Refused) Error() string {
	return fmt.Sprintf("the board refused the request with return code %02X", byte(r))
}

// Answered reports whether the outcome of an Ask shows that the board gave its reply, so that no late one can follow.
func Answered(err error) bool {
	_, refused := errors.AsType[Refused](err)
	return err == nil || refused
}

// WrongAddress describes a reply from a pack that was not asked.
func WrongAddress(asked, answered byte) error {
	return fmt.Errorf("address %d was asked but address %d answered: check the dip switches", asked, answered)
}
