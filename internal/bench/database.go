package bench

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"path/filepath"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
	"github.com/tocsin-arc/tocsin/store"
)

// A stand is a database of its own and a receiver on it. The bench runs SQL
// itself, since its baseline and its checks must not depend on the store.
type stand struct {
	*process
	name   string
	config store.Config
	sql    *pgx.Conn
}

func (b *Bench) administer(ctx context.Context, statement string) error {
	conn, err := pgx.Connect(ctx, b.cluster.URL())
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}

// newStand makes an empty database. Its receiver is not started.
func (b *Bench) newStand(ctx context.Context) (*stand, error) {
	b.databases++
	s := &stand{name: fmt.Sprint("bench", b.databases)}
	if err := b.administer(ctx, "CREATE DATABASE "+s.name); err != nil {
		return nil, err
	}
	address, err := url.Parse(b.cluster.URL())
	if err != nil {
		return nil, err
	}
	address.Path = "/" + s.name
	s.config = store.Config{URL: address.String(), KeyFile: filepath.Join(b.Dir, s.name+".key"), Logger: slog.New(slog.DiscardHandler)}
	migrated, err := store.Open(ctx, s.config)
	if err != nil {
		return nil, err
	}
	migrated.Close()
	if s.process, err = b.newProcess("serve", "--data", b.Dir, "--database-url", s.config.URL, "--key-file", s.config.KeyFile); err != nil {
		return nil, err
	}
	s.sql, err = pgx.Connect(ctx, s.config.URL)
	return s, err
}

// remove keeps one stage's vacuuming and checkpoints out of the next.
func (b *Bench) remove(ctx context.Context, s *stand) {
	s.kill()
	s.sql.Close(ctx)
	_ = b.administer(ctx, "DROP DATABASE "+s.name+" WITH (FORCE)") // the whole folder goes in the end
}

// Each transmitter has a site of its own, and its number as account and path.
const addTransmitters = `
	WITH sites AS (
		INSERT INTO sites (id, name) SELECT n, 'Site ' || n FROM generate_series(1, $1::bigint) n
	), transmitters AS (
		INSERT INTO transmitters (id, site_id, account, category, certificate_name)
		SELECT n, n, n, $2, 'bench:' || n FROM generate_series(1, $1::bigint) n
	), head AS (
		UPDATE log_head SET last_revision = $1
	)
	INSERT INTO paths (id, transmitter_id, name, revision) SELECT n, n, 'primary', n FROM generate_series(1, $1::bigint) n`

// masterSet returns the master set of the nth transmitter, counted from 1.
func masterSet(n int) *record.Master {
	m := &record.Master{Handle: uint32(n), Key: make([]byte, 32), Cipher: uint8(ts50136.AES256)}
	_, _ = rand.Read(m.Key) // never fails
	binary.BigEndian.PutUint64(m.DeviceID[:], uint64(n))
	return m
}

// commission adds n transmitters with master sets, before the receiver runs.
func (b *Bench) commission(ctx context.Context, s *stand, n int, category alarm.Category) (masters []*record.Master, receiver ts50136.DeviceID, err error) {
	b.progress.stage("adding %d transmitters", n)
	if _, err := s.sql.Exec(ctx, addTransmitters, n, category.Name); err != nil {
		return nil, receiver, err
	}
	opened, err := store.Open(ctx, s.config)
	if err != nil {
		return nil, receiver, err
	}
	defer opened.Close()
	node, err := opened.Join(ctx, "bench")
	if err != nil {
		return nil, receiver, err
	}
	var changes []record.Change
	for i := 1; i <= n; i++ {
		masters = append(masters, masterSet(i))
		changes = append(changes, record.Change{Op: record.Commission, Path: int64(i), Time: time.Now(), Master: masters[i-1]})
		if len(changes) < 4000 && i < n {
			continue
		}
		receipt, err := node.Commit(ctx, changes)
		if err == nil && slices.Contains(receipt.Outcomes, record.Refused) {
			err = errors.New("the store refused a master set")
		}
		if err != nil {
			return nil, receiver, err
		}
		changes = changes[:0]
		b.progress.count(i, n)
	}
	return masters, node.DeviceID(), node.Leave(ctx)
}

// settle does now the housekeeping that a bulk load brings on, as a receiver that
// has been in service for a while would have behind it.
func (s *stand) settle(ctx context.Context) error {
	for _, statement := range []string{"VACUUM ANALYZE sites, transmitters, paths", "CHECKPOINT"} {
		if _, err := s.sql.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

func (s *stand) count(ctx context.Context, where string) (n int, err error) {
	err = s.sql.QueryRow(ctx, "SELECT count(*) FROM events WHERE "+where).Scan(&n)
	return n, err
}

// bareInserts returns how many events a second PostgreSQL takes into the event
// table alone, copied and committed in batches. They are like those of the load.
func (b *Bench) bareInserts(ctx context.Context, plan Plan) (float64, error) {
	const batch = 1000
	b.progress.stage("bare inserts into the event table")
	s, err := b.newStand(ctx)
	if err != nil {
		return 0, err
	}
	defer b.remove(ctx, s)
	began := time.Now().UTC()
	for _, t := range []time.Time{began, began.AddDate(0, 1, 1-began.Day())} {
		const addMonth = "SELECT add_event_month($1) FROM log_head WHERE NOT $1 = ANY (months)"
		if _, err := s.sql.Exec(ctx, addMonth, t.Year()*100+int(t.Month())); err != nil {
			return 0, err
		}
	}
	columns := []string{
		"id", "received", "occurred", "site_id", "transmitter_id", "alarm_id", "active", "awaiting", "restore",
		"kind", "account", "path", "format", "code", "condition", "area", "zone", "point", "description", "raw",
	}
	kinds := [2]alarm.Event{alarm.Decode(alarm.ContactID, payload(0), nil)[0], alarm.Decode(alarm.ContactID, payload(1), nil)[0]}
	done := 0
	for began = time.Now(); time.Since(began) < plan.Saturation; done += batch {
		now := time.Now()
		rows := pgx.CopyFromSlice(batch, func(i int) ([]any, error) {
			id := done + i
			e, n := &kinds[id/plan.Sessions%2], id%plan.Sessions+1
			return []any{
				id, now, now, n, n, n, int(e.Condition.Bit()), int(e.Condition.Bit()), e.Restore,
				e.Kind, fmt.Sprint(n), alarm.Primary, e.Format, e.Code, e.Condition, e.Area, e.Zone, e.Point, e.Description, e.Raw,
			}, nil
		})
		if _, err := s.sql.CopyFrom(ctx, pgx.Identifier{"events"}, columns, rows); err != nil {
			return 0, err
		}
	}
	return float64(done) / time.Since(began).Seconds(), nil
}

// payload returns a transmitter's nth event. Alarms and restores take turns, so
// each changes a zone, an alarm and the site's state.
func payload(n int) []byte {
	return [][]byte{[]byte("123418113001007"), []byte("123418313001007")}[n%2]
}
