package config

import (
	"path/filepath"
	"strings"
	"time"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/link"
)

// canStaleAfter is five of a stack's broadcasts.
const canStaleAfter = 5 * time.Second

// overheardStaleAfter allows for a master that calls every address, at its own pace.
const overheardStaleAfter = 30 * time.Second

// usedLink is one link, with what has been put on it so far.
type usedLink struct {
	link.Address
	// device is the target without symbolic links, so that two names for one port are found out.
	device  string
	place   value
	sources []claimedSource
	outputs []claimedOutput
	coils   map[string]value
}

type claimedSource struct {
	Source
	storage bool
	place   value
}

// readLink reads a link. An SLCAN link that names no bit rate gets usualBitrate, unless that is 0.
func (st *site) readLink(v value, usualBitrate int) (link.Address, bool) {
	text, given := v.text().Get()
	if !given {
		return link.Address{}, false
	}
	a, err := link.Parse(text)
	if err != nil {
		v.fail("%v", err)
		return link.Address{}, false
	}
	if a.Bitrate != 0 && usualBitrate != 0 && !strings.Contains(strings.ToLower(text), "bitrate=") {
		a.Bitrate = usualBitrate
	}
	device := a.Target
	if resolved, err := filepath.EvalSymlinks(a.Target); err == nil && filepath.IsAbs(a.Target) {
		device = resolved
	}
	for _, used := range st.links {
		if used.Address == a {
			return a, true
		}
		if used.device == device && used.Kind == a.Kind && used.Bitrate != a.Bitrate {
			v.fail("has the bit rate %d, which clashes with %d on line %d: a bus has one bitrate, so match them or use two links", a.Bitrate, used.Bitrate, used.place.line)
			return a, false
		}
		if used.device == device {
			v.fail("is the link of line %d, but with another name, kind or baud: write it the same way in both", used.place.line)
			return a, false
		}
	}
	st.links = append(st.links, usedLink{Address: a, device: device, place: v})
	return a, true
}

func (st *site) link(a link.Address) *usedLink {
	for i := range st.links {
		if st.links[i].Address == a {
			return &st.links[i]
		}
	}
	return nil
}

// claimAddress puts a pack on its link, unless it would answer for another.
func (st *site) claimAddress(src claimedSource) bool {
	used, n, place := st.link(src.Link), src.Options.Address, src.place
	for _, other := range used.sources {
		switch {
		case !src.Link.IsCAN() && other.Options.Address == n:
			place.fail("address %d is a duplicate of that on line %d, on the same link: give each pack its own", n, other.place.line)
			return false
		case src.Link.IsCAN() && src.ids().overlaps(other.ids()):
			place.fail("address 0x%X overlaps the ids of the stack at 0x%X on line %d: each takes %d, so set them 16 or more apart",
				n, other.Options.Address, other.place.line, src.Driver.IDSpan)
			return false
		}
	}
	used.sources = append(used.sources, src)
	return true
}

// idRange is a run of CAN ids.
type idRange struct {
	extended    bool
	first, last int
}

func (r idRange) overlaps(o idRange) bool {
	return r.extended == o.extended && r.first <= o.last && o.first <= r.last
}

func (s Source) ids() idRange {
	first := s.Options.Address
	if s.Options.ExtendedIDs {
		first += s.Driver.ExtendedBase
	}
	return idRange{s.Options.ExtendedIDs, first, first + s.Driver.IDSpan - 1}
}

// fitToLinks fills in what depends on everything that shares a link.
func (st *site) fitToLinks() {
	for i := range st.links {
		st.links[i].checkOutputs()
		st.links[i].checkMaster()
		st.links[i].checkCoils()
		st.links[i].checkTransmitters()
	}
	for _, b := range st.Banks {
		for i := range b.Sources {
			src, p := &b.Sources[i], &b.Packs[i]
			sharers := st.link(src.Link).sources
			src.Options.OwnsCharger = src.Link.IsCAN() && len(sharers) == 1
			if p.StaleAfter == 0 {
				p.StaleAfter = src.staleAfter(sharers)
			}
		}
	}
}

func (s Source) staleAfter(sharers []claimedSource) time.Duration {
	if s.Link.IsCAN() {
		return canStaleAfter
	}
	if s.Master == bms.MasterListen {
		return overheardStaleAfter
	}
	var sweep time.Duration
	for _, other := range sharers {
		sweep += other.Timing.PollTime(other.Driver.Requests, s.Link.Baud)
	}
	return s.Timing.StaleAfter(sweep)
}

// checkMaster refuses packs that disagree about their bus's master, and a rack with a gap.
func (used *usedLink) checkMaster() {
	for i, src := range used.sources {
		first := used.sources[0]
		switch {
		case src.Master != first.Master:
			src.place.fail("has master: %s, and the same link on line %d has %s: give both the same", src.Master, first.place.line, first.Master)
		case src.Master == bms.MasterRelay && (src.Driver.Name != first.Driver.Name || src.Options.Address != first.Options.Address+i):
			src.place.fail("with master: relay, the packs must have one driver and follow their master without a gap: write them as 1-4")
		}
	}
}

// checkTransmitters guards the frame for storage mode, which has no address.
func (used *usedLink) checkTransmitters() {
	for _, src := range used.sources {
		if !src.Transmit || src.Driver.ModeFrame == nil {
			continue
		}
		f := src.Driver.ModeFrame(src.Options.ExtendedIDs, false)
		for _, other := range used.sources {
			if other.ids().overlaps(idRange{f.IsExtended, int(f.ID), int(f.ID)}) {
				src.place.fail("transmits the id 0x%X, which the stack on line %d uses: give that another address", f.ID, other.place.line)
			} else if other.Driver.ModeFrame != nil && other.storage != src.storage {
				src.place.fail("transmits its bank's mode to every stack on the link, and that on line %d has another: use two links", other.place.line)
			}
		}
	}
}
