package store

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// A pipeline is a transaction that can hold writes back and send them in one
// round trip. Statements still run in the order in which they were made.
type pipeline struct {
	pgx.Tx
	held pgx.Batch
}

func (p *pipeline) send(ctx context.Context) error {
	if p.held.Len() == 0 {
		return nil
	}
	batch := p.held
	p.held = pgx.Batch{}
	return p.SendBatch(ctx, &batch).Close()
}

func (p *pipeline) Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error) {
	if err := p.send(ctx); err != nil {
		return pgconn.CommandTag{}, err
	}
	return p.Tx.Exec(ctx, sql, args...)
}

func (p *pipeline) Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error) {
	if err := p.send(ctx); err != nil {
		return nil, err
	}
	return p.Tx.Query(ctx, sql, args...)
}

func (p *pipeline) QueryRow(ctx context.Context, sql string, args ...any) pgx.Row {
	if err := p.send(ctx); err != nil {
		return failedRow{err}
	}
	return p.Tx.QueryRow(ctx, sql, args...)
}

func (p *pipeline) CopyFrom(ctx context.Context, table pgx.Identifier, columns []string, rows pgx.CopyFromSource) (int64, error) {
	if err := p.send(ctx); err != nil {
		return 0, err
	}
	return p.Tx.CopyFrom(ctx, table, columns, rows)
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
