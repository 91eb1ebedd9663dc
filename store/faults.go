package store

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// SetFault raises the fault of the centre that has the given name, or with empty
// text restores it. Raising one that is raised does nothing, and so does
// restoring one that is not.
func (s *Store) SetFault(ctx context.Context, name, text string) error {
	if name == "" {
		return invalid("a fault needs a name")
	}
	// Callers repeat themselves, and that should not cost the log's lock.
	if _, raised, err := faultOnset(ctx, s.q, name); err != nil || raised == (text != "") {
		return err
	}
	return s.write(ctx, func(t *tx) error { return t.setFault(ctx, name, text) })
}

func faultOnset(ctx context.Context, q *db.Queries, name string) (onset db.Event, raised bool, err error) {
	onset, err = q.PointOnset(ctx, db.PointOnsetParams{Condition: string(alarm.Trouble), Point: cleanText(name, maxLabel)})
	if errors.Is(err, pgx.ErrNoRows) {
		return onset, false, nil
	}
	return onset, err == nil, err
}

// setFault needs the log's lock.
func (t *tx) setFault(ctx context.Context, name, text string) error {
	if err := t.flush(ctx); err != nil {
		return err
	}
	onset, raised, err := faultOnset(ctx, t.q, name)
	if err != nil || raised == (text != "") {
		return err
	}
	if raised {
		text = "Restored: " + onset.Description
	}
	t.append(alarm.Event{
		Kind: alarm.System, Code: codeSystemFault, Condition: alarm.Trouble, Point: name, Restore: raised, Description: text,
	})
	return nil
}
