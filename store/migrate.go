package store

import (
	"context"
	"fmt"
	"io/fs"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"

	"github.com/tocsin-arc/tocsin/sql"
)

// migrationLock is the advisory lock under which one node at a time migrates.
const migrationLock = 0x746f6373696e // "tocsin"

func migrate(ctx context.Context, config *pgx.ConnConfig) error {
	// The lock is taken here because goose creates its version table outside its own.
	guard, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return fmt.Errorf("connect to the database: %w", err)
	}
	defer guard.Close(ctx)
	if encoding := guard.PgConn().ParameterStatus("server_encoding"); encoding != "UTF8" {
		return fmt.Errorf("the database's encoding is %s: create it with ENCODING 'UTF8'", encoding)
	}
	if _, err := guard.Exec(ctx, "SELECT pg_advisory_lock($1)", migrationLock); err != nil {
		return fmt.Errorf("wait for another node's migration: %w", err)
	}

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
	current, known, err := provider.GetVersions(ctx)
	if err != nil {
		return fmt.Errorf("read the schema's version: %w", err)
	}
	if current > known {
		return fmt.Errorf("the database is from a newer release of Tocsin (schema %d, and this release knows %d): upgrade Tocsin", current, known)
	}
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("migrate the database: %w", err)
	}
	return nil
}
