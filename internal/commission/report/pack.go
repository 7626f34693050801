package report

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

var unitSigns = map[string]string{"v": "V", "a": "A", "c": "°C", "pct": "%", "kohm": "kΩ"}

// shown is a value with its unit, or a dash.
func shown[T any](o battery.Optional[T], unit string) string {
	if x, known := o.Get(); known {
		return strings.TrimSpace(fmt.Sprint(x, " ", unit))
	}
	return "-"
}

// Alarms lists alarms with their levels.
func Alarms(alarms battery.Alarms) string {
	var texts []string
	for _, a := range alarms {
		texts = append(texts, fmt.Sprintf("%s (%s)", a.Name, a.Level))
	}
	return strings.Join(texts, ", ")
}

// Pack prints what a board says, and its trip points beside the profile's.
func Pack(out io.Writer, settings bank.PackSettings, r battery.Reading) error {
	var p page
	id, yes := r.Identity, map[bool]string{true: "allowed", false: "NOT allowed"}
	p.line("Pack\t%s", settings.Name)
	p.line("Board\t%s, firmware %s, serial number %s", cmp.Or(strings.TrimSpace(id.Maker+" "+id.Model), "-"), cmp.Or(id.Firmware, "-"), cmp.Or(id.Serial, "-"))
	noAlarms := "none"
	if slices.Contains(r.Missing, battery.FactSwitches) {
		yes[false] = "unknown"
	}
	if slices.Contains(r.Missing, battery.FactAlarms) {
		noAlarms = "unknown"
	}
	missing := slices.DeleteFunc(slices.Clone(r.Missing), func(f battery.Fact) bool { return f == battery.FactCells && settings.WithoutCells })
	if len(missing) > 0 {
		p.line("MISSING\t%s: the board did not give these, or they cannot be read. Please report it, with the output of `run --trace`", strings.Trim(fmt.Sprint(missing), "[]"))
	}
	p.line("Now\t%g V, %g A; charge %s, discharge %s", r.VoltageV, r.CurrentA, yes[r.ChargeAllowed], yes[r.DischargeAllowed])
	p.line("Charge\tSOC %s, %s of %s (design %s), SOH %s, cycles %s", shown(r.SOCPct, "%"), shown(r.RemainingAh, "Ah"), shown(r.FullAh, "Ah"),
		shown(r.DesignAh, "Ah"), shown(r.SOHPct, "%"), shown(r.Cycles, ""))
	p.line("Temperatures\tcells %v °C, ambient %s, board %s", r.CellTempsC, shown(r.AmbientTempC, "°C"), shown(r.BoardTempC, "°C"))
	p.line("Alarms\t%s", cmp.Or(Alarms(r.Alarms), noAlarms))
	if !r.SelfTestCell.IsZero() || !r.IsolationKOhm.IsZero() {
		p.line("Stack\tfailed self-test at cell %s (0 is none), lifetime %s, isolation %s, charger %s",
			shown(r.SelfTestCell, ""), shown(r.LifetimeS, "s"), shown(r.IsolationKOhm, "kΩ"), cmp.Or(r.Charger.State, "-"))
	}
	if !r.ChargeVoltageV.Else(r.ChargeLimitA).IsZero() {
		p.line("Asks for\tcharge %s up to %s, discharge %s down to %s",
			shown(r.ChargeLimitA, "A"), shown(r.ChargeVoltageV, "V"), shown(r.DischargeLimitA, "A"), shown(r.DischargeVoltageV, "V"))
	}
	if !r.HasCells() {
		p.line("Cells\tnot told")
	} else {
		p.line("Cells\tlowest %d mV (cell %d), highest %d mV (cell %d), balancing %v", r.CellMinMV, r.CellMinNumber, r.CellMaxMV, r.CellMaxNumber, r.BalancingCells)
	}
	for row := range slices.Chunk(r.CellMV, 8) {
		p.line("\t%s", strings.Trim(fmt.Sprint(row), "[]"))
	}
	p.line("\nPROTECTION\tBOARD\tPROFILE %s\t", settings.Profile.Name)
	for _, name := range slices.Sorted(maps.Keys(profile.Quantities)) {
		q, ours := profile.Quantities[name], settings.Profile.Rule(name).Trip
		var theirs battery.Optional[float64]
		if trip, told := r.TripPoints[name]; told {
			theirs = battery.Known(trip)
		}
		note := ""
		if !ours.IsZero() && !theirs.IsZero() && ours != theirs {
			note = map[bool]string{true: "the board is tighter, and applies", false: "the board is looser"}[q.Beyond(ours.Or(0), theirs.Or(0))]
		}
		if !ours.Else(theirs).IsZero() {
			p.line("%s\t%s\t%s\t%s", name, shown(theirs, unitSigns[q.Unit]), shown(ours, unitSigns[q.Unit]), note)
		}
	}
	return p.print(out)
}
