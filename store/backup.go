package store

import (
	"context"
	"fmt"
	"io"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/internal/backup"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// eventsAtOnce is how many ids of the log one statement of a backup covers.
const eventsAtOnce = 20_000

// Backup writes the whole database as it stood at one moment. Nodes carry on.
//
// While a snapshot is open PostgreSQL keeps every version of the rows that each
// commit rewrites, and commits slow down. So the snapshot ends before the event
// log, which is nearly all of the data: events never change, and are read in
// short statements up to the snapshot's last.
func (m *Maintenance) Backup(ctx context.Context, w io.Writer, release string) (manifest backup.Manifest, err error) {
	if m.schema == 0 {
		return manifest, ErrEmpty
	}
	log, err := m.store.pool.Begin(ctx)
	if err != nil {
		return manifest, err
	}
	defer log.Rollback(ctx) //nolint:errcheck // It has only read.
	// A migration that waited for our tables would hold up every commit behind it,
	// so it waits for this instead. The second lock keeps retention from dropping a month.
	if _, err := log.Exec(ctx, fmt.Sprintf("SELECT pg_advisory_xact_lock_shared(%d); LOCK events IN ACCESS SHARE MODE", migrationLock)); err != nil {
		return manifest, err
	}
	snapshot, err := m.store.pool.BeginTx(ctx, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly})
	if err != nil {
		return manifest, err
	}
	defer snapshot.Rollback(ctx) //nolint:errcheck // It has only read.
	if manifest, err = m.describe(ctx, snapshot); err != nil {
		return manifest, err
	}
	manifest.Release = release
	return manifest, backup.Write(w, manifest, func(t backup.Table, w io.Writer) error {
		if t.Name != eventsTable {
			return copyOut(ctx, snapshot, w, t, "")
		}
		if err := snapshot.Commit(ctx); err != nil {
			return err
		}
		return copyLog(ctx, log, w, t, manifest.LastEvent)
	})
}

func (m *Maintenance) describe(ctx context.Context, snapshot pgx.Tx) (manifest backup.Manifest, err error) {
	q := db.New(snapshot)
	if manifest.Schema, err = schemaOf(ctx, snapshot); err != nil {
		return manifest, err
	}
	// A backup is of no use without its key file, and now is the time to find that out.
	if manifest.DataKey, err = m.unlock(ctx, q); err != nil {
		return manifest, err
	}
	state, err := q.BackupState(ctx)
	if err != nil {
		return manifest, err
	}
	manifest.Taken, manifest.Live, manifest.LastEvent, manifest.Months = state.Taken.UTC(), state.Live, state.LastEvent, state.Months
	manifest.Tables, err = listTables(ctx, snapshot)
	return manifest, err
}

func copyLog(ctx context.Context, log pgx.Tx, w io.Writer, t backup.Table, last int64) error {
	for done := int64(0); done < last; {
		// Retention and restores leave ranges with no events.
		first, err := db.New(log).NextEventID(ctx, done)
		if err != nil || first == 0 {
			return err
		}
		done = min(first+eventsAtOnce-1, last)
		if err := copyOut(ctx, log, w, t, fmt.Sprintf("WHERE id BETWEEN %d AND %d", first, done)); err != nil {
			return err
		}
	}
	return nil
}

func copyOut(ctx context.Context, from pgx.Tx, w io.Writer, t backup.Table, where string) error {
	statement := fmt.Sprintf("COPY (SELECT %s FROM %s %s) TO STDOUT", columnList(t), quote(t.Name), where)
	if _, err := from.Conn().PgConn().CopyTo(ctx, w, statement); err != nil {
		return fmt.Errorf("back up table %s: %w", t.Name, err)
	}
	return nil
}
