// Package drivers is the table of supported boards.
package drivers

import (
	"slices"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/bms123"
	"github.com/packbridge/packbridge/internal/bms/canbattery"
	"github.com/packbridge/packbridge/internal/bms/daly"
	"github.com/packbridge/packbridge/internal/bms/eg44a"
	"github.com/packbridge/packbridge/internal/bms/eg4ll"
	"github.com/packbridge/packbridge/internal/bms/jbd"
	"github.com/packbridge/packbridge/internal/bms/jbdup"
	"github.com/packbridge/packbridge/internal/bms/jk4e57"
	"github.com/packbridge/packbridge/internal/bms/jkpb"
	"github.com/packbridge/packbridge/internal/bms/mgm"
	"github.com/packbridge/packbridge/internal/bms/pace"
	"github.com/packbridge/packbridge/internal/bms/pylontech"
	"github.com/packbridge/packbridge/internal/bms/seplos"
	"github.com/packbridge/packbridge/internal/bms/seplosv3"
	"github.com/packbridge/packbridge/internal/bms/xdzn"
)

// All lists the drivers. Where several can read a board, scan names the first.
var All = []bms.Driver{
	seplos.Driver,
	pace.Driver,
	xdzn.Driver,
	pylontech.Driver,
	jkpb.Driver,
	seplosv3.Driver,
	eg4ll.Driver,
	jbdup.Driver,
	jbd.Driver,
	jk4e57.Driver,
	daly.Driver,
	eg44a.Driver,
	bms123.Driver,
	mgm.Driver,
	canbattery.Driver,
}

// Names returns every name that the configuration takes, of the drivers that suit.
func Names(suits func(bms.Driver) bool) (names []string) {
	for _, d := range All {
		if suits(d) {
			names = append(append(names, d.Name), d.Aliases...)
		}
	}
	return names
}

// Named returns a driver under the name by which it is asked for. For an unknown name it is empty.
func Named(name string) bms.Driver {
	for _, d := range All {
		if d.Name == name || slices.Contains(d.Aliases, name) {
			d.Name = name
			return d
		}
	}
	return bms.Driver{}
}
