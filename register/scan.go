package register

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Reader reads up to 125 holding registers.
type Reader func(address, quantity uint16) ([]uint16, error)

// Model is one model as it was read from a device.
type Model struct {
	ID int
	// Values holds the implemented points by name, and Blocks those of each repeat. Both are empty for
	// a model that this package does not know.
	Values map[string]Value
	Blocks []map[string]Value
}

// Value is one point.
type Value struct {
	// Number is scaled; it is 0 for a string.
	Number float64
	// Text is the value for people: with its unit, or by the names of an enumeration or of bits.
	Text string
}

var models = []*model{&common, &base, &lithiumBank, &lithiumString, &lithiumModule, &storage}

// Scan finds a device's SunSpec map and reads every model in it.
func Scan(read Reader) ([]Model, error) {
	address, err := findBase(read)
	if err != nil {
		return nil, err
	}
	var found []Model
	for address += 2; ; {
		header, err := readRun(read, address, 2)
		if err != nil || header[0] == endID {
			return found, err
		}
		m, length := Model{ID: int(header[0])}, int(header[1])
		if i := slices.IndexFunc(models, func(known *model) bool { return known.id == m.ID }); i >= 0 {
			body, err := readRun(read, address+2, length)
			if err != nil {
				return found, err
			}
			m.decode(models[i], body)
		}
		found, address = append(found, m), address+2+length
	}
}

func findBase(read Reader) (int, error) {
	var first error
	for _, address := range []int{Base, 50000, 0} {
		marker, err := readRun(read, address, 2)
		if err == nil && marker[0] == markerHigh && marker[1] == markerLow {
			return address, nil
		}
		if first == nil {
			first = err
		}
	}
	if first != nil {
		return 0, fmt.Errorf("no SunSpec map was found: %w", first)
	}
	return 0, errors.New("no SunSpec map was found at 40000, 50000 or 0")
}

func readRun(read Reader, address, count int) ([]uint16, error) {
	if address+count > addresses {
		return nil, errors.New("the chain of models runs past the last register")
	}
	var run []uint16
	for len(run) < count {
		quantity := min(count-len(run), 125)
		part, err := read(uint16(address+len(run)), uint16(quantity))
		if err == nil && len(part) != quantity {
			err = fmt.Errorf("%d registers came where %d were asked for", len(part), quantity)
		}
		if err != nil {
			return nil, fmt.Errorf("register %d: %w", address+len(run), err)
		}
		run = append(run, part...)
	}
	return run, nil
}

func (m *Model) decode(layout *model, body []uint16) {
	// The factors follow the points that they scale.
	factors := decodePoints(layout.fixed, body, nil)
	m.Values = decodePoints(layout.fixed, body, factors)
	if step := size(layout.block); step > 0 && len(body) > size(layout.fixed) {
		for block := range slices.Chunk(body[size(layout.fixed):], step) {
			m.Blocks = append(m.Blocks, decodePoints(layout.block, block, factors))
		}
	}
}

func decodePoints(points []point, body []uint16, factors map[string]Value) map[string]Value {
	values := map[string]Value{}
	for _, p := range points {
		if len(body) < p.size {
			break
		}
		if value, implemented := p.decode(body[:p.size], factors); implemented {
			values[p.name] = value
		}
		body = body[p.size:]
	}
	return values
}

func (p *point) decode(words []uint16, factors map[string]Value) (Value, bool) {
	var raw uint32
	var data []byte
	for _, w := range words {
		raw, data = raw<<16|uint32(w), append(data, byte(w>>8), byte(w))
	}
	if p.kind == text {
		s := printable(string(data))
		return Value{Text: s}, s != ""
	}
	scale, scaled := factors[p.scale]
	x := float64(raw)
	if p.lower < 0 {
		x = float64(int16(raw))
	}
	if raw == p.absent || p.kind == pad || (p.scale != "" && !scaled) || (p.kind == factor && math.Abs(x) > p.upper) {
		return Value{}, false
	}
	digits := strconv.FormatFloat(x*math.Pow10(int(scale.Number)), 'f', max(-int(scale.Number), 0), 64)
	x, _ = strconv.ParseFloat(digits, 64)
	return Value{x, p.describe(raw, digits)}, true
}

func (p *point) describe(raw uint32, digits string) string {
	names := map[string]map[int]string{"State": stateNames, "ChaSt": chargeNames}[p.name]
	if name, named := names[int(raw)]; named {
		return name
	}
	if strings.HasSuffix(p.name, "Evt1") {
		var set []string
		for bit, name := range eventNames {
			if raw>>bit&1 != 0 {
				set = append(set, name)
			}
		}
		return strings.Join(set, " ")
	}
	unit := strings.NewReplacer("%WHRtg", "%", "Pct", "%", "WH", "Wh", "C", "°C").Replace(p.unit)
	return strings.TrimSpace(digits + " " + unit)
}
