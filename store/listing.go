package store

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// planned returns queries that are planned anew for each call's values. A query
// with optional filters needs that: the planner drops those that are not in use,
// and picks the index for the rest.
func (s *Store) planned() *db.Queries { return db.New(unprepared{s.pool}) }

type unprepared struct{ *pgxpool.Pool }

func (u unprepared) Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error) {
	return u.Pool.Query(ctx, sql, append([]any{pgx.QueryExecModeCacheDescribe}, args...)...)
}

func (u unprepared) QueryRow(ctx context.Context, sql string, args ...any) pgx.Row {
	return u.Pool.QueryRow(ctx, sql, append([]any{pgx.QueryExecModeCacheDescribe}, args...)...)
}

// window returns the id that a page follows, or 0, and how many rows to read for view.PageOf.
func window(p view.Paging) (after int64, rows int32, err error) {
	var id view.ID
	if p.After != "" && id.UnmarshalText([]byte(p.After)) != nil {
		return 0, 0, invalid("after must be the next of an earlier page, or an item's id")
	}
	return int64(id), int32(p.Limit) + 1, nil
}
