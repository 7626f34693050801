package config

import (
	"fmt"
	"math"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"gopkg.in/yaml.v3"

	"github.com/packbridge/packbridge/battery"
)

// Scalars are read from their text and not by YAML's rules, so that quotes change nothing, 010 is not
// octal, and 1.9 is not 1. Each method gives "unknown" for a key that is absent or wrong.

const notUTF8 = "holds a character in an old encoding such as Latin-1: save the file as UTF-8"

func (v value) text() battery.Optional[string] {
	switch {
	case !v.given():
	case v.node.Kind != yaml.ScalarNode:
		v.fail("must be a single value, not a list or a section")
	case v.empty() || strings.TrimSpace(v.node.Value) == "":
		v.fail("has no value: give one, or remove the line")
	case strings.ContainsRune(v.node.Value, '\uFFFD'):
		v.fail(notUTF8)
	default:
		return battery.Known(strings.TrimSpace(v.node.Value))
	}
	return battery.Optional[string]{}
}

// parsed reads a scalar with a function that returns what is wrong with the text, if anything.
func parsed[T any](v value, parse func(text string) (T, string)) battery.Optional[T] {
	text, given := v.text().Get()
	if !given {
		return battery.Optional[T]{}
	}
	result, wrong := parse(text)
	if wrong != "" {
		v.fail("%s %s", shown(text), wrong)
		return battery.Optional[T]{}
	}
	return battery.Known(result)
}

// shown quotes a value for a message, unless it is a plain number.
func shown(text string) string {
	if decimal.MatchString(text) {
		return text
	}
	return fmt.Sprintf("%.80q", text)
}

func (v value) name() battery.Optional[string] {
	return parsed(v, func(text string) (string, string) {
		const maxBytes = 64
		if len(text) > maxBytes || strings.ContainsFunc(text, unicode.IsControl) {
			return "", "is not a usable name: keep it to one line of at most 64 bytes"
		}
		return text, ""
	})
}

// choice returns one of names, whatever the letter case.
func (v value) choice(names ...string) battery.Optional[string] {
	return parsed(v, func(text string) (string, string) {
		if lower := strings.ToLower(text); slices.Contains(names, lower) {
			return lower, ""
		}
		return "", "is not known: " + choices(text, names)
	})
}

func (v value) flag() battery.Optional[bool] {
	return parsed(v, func(text string) (bool, string) {
		switch strings.ToLower(text) {
		case "true", "yes", "on":
			return true, ""
		case "false", "no", "off":
			return false, ""
		}
		return false, "is neither true nor false: write one of the two"
	})
}

var (
	decimal      = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)
	decimalComma = regexp.MustCompile(`^[+-]?\d+,\d+`)
	maybeOctal   = regexp.MustCompile(`^[+-]?0+[1-9]\d+$`)
)

func parseNumber(text string) (float64, string) {
	if digits, hex := strings.CutPrefix(strings.ToLower(text), "0x"); hex {
		if n, err := strconv.ParseUint(digits, 16, 32); err == nil {
			return float64(n), ""
		}
	}
	x, err := strconv.ParseFloat(text, 64)
	switch {
	case decimalComma.MatchString(text):
		return 0, "has a decimal comma: write a point, and no thousands separator"
	case maybeOctal.MatchString(text):
		return 0, "has a leading zero, which YAML reads as octal: write it without"
	case err != nil || !decimal.MatchString(text):
		return 0, "is not a number: write digits only, since the unit is in the key"
	}
	return x, ""
}

func inRange(x, lower, upper float64) string {
	if x < lower || x > upper {
		return "is out of range: use " + plain(lower) + " to " + plain(upper)
	}
	return ""
}

func plain(x float64) string { return strconv.FormatFloat(math.Round(x*1e4)/1e4, 'f', -1, 64) }

func (v value) number(lower, upper float64) battery.Optional[float64] {
	return parsed(v, func(text string) (float64, string) {
		x, wrong := parseNumber(text)
		if wrong == "" {
			wrong = inRange(x, lower, upper)
		}
		return x, wrong
	})
}

func parseWhole(text string) (int, string) {
	x, wrong := parseNumber(text)
	if wrong == "" && x != math.Trunc(x) {
		wrong = "is not a whole number: remove the fraction"
	}
	return int(min(max(x, math.MinInt32), math.MaxInt32)), wrong
}

func (v value) whole(lower, upper int) battery.Optional[int] {
	return parsed(v, func(text string) (int, string) {
		n, wrong := parseWhole(text)
		if wrong == "" {
			wrong = inRange(float64(n), float64(lower), float64(upper))
		}
		return n, wrong
	})
}

const day = 24 * time.Hour

func (v value) duration(lower, upper time.Duration) battery.Optional[time.Duration] {
	return parsed(v, func(text string) (time.Duration, string) {
		text = strings.NewReplacer(" ", "", "min", "m").Replace(strings.ToLower(text))
		d, err := time.ParseDuration(text)
		if days, wrong := parseNumber(strings.TrimSuffix(text, "d")); wrong == "" && strings.HasSuffix(text, "d") {
			d, err = time.Duration(min(max(days, -1), 10000)*float64(day)), nil
		}
		switch {
		case decimalComma.MatchString(text):
			return 0, "has a decimal comma: write a point"
		case err != nil:
			return 0, "is not a duration: give it a unit, as in 200ms, 20s, 10m, 2h or 14d"
		case d < lower || d > upper:
			return 0, "is out of range: use " + lower.String() + " to " + upper.String()
		}
		return d, ""
	})
}

// listen reads an address to listen on.
func (v value) listen() battery.Optional[string] {
	return parsed(v, func(text string) (string, string) { return text, WrongListen(text) })
}

// WrongListen says what is wrong with an address to listen on; "" when nothing is.
func WrongListen(address string) string {
	host, port, err := net.SplitHostPort(address)
	if _, notPort := strconv.ParseUint(port, 10, 16); err != nil || notPort != nil || strings.ContainsAny(host, "/ ") {
		return "is not an address and a port: write 127.0.0.1:1502, or 0.0.0.0:1502 for every interface"
	}
	return ""
}
