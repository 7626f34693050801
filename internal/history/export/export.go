package export

import (
	"context"
	"fmt"
	"slices"

	"github.com/packbridge/packbridge/internal/history/store"
	"github.com/packbridge/packbridge/internal/history/table"
)

// Table returns the chosen records, in local time. A brief table fits a terminal: it has no single cells,
// and for events only the main values.
func (a Archive) Table(ctx context.Context, samples bool, f store.Filter, brief bool) table.Table {
	numbers, cells := len(store.NumberNames), a.Cells
	if brief || f.Step > 0 {
		cells = 0
	}
	if brief && !samples {
		numbers = 3
	}
	values := slices.Clone(store.NumberNames[:numbers])
	for i := range cells {
		values = append(values, fmt.Sprintf("cell_%d_mv", i+1))
	}
	row := func(s store.Sample, texts ...any) []any {
		local := s.Time.Local()
		row := append([]any{local, local.Format("UTC-07:00"), s.Bank, s.Pack}, texts...)
		first := len(row)
		row = append(row, make([]any, len(values))...)
		for i, n := range s.Numbers()[:numbers] {
			if x, known := n.Get(); known {
				row[first+i] = x
			}
		}
		for i, mv := range s.CellMV[:min(len(s.CellMV), cells)] {
			row[first+numbers+i] = mv
		}
		return row
	}
	place := []string{"time", "zone", "bank", "pack"}
	if samples {
		return table.Table{Name: "samples", Columns: slices.Concat(place, values), Rows: func(add func([]any) error) error {
			return store.Samples(ctx, a.Dir, f, func(s store.Sample) error { return add(row(s)) })
		}}
	}
	columns := slices.Concat(place, []string{"kind", "name", "level", "detail", "client"}, values)
	return table.Table{Name: "events", Columns: columns, Rows: func(add func([]any) error) error {
		return store.Events(ctx, a.Dir, f, func(e store.Event) error { return add(row(e.Sample, e.Kind, e.Name, e.Level, e.Detail, e.Client)) })
	}}
}
