package store

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// LastEventID returns the position of the log's newest event, or 0.
func (s *Store) LastEventID(ctx context.Context) (int64, error) {
	head, err := s.q.LogHead(ctx)
	return head.LastEvent, err
}

// EventsAfter returns up to limit events that follow the one with the given ID.
// No event will ever appear before the last of them.
func (s *Store) EventsAfter(ctx context.Context, after int64, limit int) ([]alarm.Event, error) {
	rows, err := s.q.EventsAfter(ctx, db.EventsAfterParams{After: after, MaxRows: int32(limit)})
	return convert(rows, eventOf), err
}

// recheckInterval bounds the delay if an announcement is lost with its connection.
const recheckInterval = time.Second

// WaitForEvents is EventsAfter, but waits until there is an event or ctx ends.
func (s *Store) WaitForEvents(ctx context.Context, after int64, limit int) ([]alarm.Event, error) {
	changed, stop := s.news.watch(topicEvents)
	defer stop()
	for {
		if events, err := s.EventsAfter(ctx, after, limit); err != nil || len(events) > 0 {
			return events, err
		}
		select {
		case <-changed:
		case <-time.After(recheckInterval):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// append adds e to the log and returns its ID. It needs the log's lock. The
// event and its effects on points, alarms and site state are written by flush,
// at the latest when t commits.
func (t *tx) append(e alarm.Event) int64 {
	t.head.LastEvent++
	e.ID = t.head.LastEvent
	cleanEvent(&e, t.now)
	t.pending = append(t.pending, e)
	return e.ID
}

// flush writes the appended events and all that follows from them.
func (t *tx) flush(ctx context.Context) error {
	if len(t.pending) == 0 {
		return nil
	}
	book, err := t.loadLedger(ctx, t.pending)
	if err != nil {
		return err
	}
	rows := make([]db.CopyEventsParams, len(t.pending))
	for i := range t.pending {
		if err := t.ensureMonth(ctx, monthOf(t.pending[i].Received)); err != nil {
			return err
		}
		book.apply(&t.pending[i])
		rows[i] = eventRow(&t.pending[i])
	}
	t.pending = nil
	return cmp.Or(t.saveEvents(ctx, rows), t.saveLedger(ctx, book))
}

// copyAbove is the number of events from which COPY repays its round trip.
const copyAbove = 64

func (t *tx) saveEvents(ctx context.Context, rows []db.CopyEventsParams) error {
	if len(rows) > copyAbove {
		_, err := t.q.CopyEvents(ctx, rows)
		return err
	}
	each := make([]*db.CopyEventsParams, len(rows))
	for i := range rows {
		each[i] = &rows[i]
	}
	return t.later.AddEvents(ctx, eventColumns(each))
}

// monthOf names the partition for a time.
func monthOf(t time.Time) int32 {
	year, month, _ := t.UTC().Date()
	return int32(year*100 + int(month))
}

func (t *tx) ensureMonth(ctx context.Context, month int32) error {
	if slices.Contains(t.head.Months, month) {
		return nil
	}
	t.head.Months = append(t.head.Months, month)
	return t.q.AddEventMonth(ctx, month)
}
