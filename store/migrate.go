package store

import (
	"context"
	"fmt"
	"io/fs"
	"log/slog"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"

	"github.com/tocsin-arc/tocsin/sql"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// migrationLock is the advisory lock under which one process at a time changes the
// schema. Backups share it.
const migrationLock = 0x746f6373696e // "tocsin"

// A migration is one file of sql/migrations.
type migration struct {
	version int64
	text    string
}

// migrations are in order. They are part of the program, so nothing can fail.
var migrations = func() (all []migration) {
	names, _ := fs.Glob(sql.Migrations, "migrations/*.sql")
	for _, name := range names {
		version, _ := goose.NumericComponent(name)
		text, _ := sql.Migrations.ReadFile(name)
		all = append(all, migration{version, string(text)})
	}
	return all
}()

func latestSchema() int64 { return migrations[len(migrations)-1].version }

// refuseNewer takes the schema of a database or of a backup.
func refuseNewer(what string, schema int64) error {
	if schema <= latestSchema() {
		return nil
	}
	return fmt.Errorf("%s is from a newer release of Tocsin (schema %d, and this release knows %d): "+
		"upgrade Tocsin, or restore a backup that this release or an older one made", what, schema, latestSchema())
}

// schemaOf returns the version of the database's schema, which is 0 if it has none.
func schemaOf(ctx context.Context, conn db.DBTX) (schema int64, err error) {
	var present bool
	if err = conn.QueryRow(ctx, "SELECT to_regclass($1) IS NOT NULL", goose.DefaultTablename).Scan(&present); present {
		err = conn.QueryRow(ctx, "SELECT coalesce(max(version_id), 0) FROM "+goose.DefaultTablename).Scan(&schema)
	}
	if err != nil {
		return 0, fmt.Errorf("read the schema's version: %w", err)
	}
	return schema, refuseNewer("the database", schema)
}

// dial makes a connection outside the pools.
func dial(ctx context.Context, config *pgx.ConnConfig) (*pgx.Conn, error) {
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("connect to the database: %w", err)
	}
	if encoding := conn.PgConn().ParameterStatus("server_encoding"); encoding != "UTF8" {
		conn.Close(ctx)
		return nil, fmt.Errorf("the database's encoding is %s: create it with ENCODING 'UTF8'", encoding)
	}
	return conn, nil
}

func migrate(ctx context.Context, config *pgx.ConnConfig, log *slog.Logger) error {
	guard, err := dial(ctx, config)
	if err != nil {
		return err
	}
	defer guard.Close(ctx)
	// With nothing to do no lock is taken, so that a backup delays no restart.
	if schema, err := schemaOf(ctx, guard); err != nil || schema == latestSchema() {
		return err
	}
	if err := lockSchema(ctx, guard, log); err != nil {
		return err
	}
	if _, err := schemaOf(ctx, guard); err != nil {
		return err
	}
	return withGoose(config, func(provider *goose.Provider) error {
		if _, err := provider.Up(ctx); err != nil {
			return fmt.Errorf("migrate the database: %w", err)
		}
		return nil
	})
}

// lockSchema holds until guard is closed. Goose's own lock would not do, as it
// creates its version table outside that.
func lockSchema(ctx context.Context, guard *pgx.Conn, log *slog.Logger) error {
	var locked bool
	err := guard.QueryRow(ctx, "SELECT pg_try_advisory_lock($1)", migrationLock).Scan(&locked)
	if err == nil && !locked {
		log.Info("waiting for a migration, a backup or a restore to end")
		_, err = guard.Exec(ctx, "SELECT pg_advisory_lock($1)", migrationLock)
	}
	if err != nil {
		return fmt.Errorf("wait for the right to change the schema: %w", err)
	}
	return nil
}

func withGoose(config *pgx.ConnConfig, use func(*goose.Provider) error) error {
	files, err := fs.Sub(sql.Migrations, "migrations")
	if err != nil {
		return err
	}
	conns := stdlib.OpenDB(*config)
	defer conns.Close()
	provider, err := goose.NewProvider(goose.DialectPostgres, conns, files, goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return fmt.Errorf("read the migrations: %w", err)
	}
	return use(provider)
}

// migrate applies the migrations after one version and up to another. Unlike goose
// it stays within t, so that a restore that fails leaves nothing behind.
func (t *tx) migrate(ctx context.Context, after, upTo int64) error {
	for _, m := range migrations {
		if m.version <= after || m.version > upTo {
			continue
		}
		_, err := t.conn.Exec(ctx, m.text)
		if err == nil {
			_, err = t.conn.Exec(ctx, "INSERT INTO "+goose.DefaultTablename+" (version_id, is_applied) VALUES ($1, true)", m.version)
		}
		if err != nil {
			return fmt.Errorf("migrate to schema %d: %w", m.version, err)
		}
	}
	return nil
}
