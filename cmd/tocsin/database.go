package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/user"
	"path/filepath"
	"strings"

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

func (f *databaseFlags) clusterDir() string { return filepath.Join(f.dataDir(), "postgres") }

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
		return d, errors.Join(f.advise(err), d.close())
	}
	return d, nil
}

// advise adds what to do to an error of opening the database.
func (f *databaseFlags) advise(err error) error {
	if f.DatabaseURL != "" && store.Unavailable(err) {
		return fmt.Errorf("%w: check --database-url, and that the server is running", err)
	}
	return adviseOnRights(err)
}

// adviseOnRights explains the usual mistake with an external database: only its
// owner may make tables in it.
func adviseOnRights(err error) error {
	const insufficientPrivilege = "42501"
	var refusal interface{ SQLState() string }
	if errors.As(err, &refusal) && refusal.SQLState() == insufficientPrivilege {
		return fmt.Errorf("%w: the role in --database-url must own the database and its tables, as after createdb --owner", err)
	}
	return err
}

// maintain lends out a database that exists, whether or not a receiver runs on it.
func (f *databaseFlags) maintain(ctx context.Context, use func(*store.Maintenance) error) (err error) {
	url := f.DatabaseURL
	if url == "" {
		switch major, err := postgres.Version(f.clusterDir()); {
		case err != nil:
			return err
		case major == 0:
			return fmt.Errorf("%w: %s has none, so give the receiver's --data or --database-url", store.ErrEmpty, f.dataDir())
		case !postgres.Running(f.clusterDir()):
			return f.maintainAlone(ctx, use)
		}
		url = postgres.URL(f.clusterDir())
	}
	return f.maintainAt(ctx, url, use)
}

// maintainAlone runs the embedded cluster for the purpose, and makes it if it is new.
func (f *databaseFlags) maintainAlone(ctx context.Context, use func(*store.Maintenance) error) error {
	cluster, err := f.startCluster(ctx, quietLog())
	if err != nil {
		return err
	}
	return errors.Join(f.maintainAt(ctx, cluster.URL(), use), cluster.Close())
}

func (f *databaseFlags) maintainAt(ctx context.Context, url string, use func(*store.Maintenance) error) error {
	m, err := store.Maintain(ctx, store.Config{URL: url, KeyFile: f.keyFile(), Logger: quietLog()})
	if err != nil {
		return f.advise(err)
	}
	defer m.Close()
	return adviseOnRights(use(m))
}

func quietLog() *slog.Logger { return (&logFlags{LogLevel: new(slog.LevelWarn)}).logger() }

// operator names whoever runs this command, for the audit log.
func operator() string {
	name := os.Getenv("SUDO_USER")
	if u, err := user.Current(); err == nil {
		name = cmp.Or(name, u.Username)
	}
	return strings.TrimSpace(name + " at the command line")
}

func (f *databaseFlags) clusterConfig(log *slog.Logger) postgres.Config {
	return postgres.Config{Dir: f.clusterDir(), Binaries: f.PostgresBin, Download: f.PostgresDownload, Logger: log}
}

func (f *databaseFlags) startCluster(ctx context.Context, log *slog.Logger) (*postgres.Cluster, error) {
	if err := os.MkdirAll(f.dataDir(), 0o700); err != nil {
		return nil, fmt.Errorf("%w: give --data a folder that this user can write to", err)
	}
	cluster, err := postgres.Start(ctx, f.clusterConfig(log))
	if errors.Is(err, postgres.ErrInUse) {
		err = fmt.Errorf("%w: stop that receiver or backup, or give another --data; several nodes share a --database-url", err)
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
