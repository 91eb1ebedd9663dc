// Package store keeps Tocsin's state in PostgreSQL: the event log, what follows
// from it, and what the nodes share. No other package runs SQL.
package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// Config says which database to open, and how.
type Config struct {
	// URL is a PostgreSQL connection string. With several hosts, the one that
	// accepts writes is used.
	URL string
	// KeyFile holds the key that protects stored keys. It is created for a new
	// database, and must match an existing one.
	KeyFile string
	// Logger is slog.Default if nil.
	Logger *slog.Logger

	// EscalateAfter is how long an alarm may go unacknowledged. If it is zero,
	// that depends on the alarm's priority.
	EscalateAfter time.Duration
	// Retention is how long records are kept, or DefaultRetention if zero.
	Retention time.Duration
}

// DefaultRetention is the three years of EN 50136-1.
const DefaultRetention = (3*365 + 1) * 24 * time.Hour

// A Store is an open database. It is safe for concurrent use.
type Store struct {
	config Config
	log    *slog.Logger
	now    func() time.Time

	pool *pgxpool.Pool
	q    *db.Queries
	// No load on pool may delay these. Commits and reading paths take turns on one
	// connection, whose server process so stays warm. Heartbeats have the other.
	commits, beats *pgxpool.Pool
	// sessions is the application_name of all the pools' connections.
	sessions string

	keys     sealer
	deviceID [16]byte

	news          *news
	stopListening func()
}

// Open connects to the database, brings its schema up to date and checks the key file.
func Open(ctx context.Context, config Config) (*Store, error) {
	if config.KeyFile == "" {
		return nil, errors.New("no key file is named")
	}
	config.Retention = cmp.Or(config.Retention, DefaultRetention)
	s := &Store{
		config:   config,
		log:      cmp.Or(config.Logger, slog.Default()),
		now:      time.Now,
		sessions: "tocsin " + rand.Text(),
		news:     newNews(),
	}
	if err := s.open(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Store) open(ctx context.Context) error {
	base, err := parseURL(s.config.URL, s.sessions)
	if err != nil {
		return err
	}
	if err := migrate(ctx, base.ConnConfig, s.log); err != nil {
		return err
	}
	if s.pool, err = newPool(base, max(base.MaxConns, minPoolSize), sessionSettings); err != nil {
		return err
	}
	for _, pool := range []**pgxpool.Pool{&s.commits, &s.beats} {
		if *pool, err = newPool(base, urgentPoolSize, sessionSettings+urgentSettings); err != nil {
			return err
		}
	}
	s.q = db.New(s.pool)
	if err := s.unlock(ctx); err != nil {
		return err
	}
	s.stopListening = s.listen(base.ConnConfig)
	return nil
}

// Close ends the store's connections, after any calls in progress.
func (s *Store) Close() {
	if s.stopListening != nil {
		s.stopListening()
	}
	for _, pool := range []*pgxpool.Pool{s.pool, s.commits, s.beats} {
		if pool != nil {
			pool.Close()
		}
	}
}

// Ping reports whether the database answers.
func (s *Store) Ping(ctx context.Context) error {
	if err := s.pool.Ping(ctx); err != nil {
		return fmt.Errorf("reach the database: %w", err)
	}
	return nil
}
