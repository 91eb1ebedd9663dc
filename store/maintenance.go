package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// A backup or a restore takes as long as it takes, and its text must not depend on
// the server's defaults.
const maintenanceSettings = `
	SET statement_timeout = 0; SET lock_timeout = 0; SET idle_in_transaction_session_timeout = 0; SET idle_session_timeout = 0;
	SELECT set_config(name, '0', false) FROM pg_catalog.pg_settings WHERE name = 'transaction_timeout';
	SET DateStyle = 'ISO'; SET IntervalStyle = 'postgres'; SET bytea_output = 'hex'; SET extra_float_digits = 3;`

// ErrEmpty is the error of maintaining a database that no receiver has run on.
var ErrEmpty = errors.New("the database holds no Tocsin data")

// A Maintenance is a database that is open for work beside its nodes. Opening it
// creates and migrates nothing.
type Maintenance struct {
	store  *Store
	schema int64
}

// Maintain connects to a database, whether or not nodes are running on it.
func Maintain(ctx context.Context, config Config) (*Maintenance, error) {
	s := &Store{config: config, log: cmp.Or(config.Logger, slog.Default()), now: time.Now, sessions: "tocsin " + rand.Text(), news: newNews()}
	base, err := parseURL(config.URL, s.sessions)
	if err != nil {
		return nil, err
	}
	conn, err := dial(ctx, base.ConnConfig)
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	m := &Maintenance{store: s}
	if m.schema, err = schemaOf(ctx, conn); err != nil {
		return nil, err
	}
	const connections = 2 // A backup has a snapshot and reads the log.
	if s.pool, err = newPool(base, connections, sessionSettings+maintenanceSettings); err != nil {
		return nil, err
	}
	s.q = db.New(s.pool)
	return m, nil
}

// Close ends the connections.
func (m *Maintenance) Close() { m.store.Close() }

// unlock checks the key file, and returns the data key as it is stored.
func (m *Maintenance) unlock(ctx context.Context, q *db.Queries) (sealed []byte, err error) {
	if m.schema == 0 {
		return nil, ErrEmpty
	}
	row, err := q.Installation(ctx)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, ErrEmpty
	} else if err != nil {
		return nil, fmt.Errorf("read the installation: %w", err)
	}
	key, err := openDataKey(m.store.config.KeyFile, row.DataKey)
	if err != nil {
		return nil, err
	}
	m.store.keys, err = newSealer(key)
	return row.DataKey, err
}
