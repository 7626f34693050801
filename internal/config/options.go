package config

import (
	"slices"
	"strings"
	"time"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
)

// readDriverOptions reads the keys that only some drivers have.
func readDriverOptions(s *section, src *Source, cells int, known bool) {
	d := src.Driver
	// only refuses a key that this driver would silently ignore.
	only := func(key string, applies func(bms.Driver) bool) value {
		v := s.get(key)
		if known && !applies(d) && v.given() {
			v.fail("applies only to %s: remove it", driversThat(applies))
		}
		if example, needed := d.RequiredKeys[key]; needed {
			v.required(example)
		}
		return v
	}
	own := func(key string) value { return only(key, func(d bms.Driver) bool { return d.Takes(key) }) }
	serial := func(key string) value { return only(key, onRS485) }

	o := &src.Options
	o.Cells = cells
	o.ExtendedIDs = own("can_ids").choice("extended", "standard").Or("extended") == "extended" && d.Takes("can_ids")
	o.InvertCurrent = own("invert_current").flag().Or(false)
	o.NoIsolation = !own("measures_isolation").flag().Or(true)
	units := d.CapacityUnits
	if units == nil {
		units = []string{"1", "10"}
	}
	o.CapacityUnitMAh, _ = parseWhole(own("capacity_unit_mah").choice(units...).Or("0"))
	o.Probes = readProbes(own("probes"))
	src.Transmit = own("transmit").flag().Or(false)

	master := serial("master")
	src.Master = bms.Master(master.choice(string(bms.MasterAuto), string(bms.MasterListen), string(bms.MasterRelay)).Or(string(bms.MasterAuto)))
	switch {
	case d.Serial == nil:
	case src.Master == bms.MasterRelay && !relays(d):
		master.fail("relay is only for %s: use one of them, or listen", driversThat(relays))
	case src.Master == bms.MasterListen && !sniffs(d):
		master.fail("listen is only for %s: remove it, and give each pack an address at which it is no master", driversThat(sniffs))
	case src.Link.Baud > 0:
		src.Timing = d.Serial.Timing(src.Link.Baud)
	}
	src.Timing.Gap = serial("poll_gap").duration(time.Millisecond, 10*time.Second).Or(src.Timing.Gap)
	src.Timing.ReplyTimeout = serial("reply_timeout").duration(50*time.Millisecond, 10*time.Second).Or(src.Timing.ReplyTimeout)
}

func onRS485(d bms.Driver) bool { return d.Serial != nil }

func relays(d bms.Driver) bool { return onRS485(d) && d.Serial.NewRelay != nil }

func sniffs(d bms.Driver) (can bool) {
	if onRS485(d) {
		_, can = d.Serial.New(bms.Options{}).(bms.Sniffer)
	}
	return can
}

// driversThat names those that suit, as a kind where they are all of it.
func driversThat(suit func(bms.Driver) bool) string {
	names := drivers.Names(suit)
	switch last := len(names) - 1; {
	case slices.Equal(names, drivers.Names(onRS485)):
		return "boards on RS485"
	case slices.Equal(names, drivers.Names(func(d bms.Driver) bool { return d.CAN != nil })):
		return "boards on CAN"
	case last == 0:
		return "the driver " + names[0]
	default:
		return "the drivers " + strings.Join(names[:last], ", ") + " and " + names[last]
	}
}

var probeRoles = map[string]bms.ProbeRole{
	"cell": bms.CellProbe, "mosfet": bms.BoardProbe, "board": bms.BoardProbe, "ambient": bms.AmbientProbe, "unused": bms.UnusedProbe,
}

func readProbes(v value) (roles []bms.ProbeRole) {
	for _, item := range v.list() {
		roles = append(roles, probeRoles[item.choice("cell", "mosfet", "board", "ambient", "unused").Or("cell")])
	}
	if v.given() && !slices.Contains(roles, bms.CellProbe) {
		v.fail("names no cell probe, so nothing would guard the cells' temperature: name each probe in the board's order, as in [cell, cell, mosfet, ambient]")
	}
	return roles
}
