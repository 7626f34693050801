// Package xdzn reads XDZN and TDT boards, which answer either as PACE does or in a form of their own.
package xdzn

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/pace"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

// driver finds the board's form, and then leaves the work to that form's driver.
type driver struct {
	options bms.Options
	form    bms.Polled
}

// New returns the driver for one pack.
func New(o bms.Options) bms.Polled { return &driver{options: o} }

func (d *driver) Read(ask bms.Ask) (battery.Reading, error) {
	if d.form == nil {
		err := d.probe(ask, false)
		if d.form == nil {
			// The first error tells more, unless it is mere silence.
			if second := d.probe(ask, true); err == bms.ErrNoReply { //nolint:errorlint // a wrapped one has a cause
				err = second
			}
		}
		if d.form == nil {
			return battery.Reading{}, err
		}
	}
	return d.form.Read(ask)
}

// probe goes by the reply and not by the request: some boards answer both requests the same way.
func (d *driver) probe(ask bms.Ask, newRequests bool) error {
	own := &native{address: byte(d.options.Address), newRequests: newRequests}
	asPACE := bms.Pack{Version: pace.Version, Address: own.address}
	return ask(own.request(bms.CommandAnalog), func(reply ydt.Frame) error {
		form, err := pace.New(d.options), asPACE.Check(reply)
		if reply.CID1 == dataFollows {
			form, err = own, own.check(reply, bms.CommandAnalog)
		}
		if err == nil {
			d.form = form
		}
		return err
	})
}

func (d *driver) SlowPolls() []bms.SlowPoll { return d.form.SlowPolls() }

// Records is known only in PACE's form.
func (d *driver) Records(ask bms.Ask, each func(battery.Reading) error) error {
	if h, keeps := d.form.(bms.Historian); keeps {
		return h.Records(ask, each)
	}
	return bms.ErrNoRecords
}
