package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// keepNodes is how long a node that has ended stays listed.
const keepNodes = 30 * 24 * time.Hour

func startOf(month int32) time.Time {
	return time.Date(int(month/100), time.Month(month%100), 1, 0, 0, 0, 0, time.UTC)
}

// prepareMonths makes this month's partition and the next, so that no event waits for that.
func (s *Store) prepareMonths(ctx context.Context) error {
	return s.write(ctx, func(t *tx) error {
		month := monthOf(t.now)
		if err := t.ensureMonth(ctx, month); err != nil {
			return err
		}
		return t.ensureMonth(ctx, monthOf(startOf(month).AddDate(0, 1, 0)))
	})
}

// expireRecords drops the oldest month of events that is past retention and is
// evidence of nothing still open, with the other records up to its end. It is
// one month a run, so that a clock set years ahead does not erase the archive.
func (s *Store) expireRecords(ctx context.Context) error {
	head, err := s.q.LogHead(ctx)
	if err != nil {
		return err
	}
	for _, month := range slices.Sorted(slices.Values(head.Months)) {
		whole := db.MonthIsEvidenceParams{Since: startOf(month), Until: startOf(month).AddDate(0, 1, 0)}
		if whole.Until.After(s.now().Add(-s.config.Retention)) {
			break
		}
		var kept bool
		err := s.write(ctx, func(t *tx) (err error) {
			if kept, err = t.q.MonthIsEvidence(ctx, whole); err != nil || kept {
				return err
			}
			return t.q.DropEventMonth(ctx, month)
		})
		if err != nil {
			return err
		}
		if kept {
			s.log.Warn("events past retention are kept for an open alarm or an unrestored point", "month", month)
			continue
		}
		s.log.Info("dropped events past retention", "month", month)
		return errors.Join(
			s.q.DeleteOldAlarms(ctx, whole.Until), s.q.DeleteOldOutages(ctx, whole.Until),
			s.q.DeleteOldCommands(ctx, whole.Until), s.q.DeleteOldReports(ctx, whole.Until),
		)
	}
	return nil
}

func (s *Store) forgetNodes(ctx context.Context) error {
	return s.q.ForgetNodes(ctx, s.now().Add(-keepNodes))
}

// forgetDC09Receipts leaves a wide margin, because a commit whose outcome is
// unknown is tried again for as long as the database is away.
func (s *Store) forgetDC09Receipts(ctx context.Context) error {
	old := db.DeleteOldDC09ReceiptsParams{Before: s.now().Add(-time.Hour - record.RepeatWindow), MaxRows: 10_000}
	for {
		if n, err := s.q.DeleteOldDC09Receipts(ctx, old); err != nil || n < int64(old.MaxRows) {
			return err
		}
	}
}
