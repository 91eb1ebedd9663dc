package store

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const maxListedPoints = 1000

// Points lists what has not restored at a site: the oldest 1,000, oldest first.
func (s *Store) Points(ctx context.Context, siteID int64) ([]view.Point, error) {
	if _, err := s.q.TestUntil(ctx, siteID); err != nil {
		return nil, orNotFound(err, "site", siteID)
	}
	rows, err := s.planned().SiteOnsets(ctx, db.SiteOnsetsParams{SiteID: siteID, MaxRows: maxListedPoints})
	if err != nil {
		return nil, err
	}
	onsets, err := s.Named(ctx, convert(rows, eventOf))
	return convert(onsets, func(e view.Event) view.Point {
		return view.Point{TransmitterID: e.TransmitterID, Condition: e.Condition, Onset: e}
	}), err
}

// ClearPoint restores a zone whose panel will not, given the ID of its onset.
func (s *Store) ClearPoint(ctx context.Context, siteID, onsetID int64, by string) error {
	return s.write(ctx, func(t *tx) error {
		onset, err := t.q.SiteOnset(ctx, db.SiteOnsetParams{SiteID: siteID, EventID: onsetID})
		if err != nil {
			return orNotFound(err, "unrestored onset", onsetID)
		}
		return t.clearByHand(eventOf(onset), by)
	})
}

// clearPointOf clears the point of an alarm, if it has one that is active.
func (t *tx) clearPointOf(ctx context.Context, a *db.Alarm, by string) error {
	onset, err := t.q.PointOnset(ctx, db.PointOnsetParams{TransmitterID: a.TransmitterID, Condition: a.Condition, Point: a.Subject})
	if errors.Is(err, pgx.ErrNoRows) {
		return nil
	}
	if err != nil {
		return err
	}
	return t.clearByHand(eventOf(onset), by)
}

func (t *tx) clearByHand(onset alarm.Event, by string) error {
	if !fromPanel(&onset) {
		return conflict("%q is the receiver's own finding: it clears itself when it is mended", onset.Description)
	}
	e := clearing(onset, "Cleared by "+by)
	e.Details = []alarm.Detail{{Name: detailBy, Value: by}}
	t.append(e)
	return nil
}

// fromPanel reports whether the onset of a point was reported by a transmitter.
func fromPanel(onset *alarm.Event) bool {
	return onset.Kind == alarm.Signal || onset.Code == codeStillActive
}

// echo starts an event of the receiver's about the same point as an onset.
func echo(onset alarm.Event, code, description string) alarm.Event {
	return alarm.Event{
		Kind: alarm.Supervision, Code: code, Description: description + ": " + onset.Description,
		SiteID: onset.SiteID, TransmitterID: onset.TransmitterID, Account: onset.Account, Path: onset.Path,
		Condition: onset.Condition, Point: onset.Point, Area: onset.Area, Zone: onset.Zone,
	}
}

// clearing is the restore for an onset that its transmitter has not restored.
func clearing(onset alarm.Event, reason string) alarm.Event {
	e := echo(onset, codeCleared, reason)
	e.Restore = true
	return e
}
