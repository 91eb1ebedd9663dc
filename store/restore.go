package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/pressly/goose/v3"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/backup"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// ErrNotEmpty is the error of restoring into a database that a receiver has run on.
var ErrNotEmpty = errors.New("the database holds Tocsin data already, and a restore overwrites nothing")

// RestoreOptions say what a restored copy is for.
type RestoreOptions struct {
	// Move says that nothing was stored after the backup.
	Move bool
	// DisableOutputs keeps a trial copy from reaching other systems.
	DisableOutputs bool
	// By is who restores it, for the audit log.
	By string
}

// CheckBackup reports why Restore would refuse a backup by its manifest.
func CheckBackup(b backup.Manifest, keyFile string, options RestoreOptions) error {
	if err := refuseNewer("the backup", b.Schema); err != nil {
		return err
	}
	if options.Move && b.Live {
		return errors.New("a receiver was running when the backup was taken, or had not stopped cleanly, so events may have followed it: " +
			"stop every node and take another, or leave out --move")
	}
	_, err := openSealedKey(keyFile, b.DataKey, ofBackup)
	return err
}

// Restore loads a backup into an empty database, and migrates it to this release.
// It is one transaction: unless it succeeds, the database stays empty.
func (m *Maintenance) Restore(ctx context.Context, b *backup.Reader, options RestoreOptions) error {
	s := m.store
	if err := CheckBackup(b.Manifest, s.config.KeyFile, options); err != nil {
		return err
	}
	if m.schema != 0 {
		return ErrNotEmpty
	}
	// A node that starts meanwhile waits for this lock, and then finds the data.
	guard, err := s.pool.Acquire(ctx)
	if err != nil {
		return err
	}
	conn := guard.Hijack()
	defer conn.Close(ctx)
	if err := lockSchema(ctx, conn, s.log); err != nil {
		return err
	}
	err = withGoose(conn.Config(), func(provider *goose.Provider) error {
		// This also makes goose's own table.
		schema, err := provider.GetDBVersion(ctx)
		if err == nil && schema != 0 {
			return ErrNotEmpty
		}
		return err
	})
	if err != nil {
		return err
	}
	ctx = WithAudit(ctx, view.AuditEntry{
		Actor: options.By, Action: "restore-backup",
		Detail: fmt.Sprintf("taken at %s, up to event %d, move=%t", b.Taken.Format(time.RFC3339), b.LastEvent, options.Move),
	})
	return s.transact(ctx, func(t *tx) error {
		if err := t.migrate(ctx, 0, b.Schema); err != nil {
			return err
		}
		if err := t.load(ctx, b); err != nil {
			return err
		}
		if err := t.migrate(ctx, b.Schema, latestSchema()); err != nil {
			return err
		}
		return t.settle(ctx, b.Taken, options)
	})
}

// load fills the tables of a new schema.
func (t *tx) load(ctx context.Context, b *backup.Reader) error {
	tables, err := listTables(ctx, t.conn)
	if err != nil {
		return err
	}
	if !slices.EqualFunc(tables, b.Tables, func(a, b backup.Table) bool { return a.Name == b.Name && slices.Equal(a.Columns, b.Columns) }) {
		return fmt.Errorf("the backup's tables are not those of schema %d: restore it with the release that took it, %.40q", b.Schema, b.Release)
	}
	remake, err := dropChecks(ctx, t.conn)
	if err != nil {
		return err
	}
	for _, month := range b.Months {
		if err := t.q.AddEventMonth(ctx, month); err != nil {
			return err
		}
	}
	if err := b.Read(func(table backup.Table, rows io.Reader) error { return t.loadTable(ctx, table, rows) }); err != nil {
		return err
	}
	// Without statistics, the first queries of a large fleet would get bad plans.
	names := convert(tables, func(t backup.Table) string { return quote(t.Name) })
	_, err = t.conn.Exec(ctx, remake+"; ANALYZE "+strings.Join(names, ", "))
	return err
}

func (t *tx) loadTable(ctx context.Context, table backup.Table, rows io.Reader) error {
	name := quote(table.Name)
	// Migrations put a row in some tables, and others refuse any DELETE.
	var seeded bool
	err := t.conn.QueryRow(ctx, "SELECT EXISTS (SELECT FROM "+name+")").Scan(&seeded)
	if seeded {
		_, err = t.conn.Exec(ctx, "DELETE FROM "+name)
	}
	if err == nil {
		_, err = t.conn.copyText(ctx, rows, fmt.Sprintf("COPY %s (%s) FROM STDIN", name, columnList(table)))
	}
	if err == nil {
		err = setLastID(ctx, t.conn, table)
	}
	if err != nil {
		return fmt.Errorf("restore table %s: %w", table.Name, err)
	}
	return nil
}

// After a restore, ids skip more than a centre can have used since the backup. A
// client that asks for the events after one that is lost would otherwise miss new
// ones, and one that acknowledges a lost alarm would hit another.
const (
	leastSkip     = 1_000_000
	skipPerSecond = 1000
)

// settle makes a restored copy fit to run on.
func (t *tx) settle(ctx context.Context, taken time.Time, options RestoreOptions) error {
	// The first node then adopts their paths with no alarm, and with the allowance
	// for an outage since their last heartbeat. It must also not end their sessions,
	// which may be alive in another database of the same server.
	if err := t.q.StopAllNodes(ctx); err != nil {
		return err
	}
	if options.DisableOutputs {
		if err := t.q.DisableAllOutputs(ctx); err != nil {
			return err
		}
	}
	if options.Move {
		return nil
	}
	if err := t.lock(ctx); err != nil {
		return err
	}
	// These may since have been carried out, used or ended.
	if err := errors.Join(t.q.AbandonAllCommands(ctx, &t.now), t.q.EndAllSessions(ctx)); err != nil {
		return err
	}
	skip := leastSkip + skipPerSecond*int64(max(t.now.Sub(taken), 0)/time.Second)
	t.head.LastEvent += skip
	t.head.LastAlarm += skip
	t.append(alarm.Event{
		Kind: alarm.System, Code: codeRestored, Condition: alarm.Trouble,
		Description: "The database was restored from a backup",
		Text: fmt.Sprintf("Events and changes after %s UTC are missing. Sites may have alarms that are not shown, or show some that have restored.",
			taken.UTC().Format(time.DateTime)),
	})
	return nil
}
