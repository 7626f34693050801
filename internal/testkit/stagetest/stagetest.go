// Package stagetest builds assessments by hand, for the tests of the control's later stages.
package stagetest

import (
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/pack"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// Packs returns live 16S LFP packs named a, b and so on: 100 Ah and 16 mΩ, allowed 100 A, and at rest at 3.3 V a cell.
func Packs(count int) []pack.Assessment {
	packs := make([]pack.Assessment, count)
	for i := range packs {
		lfp, _ := profile.For("lfp", 16, [2]float64{})
		limit := pack.Limit{MaxA: 100, LimitA: 100, Cause: battery.Cause{Reason: battery.ReasonPackMaximum}}
		packs[i] = pack.Assessment{
			Settings: &pack.Settings{Name: string(rune('a' + i)), Cells: 16, Profile: lfp}, Window: new(lfp.Window),
			Status: pack.Live, CurrentKnown: true, CurrentShown: true, CellsShown: true, SizeAh: 100, Ohm: 0.016, Limits: [2]pack.Limit{limit, limit},
		}
		SetCells(&packs[i], 3.3, 3.3)
	}
	return packs
}

// SetCells gives a pack a mean and a highest cell voltage.
func SetCells(a *pack.Assessment, meanV, highV float64) {
	v := &a.Confirmed
	v.VoltageV, v.CellMinV, v.CellMaxV, v.LowV, v.MeanV, v.HighV = 16*meanV, meanV, highV, meanV, meanV, highV
	a.Latest, a.Limits[battery.Charge].Steep = *v, highV > a.Window.ChargeTaperV
}

// Read gives a pack a fresh reading of its current.
func Read(a *pack.Assessment, atS, currentA float64) {
	a.Confirmed.AtS, a.Confirmed.CurrentA = atS, currentA
	a.Latest, a.Fresh = a.Confirmed, true
}

// Silence makes a pack silent.
func Silence(a *pack.Assessment) { a.Status, a.CurrentKnown, a.Fresh = pack.Silent, false, false }

// Near wants a figure to be right to three decimals.
func Near(t testing.TB, what string, got, want float64) {
	t.Helper()
	Between(t, what, got, want-0.001, want+0.001)
}

// Between wants a figure to be in a range.
func Between(t testing.TB, what string, got, low, high float64) {
	t.Helper()
	if !(got >= low && got <= high) {
		t.Errorf("%s is %.6g, want %.6g to %.6g", what, got, low, high)
	}
}

// Equal wants a value.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %+v, want %+v", what, got, want)
	}
}
