package inspect

import (
	"context"
	"fmt"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/commission/report"
	"github.com/packbridge/packbridge/internal/history/table"
)

// Records downloads the board's own history, oldest first. progress is told the count so far. After an
// error the table still holds what came before it.
func (p Pack) Records(ctx context.Context, progress func(int)) (t table.Table, count int, err error) {
	var records []battery.Reading
	cells, probes := 0, 0
	_, err = p.Read(ctx, func(r battery.Reading) error {
		records, cells, probes = append(records, r), max(cells, len(r.CellMV)), max(probes, len(r.CellTempsC))
		progress(len(records))
		return nil
	})
	slices.SortStableFunc(records, func(a, b battery.Reading) int { return a.Time.Compare(b.Time) })
	t = table.Table{Name: "records", Columns: []string{"board_time", "voltage_v", "current_a", "soc_pct", "remaining_ah", "full_ah", "alarms", "ambient_temp_c", "board_temp_c"}}
	for i := range probes {
		t.Columns = append(t.Columns, fmt.Sprintf("temp_%d_c", i+1))
	}
	for i := range cells {
		t.Columns = append(t.Columns, fmt.Sprintf("cell_%d_mv", i+1))
	}
	t.Rows = func(add func([]any) error) error {
		for _, r := range records {
			row := []any{r.Time, r.VoltageV, r.CurrentA, cell(r.SOCPct), cell(r.RemainingAh), cell(r.FullAh), report.Alarms(r.Alarms), cell(r.AmbientTempC), cell(r.BoardTempC)}
			if err := add(slices.Concat(row, padded(r.CellTempsC, probes), padded(r.CellMV, cells))); err != nil {
				return err
			}
		}
		return nil
	}
	return t, len(records), err
}

func cell(o battery.Optional[float64]) any {
	if x, known := o.Get(); known {
		return x
	}
	return nil
}

func padded[T any](values []T, size int) []any {
	cells := make([]any, size)
	for i, v := range values {
		cells[i] = v
	}
	return cells
}
