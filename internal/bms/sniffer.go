package bms

import (
	"errors"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

// overheardLife is longer than a master's sweep of a full bus.
const overheardLife = 15 * time.Second

// Summariser is a driver whose boards give their own master a reply of a special kind.
type Summariser interface {
	// Summary returns the reading in such a frame, if it is this pack's.
	Summary(ydt.Frame) (battery.Reading, bool)
}

// IsRequest reports whether a frame comes from a master. No request carries more than two bytes, which
// tells them from the replies that repeat their command.
func IsRequest(f ydt.Frame) bool {
	pylontechError := f.Version == 0x20 && (f.CID2 == 0x90 || f.CID2 == 0x91)
	return f.Start != ydt.Start || (f.CID1 == ydt.Battery && !isReturnCode(f) && !pylontechError && len(f.Info) <= 2)
}

// Sniffer reads packs from what they tell another master. It sends nothing.
type Sniffer struct {
	request ydt.Frame
	// replies holds the latest to each command, by the address that was asked.
	replies map[[2]byte]overheard
}

type overheard struct {
	reply ydt.Frame
	at    time.Time
}

// asked returns the address of a request, which XDZN's form has in place of the version.
func asked(request ydt.Frame) byte {
	if request.Start == ydt.StartXDZN {
		return request.Version
	}
	return request.Address
}

// Hear takes each frame on the bus, and returns the address of a pack that may now have a new reading.
func (e *Sniffer) Hear(f ydt.Frame, now time.Time) (address int, news bool) {
	if IsRequest(f) {
		e.request = f
		return 0, false
	}
	if e.replies == nil {
		e.replies = map[[2]byte]overheard{}
	}
	// The drivers check each reply's own address and layout, so a wrong pairing here gives no reading.
	e.replies[[2]byte{asked(e.request), e.request.CID2}] = overheard{f, now}
	return int(asked(e.request)), e.request.CID2 == CommandAnalog || f.CID2 == e.request.CID2
}

// Read gives a driver what has been overheard, in answer to its requests.
func (e *Sniffer) Read(driver Polled, now time.Time) (battery.Reading, error) {
	if s, can := driver.(Summariser); can {
		if r, ok := s.Summary(e.replies[[2]byte{asked(e.request), e.request.CID2}].reply); ok {
			return r, nil
		}
	}
	return driver.Read(func(request ydt.Frame, decode func(ydt.Frame) error) error {
		o, heard := e.replies[[2]byte{asked(request), request.CID2}]
		if !heard || now.Sub(o.at) > overheardLife {
			return ErrNoReply
		}
		if err := decode(o.reply); err != nil {
			return errors.Join(ErrNoReply, err)
		}
		return nil
	})
}
