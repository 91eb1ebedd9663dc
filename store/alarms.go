package store

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// Alarms lists the alarms of the sites in scope, or all if that is nil. An
// incident stands in the queue for its members, unless a filter leaves it out:
// it has no site, and its condition is path fault whatever theirs are.
func (s *Store) Alarms(ctx context.Context, query view.AlarmQuery, scope []int64) (view.Page[view.Alarm], error) {
	if err := checkCondition(query.Condition); err != nil {
		return view.Page[view.Alarm]{}, err
	}
	switch query.State {
	case "", "open":
		return s.queue(ctx, query, "", scope)
	case stateNew, stateAcknowledged:
		return s.queue(ctx, query, query.State, scope)
	case stateClosed, "all":
		return s.alarmHistory(ctx, query, scope)
	}
	return view.Page[view.Alarm]{}, invalid("state must be open, new, acknowledged, closed or all")
}

func (s *Store) queue(ctx context.Context, query view.AlarmQuery, state string, scope []int64) (page view.Page[view.Alarm], err error) {
	noIncidents := scope != nil || query.SiteID != 0 || query.TransmitterID != 0 || query.Condition != "" && query.Condition != alarm.PathFault
	filter := db.OpenAlarmsParams{
		State: state, Scope: scope, SiteID: query.SiteID, TransmitterID: query.TransmitterID,
		Condition: string(query.Condition), IncidentID: query.IncidentID, MaxRows: int32(query.Limit) + 1,
		AnyIncident: query.IncidentID == 0 && noIncidents,
	}
	if query.After != "" {
		first, second, _ := strings.Cut(string(query.After), "-")
		priority, err1 := strconv.ParseInt(first, 10, 16)
		id, err2 := strconv.ParseInt(second, 10, 64)
		if cmp.Or(err1, err2) != nil {
			return page, invalid("after must be the next of an earlier page")
		}
		filter.AfterPriority, filter.AfterID = int16(priority), id
	}
	rows, err := s.planned().OpenAlarms(ctx, filter)
	if err != nil {
		return page, err
	}
	if page, err = s.alarmPage(ctx, rows, query.Limit); page.Next != "" {
		last := page.Items[len(page.Items)-1]
		page.Next = view.Cursor(fmt.Sprintf("%d-%d", last.Priority, last.ID))
	}
	return page, err
}

func (s *Store) alarmHistory(ctx context.Context, query view.AlarmQuery, scope []int64) (page view.Page[view.Alarm], err error) {
	before, limit, err := window(query.Paging)
	if err != nil {
		return page, err
	}
	rows, err := s.planned().AlarmHistory(ctx, db.AlarmHistoryParams{
		ClosedOnly: query.State == stateClosed, Scope: scope, SiteID: query.SiteID, TransmitterID: query.TransmitterID,
		Condition: string(query.Condition), IncidentID: query.IncidentID, Before: before, MaxRows: limit,
	})
	if err != nil {
		return page, err
	}
	return s.alarmPage(ctx, rows, query.Limit)
}

func (s *Store) alarmPage(ctx context.Context, rows []db.Alarm, limit int) (view.Page[view.Alarm], error) {
	alarms, err := s.alarmViews(ctx, rows)
	return view.PageOf(alarms, limit, func(a view.Alarm) view.ID { return a.ID }), err
}

// Alarm returns one alarm, open or closed.
func (s *Store) Alarm(ctx context.Context, id int64) (view.Alarm, error) {
	row, err := s.q.Alarm(ctx, id)
	if err != nil {
		return view.Alarm{}, orNotFound(err, "alarm", id)
	}
	alarms, err := s.alarmViews(ctx, []db.Alarm{row})
	if err != nil {
		return view.Alarm{}, err
	}
	return alarms[0], nil
}

// AlarmCounts counts what Alarms lists by default.
func (s *Store) AlarmCounts(ctx context.Context, scope []int64) (view.AlarmCounts, error) {
	row, err := s.planned().CountAlarms(ctx, scope)
	return view.AlarmCounts(row), err
}

// AlarmEvents lists an alarm's onsets, restores and handling, oldest first.
func (s *Store) AlarmEvents(ctx context.Context, id int64, p view.Paging) (view.Page[view.Event], error) {
	row, err := s.q.Alarm(ctx, id)
	if err != nil {
		return view.Page[view.Event]{}, orNotFound(err, "alarm", id)
	}
	return s.Events(ctx, nil, view.EventQuery{Paging: p, EventFilter: view.EventFilter{
		AlarmID: row.ID, Kinds: []alarm.Kind{alarm.Signal, alarm.Supervision, alarm.Handling, alarm.System},
	}})
}

func (s *Store) alarmViews(ctx context.Context, rows []db.Alarm) ([]view.Alarm, error) {
	names, err := s.namesOf(ctx, convert(rows, func(a db.Alarm) place { return place{a.SiteID, a.Zone} }))
	if err != nil {
		return nil, err
	}
	alarms := convert(rows, alarmView)
	for i := range alarms {
		a := &alarms[i]
		a.SiteName, a.ZoneName = names[i].SiteName, names[i].ZoneName
		if a.Incident && a.State != view.AlarmClosed {
			if a.Unrestored, err = s.planned().CountUnrestored(ctx, int64(a.ID)); err != nil {
				return nil, err
			}
			a.Restored = a.Unrestored == 0
		}
	}
	return alarms, nil
}

func alarmView(r db.Alarm) view.Alarm {
	return view.Alarm{
		ID: view.ID(r.ID), SiteID: view.ID(r.SiteID), TransmitterID: view.ID(r.TransmitterID),
		Account: r.Account, Path: alarm.PathName(r.Path),
		Condition: alarm.Condition(r.Condition), Priority: int(r.Priority), State: view.AlarmState(r.State),
		Code: r.Code, Area: r.Area, Zone: r.Zone, Description: r.Description, Text: r.Text,
		Onsets: r.Onsets, Restored: r.Restored, Escalated: r.Escalated, Incident: r.Incident, IncidentID: view.ID(r.IncidentID),
		Opened: r.OpenedAt.UTC(), LastOnset: r.LastOnsetAt.UTC(), Raised: r.RaisedAt.UTC(), ClaimedBy: r.ClaimedBy,
		Acknowledged: timeOrZero(r.AcknowledgedAt).UTC(), AcknowledgedBy: r.AcknowledgedBy,
		Closed: timeOrZero(r.ClosedAt).UTC(), ClosedBy: r.ClosedBy, Outcome: view.Outcome(r.Outcome),
	}
}
