package register

import (
	"math"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/packbridge/packbridge/battery"
)

// kind is a SunSpec type, by its name in the model files.
type kind string

const (
	u16    kind = "uint16"
	s16    kind = "int16"
	u32    kind = "uint32"
	enum   kind = "enum16"
	bits   kind = "bitfield32"
	factor kind = "sunssf"
	text   kind = "string"
	pad    kind = "pad"
)

// span is a numeric kind's size, usable range, and marker for "not implemented".
type span struct {
	size         int
	lower, upper float64
	absent       uint32
}

var spans = map[kind]span{
	u16:    {1, 0, 65534, 0xFFFF},
	enum:   {1, 0, 65534, 0xFFFF},
	s16:    {1, -32767, 32767, 0x8000},
	factor: {1, -10, 10, 0x8000},
	pad:    {1, 0, 0, 0x8000},
	u32:    {2, 0, 4294967294, 0xFFFFFFFF},
	bits:   {2, 0, 1<<31 - 1, 0xFFFFFFFF},
}

type number = battery.Optional[float64]

// point is one named value in a model. With neither number nor text it is not implemented.
type point struct {
	name string
	kind kind
	span
	// scale names the point's scale factor.
	scale, unit string
	// about is its line in the register map's page.
	about string

	number func(*scope) number
	text   func(*scope) string
	round  func(float64) float64
	// setter is nil for a point that cannot be written.
	setter *setter
}

func newPoint(name string, k kind) point {
	return point{name: name, kind: k, span: spans[k], round: math.Round}
}

func textPoint(name string, size int, about string, value func(*scope) string) point {
	return point{name: name, kind: text, span: span{size: size}, about: about, text: value}
}

// scaleFactor is a factor's own point.
func scaleFactor(name string) point {
	return newPoint(name, factor).is("", func(s *scope) number { return s.factors[name] })
}

func (p point) in(unit, scale string) point { p.unit, p.scale = unit, scale; return p }

func (p point) is(about string, value func(*scope) number) point {
	p.about, p.number = about, value
	return p
}

func (p point) always(about string, value float64) point {
	return p.is(about, func(*scope) number { return battery.Known(value) })
}

// Limits are rounded towards safety. The nudge keeps 55.2 from becoming 55.19 through binary fractions.
func (p point) roundedDown() point {
	p.round = func(x float64) float64 { return math.Floor(x + 1e-6) }
	return p
}

func (p point) roundedUp() point {
	p.round = func(x float64) float64 { return math.Ceil(x - 1e-6) }
	return p
}

// encode appends the point's registers. A number saturates and never wraps.
func (p *point) encode(out []uint16, s *scope) []uint16 {
	if p.kind == text {
		return appendText(out, p.size, p.text(s))
	}
	raw := p.absent
	if p.number != nil {
		if value, known := p.number(s).Get(); known && !math.IsNaN(value) {
			scaled := p.round(value * math.Pow10(-int(s.factors[p.scale].Or(0))))
			raw = uint32(int64(min(max(scaled, p.lower), p.upper)))
		}
	}
	if p.size == 2 {
		out = append(out, uint16(raw>>16))
	}
	return append(out, uint16(raw))
}

// appendText cuts only between characters, since clients decode strictly.
func appendText(out []uint16, size int, value string) []uint16 {
	data := make([]byte, 0, 2*size)
	for _, r := range printable(value) {
		if len(data)+utf8.RuneLen(r) > cap(data) {
			break
		}
		data = utf8.AppendRune(data, r)
	}
	data = data[:cap(data)]
	for i := range size {
		out = append(out, uint16(data[2*i])<<8|uint16(data[2*i+1]))
	}
	return out
}

func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if r == utf8.RuneError || !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, s)
}
