package bank_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

func TestAccuracyOnMeasuredCellsIsAsOnTheSOCPage(t *testing.T) {
	if raced {
		t.Skip("takes a minute with the race detector: `make docs` runs it, as does `go test` without -race")
	}
	t.Parallel()
	table, right, wrong := accuracy(t, 1)
	between(t, "RMSE from a right start, against the baseline's", right.rmse, 0, 3.2)
	between(t, "RMSE from a wrong start, against the baseline's", wrong.rmse, 0, 8.9)
	between(t, "time inside the uncertainty", min(right.inside, wrong.inside), 0.9, 1)
	reference.Generated(t, "docs/soc.md", "accuracy", table)
}

func TestSparseReadingsOfMeasuredCellsAreAsOnTheSOCPage(t *testing.T) {
	t.Parallel()
	table, right, wrong := accuracy(t, 30)
	between(t, "RMSE from a wrong start", wrong.rmse, 0, 8.9)
	between(t, "time inside the uncertainty", min(right.inside, wrong.inside), 0.6, 1)
	reference.Generated(t, "docs/soc.md", "sparse", table)
}

func TestFieldLogHasNoJumpsAndBothFullChargesAsOnTheSOCPage(t *testing.T) {
	t.Parallel()
	var logs [6][]row
	for i := range logs {
		logs[i] = readTrace(t, fmt.Sprint("field/pylontech_pack", i+1))
	}
	control := bank.New(settings(t, 6, "driver: pylontech", "cells: 15", "capacity_ah: 50", "stale_after:"))
	var before *battery.BankState
	var fulls [6]int
	var wasFull [6]bool
	var ourJump, boardJump float64
	for n := range logs[0] {
		var samples []bank.Sample
		for i, log := range logs {
			r := extremesOnly(15, log[n].volts/15, log[n].currentA, log[n].tempC)
			r.SOCPct = battery.Known(100 * log[n].extra)
			samples = append(samples, bank.Sample{Pack: i, Reading: r})
		}
		elapsedS := logs[0][n].atS - logs[0][max(n-1, 0)].atS
		state := control.Step(seconds(elapsedS), samples...)
		if strings.Contains(fmt.Sprint(state.Alarms), "outlier") {
			t.Fatalf("at %v s: %v", logs[0][n].atS, state.Alarms)
		}
		for i, log := range logs {
			pct := state.Packs[i].SOCPct.Or(math.NaN())
			if n > 0 {
				countedPct := (log[n].currentA + log[n-1].currentA) / 2 * elapsedS / 3600 * 100 / 50
				ourJump = max(ourJump, math.Abs(pct-before.Packs[i].SOCPct.Or(0))-math.Abs(countedPct))
				boardJump = max(boardJump, 100*math.Abs(log[n].extra-log[n-1].extra)-math.Abs(countedPct))
			}
			if pct >= 99.5 && !wasFull[i] {
				fulls[i]++
			}
			wasFull[i] = pct >= 99.5 || (wasFull[i] && pct > 90)
		}
		before = state
	}
	between(t, "largest move beyond the count", ourJump, 0, 1)
	want(t, "full charges of each pack", fulls, [6]int{2, 2, 2, 2, 2, 2})
	reference.Generated(t, "docs/soc.md", "field", fmt.Sprintf(
		"Between two rows no pack's SOC moves by over %.1f points more than the counted charge; the boards' own moves by up to %.1f.\n"+
			"Each pack reaches 99.5 %% in %d separate charges, and none is called an outlier.\n", ourJump, boardJump, slices.Min(fulls[:])))
}

// These cells had no part in the curve or the tuning. Each charge is a fresh start, with that cycle's capacity.
func TestChargesOfLargeCellsAreAsOnTheSOCPage(t *testing.T) {
	t.Parallel()
	pack := measuredPack(t)
	table := "| Cell | Charges | Mean RMSE | Worst | Inside the uncertainty |\n|---|---|---|---|---|\n"
	for _, name := range []string{"prismatic102_cell4_charges", "prismatic102_cell1_charges"} {
		var rmse, inside gauge
		for rows := readTrace(t, "ageing/"+name); len(rows) > 0; {
			n, ah := 1, 0.0
			for ; n < len(rows) && rows[n].extra == rows[0].extra; n++ {
				ah += rows[n].currentA * (rows[n].atS - rows[n-1].atS) / 3600
			}
			s := play(pack, rows[:n], ah, 1, -0.5, 0).worse(play(pack, rows[:n], ah, 1, 0.5, 0))
			rmse.of(func() float64 { return s.rmse })()
			inside.of(func() float64 { return s.inside })()
			rows = rows[n:]
		}
		between(t, name+": mean RMSE", rmse.mean(), 0, 5)
		table += fmt.Sprintf("| `%s` | %d | %.1f | %.1f | %.0f %% |\n", name, rmse.count, rmse.mean(), rmse.most, 100*inside.mean())
	}
	reference.Generated(t, "docs/soc.md", "large", table)
}
