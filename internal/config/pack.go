package config

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
)

const minCells, maxCells, maxBusCells = 4, 255, 32

// readPacks adds the packs of one entry to a bank.
func (st *site) readPacks(s *section, b *Bank, names map[string]value) {
	defer s.close()
	driver, known := readDriver(s.get("driver").required("seplos"))
	src := Source{Driver: driver}
	address, linked := st.readLink(s.get("link").required("/dev/ttyUSB0"), 0)
	if src.Link = address; linked && known && driver.OnCAN() != address.IsCAN() {
		s.get("link").fail("%s", wrongLink(driver))
		linked = false
	}
	p, profiled := readPackSettings(s, driver, known)
	p.SOCSource = readSOCSource(s, b.SOCSource)
	readDriverOptions(s, &src, p.Cells, known)
	if profiled {
		checkCompatible(s, b.Packs, &p)
	}
	name := s.get("name")
	stem := name.name().Or(driver.Name)
	addresses, numbered := readAddresses(s, &src, known)
	for _, a := range addresses {
		p.Name, src.Options.Address = stem, a.number
		if numbered {
			p.Name = fmt.Sprintf("%s-%d", stem, a.number)
		}
		if linked && !st.claimAddress(claimedSource{src, b.Storage, a.place}) {
			continue
		}
		if first, taken := claim(names, p.Name, name); taken {
			name.fail("%q is also the name of a pack on line %d: give each entry its own name", p.Name, first.line)
		}
		if linked && profiled {
			b.Packs, b.Sources = append(b.Packs, p), append(b.Sources, src)
		}
	}
}

func readDriver(v value) (drivers.Driver, bool) {
	var names []string
	for _, d := range drivers.All {
		names = append(names, d.Name)
	}
	if i := slices.Index(names, v.choice(names...).Or("")); i >= 0 {
		return drivers.All[i], true
	}
	return drivers.Driver{}, false
}

func wrongLink(d drivers.Driver) string {
	if d.OnCAN() {
		return "is a serial link, but the driver " + d.Name + " needs CAN: use socketcan://, slcan:// or slcan+tcp://"
	}
	return "is a CAN link, but the driver " + d.Name + " needs RS485: use a serial device or tcp://"
}

func readPackSettings(s *section, driver drivers.Driver, known bool) (p bank.PackSettings, profiled bool) {
	cells, capacity, most := s.get("cells"), s.get("capacity_ah"), maxCells
	if known {
		most = cmp.Or(driver.MaxCells, maxBusCells)
	}
	p.Cells = cells.whole(minCells, most).Or(16)
	p.CapacityAh = capacity.number(1, 20000)
	if driver.OnCAN() && !capacity.given() {
		capacity.fail("is missing, and this board reports no capacity: add the stack's, as in `capacity_ah: 200`")
	}
	p.MaxA = [2]battery.Optional[float64]{s.get("max_charge_a").number(0, mostA), s.get("max_discharge_a").number(0, mostA)}
	p.StaleAfter = s.get("stale_after").duration(500*time.Millisecond, time.Hour).Or(0)
	p.IsolatesItself = s.get("isolates_itself").flag().Or(!driver.OnCAN())
	p.HeaterA = s.get("heater_a").number(0, 50).Or(0)
	p.LinkOhm = readLongLinks(s.get("long_links"), p.Cells)
	p.Profile, profiled = readProfile(s, driver, known, p.Cells)
	if fullV := float64(p.Cells) * p.Profile.AbsorptionV; profiled && driver.OnCAN() && fullV > driver.MaxV {
		cells.fail("%d cells charge to %s V, and the board is made for %g V: lower absorption_cell_v", p.Cells, plain(fullV), driver.MaxV)
	}
	return p, profiled
}

func readLongLinks(v value, cells int) map[int]float64 {
	var ohms map[int]float64
	seen := map[int]value{}
	for _, item := range v.list() {
		s := item.section()
		place := s.get("cell").required("9")
		cell, named := place.whole(1, cells).Get()
		milliohm := s.get("resistance_mohm").required("0.3").number(0, 5).Or(0)
		if first, taken := claim(seen, cell, place); named && taken {
			place.fail("cell %d already has a link on line %d: add the two together", cell, first.line)
		}
		if ohms == nil {
			ohms = map[int]float64{}
		}
		ohms[cell] = milliohm / 1000
		s.close()
	}
	return ohms
}

func readDriverOptions(s *section, src *Source, cells int, known bool) {
	// only refuses a key that this driver would silently ignore.
	only := func(key string, applies bool, drivers string) value {
		v := s.get(key)
		if known && !applies && v.given() {
			v.fail("applies only to %s: remove it", drivers)
		}
		return v
	}
	onCAN := src.Driver.OnCAN()
	src.Options.Cells = cells
	ids, isBMS123 := only("can_ids", onCAN, "boards on CAN"), src.Driver.Name == "bms123"
	if isBMS123 {
		ids.required("standard") // its manual does not say
	}
	src.Options.ExtendedIDs = ids.choice("extended", "standard").Or("extended") == "extended"
	src.Options.InvertCurrent = only("invert_current", isBMS123, "the driver bms123").flag().Or(false)
	src.Options.NoIsolation = !only("measures_isolation", isBMS123, "the driver bms123").flag().Or(true)
	src.Transmit = only("transmit", src.Driver.ModeFrame != nil, "the driver mgm").flag().Or(false)
	master := only("master", !onCAN, "boards on RS485")
	src.Master = bms.Master(master.choice(string(bms.MasterAuto), string(bms.MasterListen), string(bms.MasterRelay)).Or(string(bms.MasterAuto)))
	if src.Master == bms.MasterRelay && known && !onCAN {
		if _, can := src.Driver.NewPolled(src.Options).(bms.Divider); !can {
			master.fail("relay is only for the drivers pace and pylontech: use one of them, or listen")
		}
	}
	unit := only("capacity_unit_mah", src.Driver.Name == "pylontech", "the driver pylontech").choice("1", "10")
	src.Options.CapacityUnitMAh, _ = parseWhole(unit.Or("0"))
	if src.Link.Baud > 0 {
		src.Timing = bms.DefaultTiming(src.Link.Baud)
	}
	src.Timing.Gap = only("poll_gap", !onCAN, "boards on RS485").duration(time.Millisecond, 10*time.Second).Or(src.Timing.Gap)
	src.Timing.ReplyTimeout = only("reply_timeout", !onCAN, "boards on RS485").
		duration(50*time.Millisecond, 10*time.Second).Or(src.Timing.ReplyTimeout)
}

// checkCompatible refuses a pack that cannot share a voltage with the ones before it.
func checkCompatible(s *section, others []bank.PackSettings, p *bank.PackSettings) {
	window := func(p *bank.PackSettings) string {
		cells := float64(p.Cells)
		return fmt.Sprintf("%d cells, %s to %s V", p.Cells, plain(cells*p.Profile.EmptyV), plain(cells*p.Profile.AbsorptionV))
	}
	for i := range others {
		o := &others[i]
		if o.Cells != p.Cells || o.Profile.Chemistry != p.Profile.Chemistry ||
			min(o.Profile.AbsorptionV, p.Profile.AbsorptionV) <= max(o.Profile.RebulkV, p.Profile.RebulkV) {
			s.fail("these packs (%s) are incompatible with the voltage of %q (%s): put them in a bank of their own", window(p), o.Name, window(o))
			return
		}
	}
}
