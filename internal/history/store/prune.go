package store

import (
	"database/sql"
	"fmt"
)

const (
	// pruneRows is how many go at a time, which keeps the write-ahead log small.
	pruneRows = 1000
	// Events may fill eventShare of the cap, going by their usual size. They outlast samples by far.
	eventShare, eventBytes = 0.25, 300
)

// prune drops the oldest records until the files fit their cap. Oldest is by order of writing, so that
// a wrong clock cannot save a record or doom it.
func prune(db *sql.DB, maxBytes int64) error {
	roomBytes := maxBytes - walBytes
	for {
		var fileBytes, usedBytes, events, samples int64
		err := db.QueryRow(`SELECT page_count * page_size, (page_count - freelist_count) * page_size,
			coalesce((SELECT max(id) FROM events) - (SELECT min(id) FROM events) + 1, 0),
			coalesce((SELECT max(id) FROM samples) - (SELECT min(id) FROM samples) + 1, 0)
			FROM pragma_page_count, pragma_freelist_count, pragma_page_size`).Scan(&fileBytes, &usedBytes, &events, &samples)
		if err != nil {
			return err
		}
		if usedBytes <= roomBytes*95/100 || events+samples == 0 {
			if fileBytes > roomBytes { // the cap was lowered
				_, err = db.Exec("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)")
			}
			return err
		}
		table := "samples"
		if samples == 0 || float64(events*eventBytes) > eventShare*float64(roomBytes) {
			table = "events"
		}
		if _, err := db.Exec(fmt.Sprintf("DELETE FROM %[1]s WHERE id < (SELECT min(id) FROM %[1]s) + %d", table, pruneRows)); err != nil {
			return err
		}
	}
}
