package monitor

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/packbridge/packbridge/internal/history/export"
	"github.com/packbridge/packbridge/internal/history/store"
)

// An answer is built in memory, so that a slow client holds no database open. These bound that memory.
const (
	usualRows, maxRows = 1000, 20000
	maxQueries         = 2
	queryTimeout       = 20 * time.Second
)

var (
	historyParameters = []string{"from", "to", "bank", "pack", "limit", "step", "format"}
	exportTypes       = map[string]string{
		"csv":  "text/csv; charset=utf-8",
		"xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
	}
)

// records serves /api/v1/events, or with samples /api/v1/history.
func (m *Monitor) records(samples bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		filter, format, err := parseRecordsRequest(r, samples)
		if err != nil {
			writeText(w, http.StatusBadRequest, err.Error())
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), queryTimeout)
		defer cancel()
		select {
		case m.queries <- struct{}{}:
			defer func() { <-m.queries }()
		case <-ctx.Done():
			writeText(w, http.StatusServiceUnavailable, "the store is busy: try again")
			return
		}
		switch {
		case format != "json":
			err = m.export(ctx, w, samples, filter, format)
		case samples:
			err = listRecords(ctx, w, "samples", store.Samples, m.archive.Dir, filter)
		default:
			err = listRecords(ctx, w, "events", store.Events, m.archive.Dir, filter)
		}
		if err != nil {
			writeText(w, http.StatusServiceUnavailable, err.Error())
		}
	}
}

func parseRecordsRequest(r *http.Request, samples bool) (f store.Filter, format string, err error) {
	q := r.URL.Query()
	for name := range q {
		if !slices.Contains(historyParameters, name) {
			return f, "", fmt.Errorf("%q is not a parameter: use %s", name, strings.Join(historyParameters, ", "))
		}
	}
	f, err = export.Request{
		Samples: samples, From: q.Get("from"), To: q.Get("to"), Bank: q.Get("bank"), Pack: q.Get("pack"), Limit: q.Get("limit"), Step: q.Get("step"),
	}.Filter(time.Now())
	switch format = cmp.Or(q.Get("format"), "json"); {
	case err != nil:
	case f.Newest > maxRows:
		err = fmt.Errorf("limit %d is over %d: use step, or `packbridge history`", f.Newest, maxRows)
	case format == "json":
		f.Newest = cmp.Or(f.Newest, usualRows)
	case exportTypes[format] == "":
		err = fmt.Errorf("format %q is not known: use json, csv or xlsx", format)
	}
	return f, format, err
}

func listRecords[T any](ctx context.Context, w http.ResponseWriter, name string,
	query func(context.Context, string, store.Filter, func(T) error) error, dir string, f store.Filter,
) error {
	records, wanted := []T{}, f.Newest
	f.Newest++ // one more tells whether there are more
	err := query(ctx, dir, f, func(record T) error {
		records = append(records, record)
		return nil
	})
	if err != nil && !errors.Is(err, store.ErrNothingStored) {
		return err
	}
	writeJSON(w, map[string]any{name: records[max(len(records)-wanted, 0):], "truncated": len(records) > wanted})
	return nil
}

func (m *Monitor) export(ctx context.Context, w http.ResponseWriter, samples bool, f store.Filter, format string) error {
	t := m.archive.Table(ctx, samples, f, false)
	all, rows := t.Rows, 0
	// A file cannot say that it was cut short, so too large a one is refused.
	tooMany := fmt.Errorf("that is over %d rows: choose a shorter time or a limit, or use `packbridge history`", maxRows)
	t.Rows = func(add func([]any) error) error {
		return all(func(row []any) error {
			if rows++; rows > maxRows {
				return tooMany
			}
			return add(row)
		})
	}
	var file bytes.Buffer
	if err := t.Write(&file, format); errors.Is(err, tooMany) {
		writeText(w, http.StatusBadRequest, tooMany.Error())
		return nil
	} else if err != nil {
		return err
	}
	setHeaders(w, exportTypes[format])
	w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="packbridge-%s.%s"`, t.Name, format))
	_, _ = file.WriteTo(w)
	return nil
}
