package store

import (
	"cmp"
	"context"
	"math"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// Events lists the events of the sites in scope, or all events if that is nil.
func (s *Store) Events(ctx context.Context, scope []int64, query view.EventQuery) (page view.Page[view.Event], err error) {
	after, limit, err := window(query.Paging)
	if err = cmp.Or(err, checkCondition(query.Condition)); err != nil {
		return page, err
	}
	if len(query.Kinds) == 0 {
		query.Kinds = []alarm.Kind{alarm.Signal, alarm.Supervision, alarm.System}
	}
	filter := db.SearchEventsParams{
		Scope: scope, SiteID: query.SiteID, TransmitterID: query.TransmitterID, AlarmID: query.AlarmID,
		Kinds:     convert(query.Kinds, func(k alarm.Kind) string { return string(k) }),
		Condition: string(query.Condition), Code: query.Code, Words: strings.TrimSpace(query.Search),
		Since: timeOrNil(query.Since), Until: timeOrNil(query.Until),
		Newest: query.Order == "newest", MaxRows: limit,
	}
	if filter.FirstID, filter.LastID, err = s.idsBetween(ctx, query.Since, query.Until); err != nil {
		return page, err
	}
	switch {
	case !filter.Newest:
		filter.FirstID = max(filter.FirstID-1, min(after, math.MaxInt64-1)) + 1
	case after != 0:
		filter.LastID = min(filter.LastID, after-1)
	}
	rows, err := s.search(ctx, filter)
	if err != nil {
		return page, err
	}
	events, err := s.Named(ctx, convert(rows, eventOf))
	return view.PageOf(events, query.Limit, func(e view.Event) view.ID { return e.ID }), err
}

// search looks for words in ever longer stretches of the log, until it has
// enough. The index of words is in no order, so one query over the whole log
// would have to read and sort every match.
func (s *Store) search(ctx context.Context, filter db.SearchEventsParams) (found []db.Event, err error) {
	if filter.Words == "" || filter.SiteID != 0 || filter.TransmitterID != 0 || filter.AlarmID != 0 {
		return s.planned().SearchEvents(ctx, filter)
	}
	head, err := s.LastEventID(ctx)
	first, last := filter.FirstID, min(filter.LastID, head)
	for length := int64(searchStretch); err == nil && first <= last && filter.MaxRows > 0; length *= 32 {
		filter.Rare = length > searchStretch
		if filter.Newest {
			filter.FirstID, filter.LastID = max(first, last-length+1), last
			last -= length
		} else {
			filter.FirstID, filter.LastID = first, min(last, first+length-1)
			first += length
		}
		var rows []db.Event
		rows, err = s.planned().SearchEvents(ctx, filter)
		found, filter.MaxRows = append(found, rows...), filter.MaxRows-int32(len(rows))
	}
	return found, err
}

const searchStretch = 2000

// idsBetween returns a range of ids that holds every event received between two
// times, either of which may be zero. Every index on events is in order of id.
func (s *Store) idsBetween(ctx context.Context, since, until time.Time) (first, last int64, err error) {
	monthAround := func(t time.Time) (time.Time, time.Time) {
		start := time.Date(t.UTC().Year(), t.UTC().Month(), 1, 0, 0, 0, 0, time.UTC)
		return start, start.AddDate(0, 1, 0)
	}
	first, last = 1, math.MaxInt64
	if !since.IsZero() {
		month, next := monthAround(since)
		first, err = s.planned().FirstEventSince(ctx, db.FirstEventSinceParams{
			Month: month, NextMonth: next, Hour: since.Truncate(time.Hour), Otherwise: math.MaxInt64,
		})
	}
	if !until.IsZero() && err == nil {
		month, next := monthAround(until)
		last, err = s.planned().LastEventUntil(ctx, db.LastEventUntilParams{Month: month, NextMonth: next, Hour: until})
	}
	return first, last, err
}

// Named returns events with the present names of their sites and zones.
func (s *Store) Named(ctx context.Context, events []alarm.Event) ([]view.Event, error) {
	names, err := s.namesOf(ctx, convert(events, func(e alarm.Event) place { return place{e.SiteID, e.Zone} }))
	if err != nil {
		return nil, err
	}
	named := convert(events, view.EventOf)
	for i, n := range names {
		named[i].SiteName, named[i].ZoneName = n.SiteName, n.ZoneName
	}
	return named, nil
}

// EventsWithin is WaitForEvents, but returns no events when patience runs out.
// A deadline on the context would do that too, but would cost the connection
// of any read that it interrupted.
func (s *Store) EventsWithin(ctx context.Context, after int64, limit int, patience time.Duration) ([]alarm.Event, error) {
	changed, stop := s.news.watch(topicEvents)
	defer stop()
	if events, err := s.EventsAfter(ctx, after, limit); err != nil || len(events) > 0 {
		return events, err
	}
	select {
	case <-changed:
		return s.EventsAfter(ctx, after, limit)
	case <-time.After(patience):
		return nil, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
