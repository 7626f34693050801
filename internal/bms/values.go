package bms

import (
	"regexp"
	"strings"

	"github.com/packbridge/packbridge/battery"
)

// ProbeRole is what a temperature probe measures.
type ProbeRole int

// The roles.
const (
	CellProbe ProbeRole = iota
	AmbientProbe
	BoardProbe
	UnusedProbe
)

// Store puts a probe's temperature where its role belongs. Of several board or ambient probes the hottest counts.
func (role ProbeRole) Store(r *battery.Reading, tempC float64) {
	switch role {
	case CellProbe:
		r.CellTempsC = append(r.CellTempsC, tempC)
	case AmbientProbe:
		r.AmbientTempC = battery.Known(max(tempC, r.AmbientTempC.Or(tempC)))
	case BoardProbe:
		r.BoardTempC = battery.Known(max(tempC, r.BoardTempC.Or(tempC)))
	}
}

// Capacity returns a capacity as known unless it is 0, which boards send before they are set up.
func Capacity(ah float64) battery.Optional[float64] {
	if ah == 0 {
		return battery.Optional[float64]{}
	}
	return battery.Known(ah)
}

// SetBalancing stores the balancing cells from a mask whose bit 0 is cell 1.
func SetBalancing(r *battery.Reading, mask uint32) {
	r.Balancing, r.BalancingCells = battery.Known(mask != 0), nil
	for cell := 1; mask != 0; cell, mask = cell+1, mask>>1 {
		if mask&1 != 0 {
			r.BalancingCells = append(r.BalancingCells, cell)
		}
	}
}

const month = `(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)`

var (
	serialForm = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z ._/#*+-]{2,}$`)
	dateForm   = regexp.MustCompile(`(?i)^(` + month + `( +\d|[./-]\d\d?[./-])|\d{1,4}[ ./-]+` + month + `[ ./-]+\d|` +
		`(20\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](20)?\d\d)( |$))`)
)

// SerialNumber returns the text of a padded field, or "" when it is noise, a date or a placeholder.
// A pack's history is tied to it, so none is better than a false one.
func SerialNumber(field []byte) string {
	for len(field) > 0 && field[len(field)-1] == 0xFF {
		field = field[:len(field)-1]
	}
	text := strings.TrimLeft(strings.TrimRight(string(field), " \x00"), " ")
	if !serialForm.MatchString(text) || dateForm.MatchString(text) || strings.Trim(text, text[:1]) == "" || strings.Contains(text, "XXXX") {
		return ""
	}
	return text
}
