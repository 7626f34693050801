package replay

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"
	"time"

	"github.com/packbridge/packbridge/battery"
)

// line is the part of a state that counts as input.
type line struct {
	Time  time.Time `json:"time"`
	Banks []struct {
		Name  string     `json:"name"`
		Packs []linePack `json:"packs"`
	} `json:"banks"`
}

type linePack struct {
	Name    string       `json:"name"`
	Reading *lineReading `json:"reading"`
}

// lineReading hides the fields of which "absent" must be told from zero.
type lineReading struct {
	battery.Reading
	VoltageV *float64 `json:"voltage_v"`
	CurrentA *float64 `json:"current_a"`
	// Scripts and spreadsheets write 3315.0 for a whole number.
	CellMV           []float64 `json:"cell_mv"`
	CellMinMV        *float64  `json:"cell_min_mv"`
	CellMaxMV        *float64  `json:"cell_max_mv"`
	Cycles           *float64  `json:"cycles"`
	ChargeAllowed    *bool     `json:"charge_allowed"`
	DischargeAllowed *bool     `json:"discharge_allowed"`
}

func parseLine(text []byte) (line, error) {
	var l line
	err := json.Unmarshal(text, &l)
	typeErr, wrongType := errors.AsType[*json.UnmarshalTypeError](err)
	timeErr, wrongTime := errors.AsType[*time.ParseError](err)
	switch {
	case err == nil && l.Time.IsZero():
		return l, errors.New(`"time" is missing: give it as in "2026-06-01T12:00:00Z"`)
	case err == nil:
		return l, nil
	case bytes.IndexByte(text, 0) >= 0:
		return l, errors.New("looks like UTF-16: save the recording as UTF-8")
	case wrongType && typeErr.Field != "":
		return l, fmt.Errorf("%s is a %s: it must be %s", strings.Replace(typeErr.Field, "Reading.", "", 1), typeErr.Value, jsonKind(typeErr.Type))
	case wrongTime:
		return l, fmt.Errorf(`%q is not a time with its zone: write it as "2026-06-01T12:00:00Z"`, timeErr.Value)
	default:
		return l, fmt.Errorf("%w: each line must be one whole JSON object, as /api/v1/state gives", err)
	}
}

func jsonKind(t reflect.Type) string {
	switch t.Kind() {
	case reflect.Int:
		return "a whole number, without quotes"
	case reflect.Float64:
		return "a number, without quotes"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "a list"
	case reflect.String:
		return "text"
	default:
		return "an object"
	}
}

func whole(x float64) int { return int(math.Round(min(max(x, -1e9), 1e9))) }

// complete checks a reading and fills in its defaults.
func (l *lineReading) complete() (*battery.Reading, error) {
	r := &l.Reading
	switch {
	case l.VoltageV == nil || l.CurrentA == nil:
		return nil, errors.New("a reading needs voltage_v and current_a")
	case len(l.CellMV) > 0:
		cellMV := make([]int, len(l.CellMV))
		for i, mv := range l.CellMV {
			cellMV[i] = whole(mv)
		}
		r.SetCells(cellMV)
	case l.CellMinMV == nil || l.CellMaxMV == nil:
		return nil, errors.New("a reading needs cell_mv, or both cell_min_mv and cell_max_mv")
	default:
		r.CellMinMV, r.CellMaxMV = whole(*l.CellMinMV), whole(*l.CellMaxMV)
	}
	if l.Cycles != nil {
		r.Cycles = battery.Known(whole(*l.Cycles))
	}
	for _, a := range r.Alarms {
		if a.Name == "" || a.Level == 0 {
			return nil, errors.New("an alarm needs a name and a level")
		}
	}
	r.VoltageV, r.CurrentA = *l.VoltageV, *l.CurrentA
	r.ChargeAllowed = l.ChargeAllowed == nil || *l.ChargeAllowed
	r.DischargeAllowed = l.DischargeAllowed == nil || *l.DischargeAllowed
	return r, nil
}
