package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/tocsin-arc/tocsin/internal/postgres"
	"github.com/tocsin-arc/tocsin/store"
)

// databaseFlags say where the data is, for every command that opens it.
type databaseFlags struct {
	Data             string `group:"Database" placeholder:"DIR" help:"Folder of the embedded database and the key file (default: tocsin-data)."`
	DatabaseURL      string `group:"Database" placeholder:"URL" help:"An external PostgreSQL to use instead of the embedded one."`
	KeyFile          string `group:"Database" placeholder:"FILE" help:"The key that protects stored keys. It is made for a new database (default: tocsin.key in the data folder)."`
	PostgresBin      string `group:"Database" placeholder:"DIR" help:"Folder of the programs for the embedded PostgreSQL, if they are not found."`
	PostgresDownload bool   `group:"Database" default:"true" negatable:"" help:"Download PostgreSQL if none is installed."`
}

func (f *databaseFlags) dataDir() string { return cmp.Or(f.Data, "tocsin-data") }

func (f *databaseFlags) keyFile() string {
	return cmp.Or(f.KeyFile, filepath.Join(f.dataDir(), "tocsin.key"))
}

// A database is an open store, and the embedded cluster below it if there is one.
type database struct {
	*store.Store
	cluster *postgres.Cluster
}

// open completes config with what the flags say.
func (f *databaseFlags) open(ctx context.Context, config store.Config) (d database, err error) {
	config.URL, config.KeyFile = f.DatabaseURL, f.keyFile()
	if config.URL == "" {
		if d.cluster, err = f.startCluster(ctx, config.Logger); err != nil {
			return d, err
		}
		config.URL = d.cluster.URL()
	}
	if d.Store, err = store.Open(ctx, config); err != nil {
		if d.cluster == nil && store.Unavailable(err) {
			err = fmt.Errorf("%w: check --database-url, and that the server is running", err)
		}
		return d, errors.Join(err, d.close())
	}
	return d, nil
}

func (f *databaseFlags) startCluster(ctx context.Context, log *slog.Logger) (*postgres.Cluster, error) {
	if err := os.MkdirAll(f.dataDir(), 0o700); err != nil {
		return nil, fmt.Errorf("%w: give --data a folder that this user can write to", err)
	}
	cluster, err := postgres.Start(ctx, postgres.Config{
		Dir: filepath.Join(f.dataDir(), "postgres"), Binaries: f.PostgresBin, Download: f.PostgresDownload, Logger: log,
	})
	if errors.Is(err, postgres.ErrInUse) {
		err = fmt.Errorf("%w: stop that receiver, or give another --data; several nodes share a --database-url", err)
	}
	return cluster, err
}

func (d database) close() error {
	if d.Store != nil {
		d.Close()
	}
	if d.cluster != nil {
		return d.cluster.Close()
	}
	return nil
}
