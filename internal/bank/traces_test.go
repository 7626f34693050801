package bank_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

// row is one line of a measured trace. extra is the board's SOC in the field log, and the cycle in an ageing test.
type row struct{ atS, currentA, volts, tempC, soc, extra float64 }

func readTrace(t testing.TB, name string) (rows []row) {
	t.Helper()
	_, body, _ := strings.Cut(string(reference.Read(t, "lfp/"+name+".csv")), "\n")
	for line := range strings.Lines(body) {
		var x [6]float64
		for i, field := range strings.Split(strings.TrimSpace(line), ",") {
			var err error
			if x[i], err = strconv.ParseFloat(field, 64); err != nil && field != "" {
				t.Fatal(err)
			}
		}
		rows = append(rows, row{x[0], x[1], x[2], x[3], x[4], x[5]})
	}
	return rows
}

// extremesOnly is the least that a board gives: no single cells, and no SOC.
func extremesOnly(cells int, cellV, currentA, tempC float64) *battery.Reading {
	mv := int(math.Round(1000 * cellV))
	return &battery.Reading{
		VoltageV: float64(cells) * cellV, CurrentA: currentA, CellMinMV: mv, CellMaxMV: mv,
		CellTempsC: []float64{tempC}, ChargeAllowed: true, DischargeAllowed: true,
	}
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

func measuredPack(t testing.TB) bank.Settings {
	return settings(t, 1, "profile: lfp", "max_charge_a: 2000", "max_discharge_a: 2000")
}

// traces are the measured cells, with the capacity that each reference SOC is counted against.
var traces = []struct {
	name string
	ah   float64
}{
	{"calce_20c", 1.051}, {"ucb_plateau_25c", 1.2}, {"ucb_plateau_cc_25c", 1.2}, {"uccs_a002_m05c", 2.485},
	{"uccs_a002_05c", 2.499}, {"uccs_a002_25c", 2.540}, {"uccs_a002_45c", 2.486}, {"uccs_a002_udds_35c", 2.552},
}

// score is the RMSE in points, the part of the time that the error was inside the uncertainty, and the mean of that.
type score struct{ rmse, inside, statedPct float64 }

func (s score) worse(o score) score {
	return score{max(s.rmse, o.rmse), min(s.inside, o.inside), max(s.statedPct, o.statedPct)}
}

// play runs a cell as a 100 Ah 16S pack, whose sensor reads 1 % and offsetA too much.
func play(pack bank.Settings, rows []row, cellAh float64, everyS int, offsetA, wrongPct float64) score {
	control, s, count := bank.New(pack), score{}, 0.0
	for i := 0; i < len(rows); i += everyS {
		r := extremesOnly(16, rows[i].volts, 1.01*rows[i].currentA*100/cellAh+offsetA, rows[i].tempC)
		if i == 0 {
			r.SOCPct = battery.Known(min(max(100*rows[0].soc+wrongPct, 0), 100))
		}
		p := control.Step(seconds(rows[i].atS-rows[max(i-everyS, 0)].atS), bank.Sample{Reading: r}).Packs[0]
		errorPct, statedPct := p.SOCPct.Or(math.NaN())-100*rows[i].soc, p.SOCUncertaintyPct.Or(0)
		s.rmse, s.statedPct, count = s.rmse+errorPct*errorPct, s.statedPct+statedPct, count+1
		if math.Abs(errorPct) <= statedPct {
			s.inside++
		}
	}
	return score{math.Sqrt(s.rmse / count), s.inside / count, s.statedPct / count}
}

// accuracy returns a table of the worse results on each trace, and their means.
func accuracy(t *testing.T, everyS int) (table string, right, wrong score) {
	pack := measuredPack(t)
	line := func(name string, right, wrong score) string {
		return fmt.Sprintf("| %s | %.2f | %.0f %% of ±%.1f | %.2f | %.0f %% of ±%.1f |\n",
			name, right.rmse, 100*right.inside, right.statedPct, wrong.rmse, 100*wrong.inside, wrong.statedPct)
	}
	add := func(mean *score, s score) {
		n := float64(len(traces))
		*mean = score{mean.rmse + s.rmse/n, mean.inside + s.inside/n, mean.statedPct + s.statedPct/n}
	}
	table = "| Trace | Right start, RMSE | Inside the uncertainty | Wrong start, RMSE | Inside the uncertainty |\n|---|---|---|---|---|\n"
	for _, trace := range traces {
		rows := readTrace(t, "dynamic/"+trace.name)
		plateau := rows[slices.IndexFunc(rows, func(r row) bool { return (r.soc > 0.55) != (rows[0].soc > 0.55) }):]
		r, w := score{inside: 1}, score{inside: 1}
		for _, offsetA := range []float64{-0.5, 0.5} {
			r = r.worse(play(pack, rows, trace.ah, everyS, offsetA, 0))
			w = w.worse(play(pack, plateau, trace.ah, everyS, offsetA, -30)).worse(play(pack, plateau, trace.ah, everyS, offsetA, 30))
		}
		table += line("`"+trace.name+"`", r, w)
		add(&right, r)
		add(&wrong, w)
	}
	return table + line("**mean**", right, wrong), right, wrong
}
