package config

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/output"
	"github.com/packbridge/packbridge/inverter"
)

func (st *site) readInverter(s *section, b *Bank, serial string) {
	defer s.close()
	place := s.get("link").required("socketcan://can0")
	text := strings.ToLower(place.text().Or(""))
	p, brand := readProtocol(s, strings.Contains(text, "can:") || strings.Contains(text, "can+"))
	// only refuses a key that this protocol would silently ignore.
	only := func(key string, applies bool) value {
		v := s.get(key)
		if p != nil && v.given() && !applies {
			v.fail("does not apply to %s: remove it", p.Name)
		}
		return v
	}
	onCAN := p != nil && p.OnCAN()
	o := output.Settings{
		Protocol: p, Serial: serial,
		Quirks:   readQuirks(s, brand.Quirks, func(key string) value { return only(key, p != nil && slices.Contains(p.Keys, key)) }),
		Period:   only("period", onCAN).duration(250*time.Millisecond, 2*time.Second).Or(time.Second),
		FrameGap: only("frame_gap", onCAN).duration(0, 200*time.Millisecond).Or(10 * time.Millisecond),
	}
	speed := only("bitrate", onCAN).choice("125000", "250000", "500000", "1000000")
	if p == nil {
		return
	}
	if p.Name == "victron-can" && knownToVictron.MatchString(o.Quirks.Name) {
		s.get("battery_name").fail("makes a Victron GX override the limits: use another name")
	}
	checkVoltage(s, b, p)
	bitrate, _ := parseWhole(speed.Or(strconv.Itoa(p.Bitrate)))
	var linked bool
	if o.Link, linked = st.readLink(place, bitrate); linked && st.claimLink(o, bitrate, place) {
		b.Inverters = append(b.Inverters, o)
	}
}

var knownToVictron = regexp.MustCompile(`(?i)^(pylon|byd|lg)`)

func readProtocol(s *section, onCAN bool) (*output.Protocol, output.Brand) {
	var brands, protocols []string
	for _, b := range output.Brands {
		brands = append(brands, b.Name)
	}
	for _, p := range output.Protocols {
		protocols = append(protocols, p.Name)
	}
	named, chosen := s.get("brand"), s.get("protocol")
	var brand output.Brand
	if i := slices.Index(brands, named.choice(brands...).Or("")); i >= 0 {
		brand = output.Brands[i]
	}
	name := chosen.choice(protocols...).Or("")
	switch {
	case !named.given() && !chosen.given():
		chosen.fail("is missing: add `brand: deye`, or one of the protocols %s", strings.Join(protocols, ", "))
	case !chosen.given() && brand.Name != "":
		name = brand.Protocols[max(slices.IndexFunc(brand.Protocols, func(p string) bool { return strings.HasSuffix(p, "-can") == onCAN }), 0)]
	case name != "" && brand.Name != "" && !slices.Contains(brand.Protocols, name):
		chosen.fail("is not one that %s is known to take: use %s, or remove the brand", brand.Name, strings.Join(brand.Protocols, " or "))
	}
	if i := slices.Index(protocols, name); i >= 0 {
		return &output.Protocols[i], brand
	}
	return nil, brand
}

// readQuirks overrides the brand's. own gets the keys that only some protocols have.
func readQuirks(s *section, q inverter.Quirks, own func(key string) value) inverter.Quirks {
	q.WithheldPct = 100 - s.get("share_pct").number(1, 100).Or(100)
	q.ZeroLimitA = s.get("zero_limit_a").number(0, 1).Or(q.ZeroLimitA)
	q.StopByVoltage = s.get("stop_by_voltage").flag().Or(q.StopByVoltage)
	q.StopBySOC = s.get("stop_by_soc").flag().Or(q.StopBySOC)
	q.VoltageOffsetV = s.get("voltage_offset_v").number(-2, 0.5).Or(q.VoltageOffsetV)
	q.NoAlarms = !s.get("send_alarms").flag().Or(!q.NoAlarms)
	q.NoForceCharge = !s.get("force_charge").flag().Or(!q.NoForceCharge)
	q.InvertCurrent = own("invert_current").flag().Or(q.InvertCurrent)
	q.Name = parsed(own("battery_name"), func(text string) (string, string) {
		if len(text) > 8 || strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
			return "", "does not fit the frame: use up to 8 ASCII characters"
		}
		return text, ""
	}).Or(q.Name)
	dialect := own("dialect").choice("pylontech", string(inverter.Luxpower), string(inverter.SolArk), string(inverter.Sofar))
	q.Dialect = inverter.Dialect(strings.TrimPrefix(dialect.Or(string(q.Dialect)), "pylontech"))
	q.ShortFrames = own("short_frames").flag().Or(q.ShortFrames)
	q.CoarseVoltage = isStep(own("voltage_step_v"), 0.1).Or(q.CoarseVoltage)
	q.AnyAddress = own("any_address").flag().Or(q.AnyAddress)
	q.CoarseCurrent = isStep(own("current_step_a"), 0.1).Or(q.CoarseCurrent)
	q.FineLimits = isStep(own("limit_step_a"), 0.01).Or(q.FineLimits)
	q.NegativeDischargeLimit = own("negative_discharge_limit").flag().Or(q.NegativeDischargeLimit)
	return q
}

