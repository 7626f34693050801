package store

import (
	"bytes"
	"compress/gzip"
	"database/sql"
	"fmt"
	"io"
	"time"
)

// load reads the banks' memories, unless that has been done. Its error is that of opening the file to write.
func (w *writer) load() error {
	if w.kept != nil {
		return nil
	}
	var kept map[string]Kept
	err := w.recovering(func() (err error) {
		kept, err = readMemories(w.db)
		return err
	})
	if err != nil {
		// A card that has gone read-only still knows of a disconnect.
		var readErr error
		if kept, readErr = readOnlyMemories(w.path()); readErr != nil {
			return err
		}
	}
	w.kept = kept
	close(w.loaded)
	return err
}

func readOnlyMemories(path string) (map[string]Kept, error) {
	db, _, err := openToRead(path)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	return readMemories(db)
}

func readMemories(db *sql.DB) (map[string]Kept, error) {
	rows, err := db.Query("SELECT bank, time_ms, gzip_json FROM memories")
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	kept := map[string]Kept{}
	for rows.Next() {
		var bank string
		var timeMS int64
		var packed, text []byte
		if err := rows.Scan(&bank, &timeMS, &packed); err != nil {
			return nil, fmt.Errorf("%w: %w", errDamaged, err)
		}
		// The checksum of gzip also finds damage that SQLite cannot see.
		unpacked, err := gzip.NewReader(bytes.NewReader(packed))
		if err == nil {
			text, err = io.ReadAll(unpacked)
		}
		if err != nil {
			return nil, fmt.Errorf("%w: %w", errDamaged, err)
		}
		kept[bank] = Kept{text, time.UnixMilli(timeMS)}
	}
	return kept, rows.Err()
}
