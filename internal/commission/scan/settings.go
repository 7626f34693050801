package scan

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

var overcurrent = [2]battery.AlarmName{battery.Charge: battery.ChargeOvercurrent, battery.Discharge: battery.DischargeOvercurrent}

// ratedA returns the rating at which the profile's overcurrent row trips where the board does; 0 if it has not told.
func (p Pack) ratedA(d battery.Direction) float64 {
	per100A, _ := profile.For(p.Driver.Profile, p.Cells, [2]float64{100, 100})
	tripA, rowA := p.Reading.TripPoints[overcurrent[d]], per100A.Rule(overcurrent[d]).Trip.Or(0)
	if rowA == 0 || tripA < 5 || tripA > 2000 {
		return 0
	}
	return math.Floor(tripA*100/rowA + 1e-9)
}

// ratingLines writes the rating if the packs agree on it.
func ratingLines(packs []Pack) (lines []string) {
	for _, d := range []battery.Direction{battery.Charge, battery.Discharge} {
		amps := packs[0].ratedA(d)
		if amps > 0 && !slices.ContainsFunc(packs, func(p Pack) bool { return p.ratedA(d) != amps }) {
			lines = append(lines, fmt.Sprintf("rated_%s_a: %g    # the board trips at %g A", d, amps, packs[0].Reading.TripPoints[overcurrent[d]]))
		} else {
			lines = append(lines, fmt.Sprintf("# rated_%s_a: 100    # without it, each board's own trip point sets its rating, or else the profile does", d))
		}
	}
	return lines
}

// tripPointLines are comments: run reads the same from the boards, and so follows any change.
func tripPointLines(packs []Pack) (lines []string) {
	for _, group := range groups(packs, func(a, b Pack) bool { return maps.Equal(a.Reading.TripPoints, b.Reading.TripPoints) }) {
		points := group[0].Reading.TripPoints
		if len(points) > 0 {
			place := ""
			if group[0].Driver.Addresses.Max > 0 {
				place = " at address " + addressList(group)
			}
			lines = append(lines, "# Trip points"+place+". packbridge stays inside them:")
		}
		for _, name := range slices.Sorted(maps.Keys(points)) {
			unit := strings.Replace(strings.ToUpper(profile.Quantities[name].Unit), "C", "°C", 1)
			lines = append(lines, fmt.Sprintf("#   %-27s %g %s", name, points[name], unit))
		}
	}
	if slices.ContainsFunc(packs, func(p Pack) bool { return p.Hurried }) {
		lines = append(lines, "# There was no time to read every setting. `packbridge inspect` shows them all.")
	}
	return lines
}

// probeLines offers to name the probes, where the driver has taken them all for cells.
func probeLines(p Pack) []string {
	r := p.Reading
	if !p.Driver.Takes("probes") || len(r.CellMV) == 0 || len(r.CellTempsC) < 2 || !r.BoardTempC.IsZero() {
		return nil
	}
	names := strings.Join(slices.Repeat([]string{"cell"}, len(r.CellTempsC)), ", ")
	return []string{fmt.Sprintf("# probes: [%s]    # they read %v °C: say which are mosfet or ambient", names, r.CellTempsC)}
}