// isStep reads 0.1 or 0.01, and reports whether it is the unusual one.
func isStep(v value, unusual float64) battery.Optional[bool] {
	return parsed(v, func(text string) (bool, string) {
		step, wrong := parseNumber(text)
		if wrong == "" && step != 0.1 && step != 0.01 {
			wrong = "is not a step that inverters use: write 0.1 or 0.01"
		}
		return step == unusual, wrong
	})
}

func checkVoltage(s *section, b *Bank, p *output.Protocol) {
	for _, pack := range b.Packs {
		if fullV := float64(pack.Cells) * pack.Profile.AbsorptionV; fullV < p.MinV || fullV > p.MaxV {
			s.fail("%s carries a charge voltage of %s to %s V, and this bank's is %s V: use another protocol", p.Name, plain(p.MinV), plain(p.MaxV), plain(fullV))
			return
		}
	}
}

// claimedOutput is an output on a link.
type claimedOutput struct {
	ids     []idRange
	bitrate int
	place   value
}

// claimLink puts an output on its link, unless it clashes with what is there.
func (st *site) claimLink(o output.Settings, bitrate int, place value) bool {
	used, p := st.link(o.Link), o.Protocol
	switch {
	case p.OnCAN() && !o.Link.IsCAN():
		place.fail("is a serial link, but %s needs CAN: use socketcan://, slcan:// or slcan+tcp://", p.Name)
	case !p.OnCAN() && o.Link.IsCAN():
		place.fail("is a CAN link, but %s needs RS485: use a serial device or tcp://", p.Name)
	case o.Link.Kind != link.SocketCAN && o.Link.Bitrate != bitrate:
		place.fail("has the bit rate %d, but %s runs at %d: change the link's bitrate", o.Link.Bitrate, p.Name, bitrate)
	default:
		used.outputs = append(used.outputs, claimedOutput{idsOf(o), bitrate, place})
		return true
	}
	return false
}

func idsOf(o output.Settings) (ids []idRange) {
	if !o.Protocol.OnCAN() {
		return nil
	}
	all := slices.Clone(o.Protocol.Replies)
	for _, f := range o.Protocol.Frames(new(inverter.Battery), o.Quirks) {
		all = append(all, f.ID)
	}
	for _, id := range all {
		ids = append(ids, idRange{id > maxStandardID, int(id), int(id)})
	}
	return ids
}

// checkOutputs runs when the whole file has been read, since a later bank may use the link too.
func (used *usedLink) checkOutputs() {
	for i, o := range used.outputs {
		clash := func(ids []idRange, line int) {
			for _, id := range o.ids {
				if slices.ContainsFunc(ids, id.overlaps) {
					o.place.fail("the CAN id 0x%X clashes with the device on line %d: give the inverter a link of its own", id.first, line)
					return
				}
			}
		}
		if !used.IsCAN() && len(used.sources)+i > 0 {
			o.place.fail("is shared, but an inverter is the master of its RS485 bus: give it a link of its own")
		}
		for _, src := range used.sources {
			clash([]idRange{src.ids()}, src.place.line)
		}
		for _, other := range used.outputs[:i] {
			clash(other.ids, other.place.line)
			if other.bitrate != o.bitrate {
				o.place.fail("needs the bit rate %d, and the device on line %d needs %d: give each a link of its own", o.bitrate, other.place.line, other.bitrate)
			}
		}
	}
}
