package store

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// A tx is a write transaction.
type tx struct {
	store *Store
	conn  *pipeline
	q     *db.Queries
	now   time.Time
	// later takes statements that return nothing. They go to the server together,
	// ahead of the next one on q, and that one returns their error.
	later *db.Queries

	// head is nil until the log is locked, and found is how it stood then.
	head  *db.LogHead
	found db.LogHead
	// pending has the events that were appended and not yet flushed.
	pending []alarm.Event
	topics  []topic
	// alone is set if the lock has shown that no other node runs, so none need be told.
	alone bool
}

// write runs fn in a transaction that holds the log's lock, and commits unless
// it fails. Acknowledgements on every node wait meanwhile, so fn must be brief.
func (s *Store) write(ctx context.Context, fn func(*tx) error) error {
	return s.transact(ctx, func(t *tx) error {
		if err := t.lock(ctx); err != nil {
			return err
		}
		return fn(t)
	})
}

// transact is write without the lock, for work that touches neither the log nor
// paths, or that calls lock only after its slow part.
func (s *Store) transact(ctx context.Context, fn func(*tx) error) error {
	return s.transactOn(ctx, s.pool, fn)
}

func (s *Store) transactOn(ctx context.Context, pool *pgxpool.Pool, fn func(*tx) error) error {
	conn, err := pool.Acquire(ctx)
	if err != nil {
		return err
	}
	defer conn.Release()
	line := begin(conn.Conn())
	defer line.rollBack(ctx)
	t := &tx{store: s, now: s.now(), conn: line, q: db.New(line), later: db.New(deferring{line})}
	if err := fn(t); err != nil {
		return err
	}
	if err := t.finish(ctx); err != nil {
		return err
	}
	if err := line.commit(ctx); err != nil {
		return err
	}
	s.news.tell(func(topic topic) bool { return slices.Contains(t.topics, topic) })
	return checkReplicated(conn.Conn().PgConn())
}

// lock takes the log's lock, if t does not hold it yet.
func (t *tx) lock(ctx context.Context) error {
	if t.head != nil {
		return nil
	}
	head, err := t.q.LockLogHead(ctx)
	if err != nil {
		return err
	}
	t.head, t.found, t.now = &head, head, t.store.now()
	return nil
}

// announce wakes the topic's watchers on every node once t has committed.
func (t *tx) announce(topic topic) {
	if !slices.Contains(t.topics, topic) {
		t.topics = append(t.topics, topic)
	}
}

// nextRevision needs the log's lock.
func (t *tx) nextRevision() int64 {
	t.head.LastRevision++
	return t.head.LastRevision
}

func (t *tx) finish(ctx context.Context) error {
	if err := t.recordAudit(ctx); err != nil {
		return err
	}
	if err := t.checkLead(ctx); err != nil {
		return err
	}
	if t.head != nil {
		if err := t.flush(ctx); err != nil {
			return err
		}
		// The head is written even if it is unchanged. That makes the commit wait
		// until all that t has read is durable, on the standby too, so that finding
		// a message already stored is as good as storing it.
		err := t.later.AdvanceLogHead(ctx, db.AdvanceLogHeadParams{
			LastEvent: t.head.LastEvent, LastRevision: t.head.LastRevision, LastAlarm: t.head.LastAlarm,
		})
		if err != nil {
			return err
		}
		if t.head.LastEvent != t.found.LastEvent {
			t.announce(topicEvents)
		}
		if t.head.LastRevision != t.found.LastRevision {
			t.announce(topicPaths)
		}
	}
	if len(t.topics) == 0 || t.alone {
		return nil
	}
	return t.later.Notify(ctx, t.store.announcement(t.topics))
}
