package store

import (
	"cmp"
	"context"
	"io"
	"iter"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// A pipeline is a transaction that spares round trips, which are most of the time
// of a small commit. Statements still run in the order in which they were made.
type pipeline struct {
	conn *pgx.Conn
	// held goes to the server ahead of the next statement whose result is needed.
	held pgx.Batch
	// Within together, pause lets the other steps run until results has the answer
	// to the query that was just held.
	pause   func()
	results pgx.BatchResults
}

func begin(conn *pgx.Conn) *pipeline {
	p := &pipeline{conn: conn}
	p.held.Queue("BEGIN")
	return p
}

func (p *pipeline) commit(ctx context.Context) error {
	p.held.Queue("COMMIT").Exec(func(tag pgconn.CommandTag) error {
		if tag.String() != "COMMIT" {
			return pgx.ErrTxCommitRollback
		}
		return nil
	})
	return p.send(ctx)
}

// rollBack ends the transaction, unless it has ended. If that fails, the pool
// closes the connection.
func (p *pipeline) rollBack(ctx context.Context) {
	const idle = 'I'
	if p.conn.PgConn().TxStatus() != idle {
		_, _ = p.conn.Exec(ctx, "ROLLBACK")
	}
}

func (p *pipeline) dispatch(ctx context.Context) pgx.BatchResults {
	batch := p.held
	p.held = pgx.Batch{}
	lendSendBuffer(p.conn.PgConn())
	return p.conn.SendBatch(ctx, &batch)
}

func (p *pipeline) send(ctx context.Context) error {
	if p.held.Len() == 0 {
		return nil
	}
	return p.dispatch(ctx).Close()
}

// together runs steps that only query and need nothing of each other. They take
// turns, so that one round trip carries the next query of each.
func (p *pipeline) together(ctx context.Context, steps ...func() error) (err error) {
	writes := p.held.Len()
	turns := make([]func() (struct{}, bool), len(steps))
	for i, step := range steps {
		var stop func()
		turns[i], stop = iter.Pull(func(yield func(struct{}) bool) {
			var pause func()
			pause = func() {
				yield(struct{}{})
				p.pause = pause
			}
			p.pause = pause
			failure := step()
			err = cmp.Or(err, failure)
		})
		defer stop()
	}
	for {
		for _, turn := range turns {
			turn()
		}
		if p.results != nil {
			err = cmp.Or(err, p.results.Close())
		}
		if p.pause, p.results = nil, nil; p.held.Len() == writes {
			return err
		}
		for p.results = p.dispatch(ctx); writes > 0; writes-- {
			_, _ = p.results.Exec() // every later result repeats an error
		}
	}
}

func (p *pipeline) Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error) {
	if err := p.send(ctx); err != nil {
		return pgconn.CommandTag{}, err
	}
	return p.conn.Exec(ctx, sql, args...)
}

func (p *pipeline) Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error) {
	if p.pause != nil {
		return p.await(sql, args).Query()
	}
	if err := p.send(ctx); err != nil {
		return nil, err
	}
	return p.conn.Query(ctx, sql, args...)
}

func (p *pipeline) QueryRow(ctx context.Context, sql string, args ...any) pgx.Row {
	if p.pause != nil {
		return p.await(sql, args).QueryRow()
	}
	if err := p.send(ctx); err != nil {
		return failedRow{err}
	}
	return p.conn.QueryRow(ctx, sql, args...)
}

func (p *pipeline) await(sql string, args []any) pgx.BatchResults {
	p.held.Queue(sql, args...)
	p.pause()
	return p.results
}

func (p *pipeline) CopyFrom(ctx context.Context, table pgx.Identifier, columns []string, rows pgx.CopyFromSource) (int64, error) {
	if err := p.send(ctx); err != nil {
		return 0, err
	}
	return p.conn.CopyFrom(ctx, table, columns, rows)
}

// copyText runs a COPY statement on rows in its own format.
func (p *pipeline) copyText(ctx context.Context, rows io.Reader, sql string) (pgconn.CommandTag, error) {
	if err := p.send(ctx); err != nil {
		return pgconn.CommandTag{}, err
	}
	return p.conn.PgConn().CopyFrom(ctx, rows, sql)
}

type failedRow struct{ err error }

func (r failedRow) Scan(...any) error { return r.err }

// deferring is a pipeline whose Exec holds its statement back.
type deferring struct{ *pipeline }

func (d deferring) Exec(_ context.Context, sql string, args ...any) (pgconn.CommandTag, error) {
	d.held.Queue(sql, args...)
	return pgconn.CommandTag{}, nil
}

// unlessEmpty runs a statement that writes n rows, if there are any.
func unlessEmpty[P any](ctx context.Context, n int, statement func(context.Context, P) error, params P) error {
	if n == 0 {
		return nil
	}
	return statement(ctx, params)
}
