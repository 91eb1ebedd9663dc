package store

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// A set has the keys of the rows to read.
type set[K comparable] map[K]struct{}

func (s set[K]) add(k K)      { s[k] = struct{}{} }
func (s set[K]) has(k K) bool { _, ok := s[k]; return ok }
func (s set[K]) list() []K    { return slices.AppendSeq(make([]K, 0, len(s)), maps.Keys(s)) }

func subjectColumns(subjects []subject) db.PointsByKeyParams {
	return db.PointsByKeyParams{
		TransmitterIds: convert(subjects, func(s subject) int64 { return s.transmitter }),
		Conditions:     convert(subjects, func(s subject) string { return string(s.condition) }),
		Points:         convert(subjects, func(s subject) string { return s.name }),
	}
}

// loadLedger reads all that the events can touch. For most that takes one round trip.
func (t *tx) loadLedger(ctx context.Context, events []alarm.Event) (*ledger, error) {
	l := newLedger(t.head.LastAlarm, len(events))
	sites, own := make(set[int64], len(events)), make(set[subject], len(events))
	for i := range events {
		sites.add(events[i].SiteID)
		addOwnAlarms(&events[i], own)
	}
	ids := sites.list()
	err := t.conn.together(ctx,
		func() error { return t.loadPoints(ctx, l, events) },
		func() error { return t.loadOpenAlarms(ctx, l, own.list()) },
		func() error { return t.loadTallies(ctx, l, ids) },
		func() error { return t.loadTestModes(ctx, l, ids) },
	)
	if err != nil {
		return nil, err
	}
	return l, t.loadOtherAlarms(ctx, l, events, own)
}

// addOwnAlarms adds the subjects of the alarms that e may open, join or restore by itself.
func addOwnAlarms(e *alarm.Event, subjects set[subject]) {
	if !changesState(e) {
		return
	}
	if e.Condition.Alarming() {
		subjects.add(alarmOf(e))
	}
	if fault, ok := solePathFault(e); ok {
		subjects.add(fault)
	}
}

// loadOtherAlarms reads those that restores end beside their own, those being
// handled, and incidents.
func (t *tx) loadOtherAlarms(ctx context.Context, l *ledger, events []alarm.Event, own set[subject]) error {
	handled, ended := set[int64]{}, set[subject]{}
	var pathOnset *alarm.Event
	for i := range events {
		switch e := &events[i]; {
		case e.Kind == alarm.Handling:
			handled.add(e.AlarmID)
		case !changesState(e):
		case e.Restore:
			// What a restore ends depends on what else holds by then, so each is asked alone.
			for hold := range l.points[e.TransmitterID] {
				s := subject{e.TransmitterID, hold.Condition, hold.Point}
				if !own.has(s) && hold.Condition.Alarming() && len(e.Ends([]alarm.Hold{hold})) > 0 {
					ended.add(s)
				}
			}
		case pathOnset == nil && isPathCondition(e.Condition):
			pathOnset = e
		}
	}
	if err := t.loadOpenAlarms(ctx, l, ended.list()); err != nil {
		return err
	}
	for _, a := range l.alarms {
		if a.IncidentID != 0 {
			handled.add(a.IncidentID)
		}
	}
	if err := t.loadAlarms(ctx, l, handled.list()); err != nil || pathOnset == nil {
		return err
	}
	return t.loadIncidentCandidates(ctx, l, pathOnset)
}

func (t *tx) loadOpenAlarms(ctx context.Context, l *ledger, subjects []subject) error {
	if len(subjects) == 0 {
		return nil
	}
	keys := subjectColumns(subjects)
	rows, err := t.q.OpenAlarmsByKey(ctx, db.OpenAlarmsByKeyParams{
		TransmitterIds: keys.TransmitterIds, Conditions: keys.Conditions, Subjects: keys.Points,
	})
	for i := range rows {
		l.enter(rows[i])
	}
	return err
}

func (t *tx) loadAlarms(ctx context.Context, l *ledger, ids []int64) error {
	if len(ids) == 0 {
		return nil
	}
	rows, err := t.q.AlarmsByID(ctx, ids)
	for _, row := range rows {
		l.enter(row)
	}
	return err
}

func (t *tx) loadIncidentCandidates(ctx context.Context, l *ledger, onset *alarm.Event) error {
	const alarmsPerTransmitter = 3 // each path, and all paths
	rows, err := t.q.IncidentCandidates(ctx, db.IncidentCandidatesParams{
		Priorities: []int16{priorityAttack, priorityFault},
		Since:      onset.Received.Add(-incidentWindow),
		MaxRows:    alarmsPerTransmitter * incidentSize,
	})
	for _, row := range rows {
		switch a := l.enter(row); {
		case !a.Incident:
			l.loose = append(l.loose, a)
		case l.incident == nil || a.ID > l.incident.ID:
			l.incident = a
		}
	}
	return err
}

// loadPoints reads each onset's own point, and for a panel's restore all of its
// transmitter's, since that may end others.
func (t *tx) loadPoints(ctx context.Context, l *ledger, events []alarm.Event) error {
	whole, single := set[int64]{}, set[subject]{}
	for i := range events {
		switch e := &events[i]; {
		case !changesState(e) || e.Point == "":
		case e.Restore && e.Kind == alarm.Signal:
			whole.add(e.TransmitterID)
		default:
			single.add(pointOf(e))
		}
	}
	maps.DeleteFunc(single, func(s subject, _ struct{}) bool { return whole.has(s.transmitter) })
	enter := func(row db.PointsByKeyRow) {
		p := l.point(subject{row.TransmitterID, alarm.Condition(row.Condition), row.Point})
		p.tid, p.active, p.hidden = row.Tid, true, row.Test
	}
	if len(whole) > 0 {
		rows, err := t.q.PointsOfTransmitters(ctx, whole.list())
		if err != nil {
			return err
		}
		for _, row := range rows {
			enter(db.PointsByKeyRow(row))
		}
	}
	if len(single) == 0 {
		return nil
	}
	rows, err := t.q.PointsByKey(ctx, subjectColumns(single.list()))
	for _, row := range rows {
		enter(row)
	}
	return err
}

func (t *tx) loadTallies(ctx context.Context, l *ledger, ids []int64) error {
	rows, err := t.q.SiteTallies(ctx, ids)
	for _, row := range rows {
		site, found := l.site(row.SiteID), parseTallies(row.Tallies)
		site.tallies, site.found, site.stored = found, found, true
	}
	return err
}

func (t *tx) loadTestModes(ctx context.Context, l *ledger, ids []int64) error {
	tests, err := t.q.SitesInTest(ctx, ids)
	for _, row := range tests {
		l.site(row.ID).testUntil = timeOrZero(row.TestUntil)
	}
	return err
}

func (t *tx) saveLedger(ctx context.Context, l *ledger) error {
	t.head.LastAlarm = l.lastAlarm
	return cmp.Or(t.savePoints(ctx, l), t.saveAlarms(ctx, l), t.saveSites(ctx, l))
}

func (t *tx) savePoints(ctx context.Context, l *ledger) error {
	var raised []*point
	var gone []pgtype.TID
	for _, points := range l.points {
		for _, p := range points {
			if p.tid.Valid && (p.onset != nil || !p.active) {
				gone = append(gone, p.tid)
			}
			if p.onset != nil && p.active {
				raised = append(raised, p)
			}
		}
	}
	return cmp.Or(
		unlessEmpty(ctx, len(gone), t.later.DeletePoints, gone),
		unlessEmpty(ctx, len(raised), t.later.AddPoints, pointColumns(raised)),
	)
}

func (t *tx) saveAlarms(ctx context.Context, l *ledger) error {
	var rows []*db.Alarm
	var folds db.FoldAlarmsParams
	// In this order an alarm also closes before its successor opens.
	for _, id := range slices.Sorted(maps.Keys(l.alarms)) {
		switch a := l.alarms[id]; {
		case a.Alarm == a.found:
		case a.onlyFolded():
			folds.Ids, folds.Onsets = append(folds.Ids, id), append(folds.Onsets, a.Onsets)
			folds.Restored, folds.LastOnsetAt = append(folds.Restored, a.Restored), append(folds.LastOnsetAt, a.LastOnsetAt)
		default:
			rows = append(rows, &a.Alarm)
		}
	}
	return cmp.Or(
		unlessEmpty(ctx, len(folds.Ids), t.later.FoldAlarms, folds),
		unlessEmpty(ctx, len(rows), t.later.SaveAlarms, alarmColumns(rows)),
	)
}

func (t *tx) saveSites(ctx context.Context, l *ledger) error {
	var added db.AddSiteStatesParams
	var changed db.SetSiteStatesParams
	for _, id := range slices.Sorted(maps.Keys(l.sites)) {
		site := l.sites[id]
		if id == 0 || site.tallies == site.found {
			continue
		}
		state := site.state()
		if site.stored {
			changed.Ids, changed.Tallies = append(changed.Ids, id), site.appendTo(changed.Tallies)
			changed.Active, changed.Awaiting = append(changed.Active, int32(state.Active)), append(changed.Awaiting, int32(state.Awaiting))
		} else {
			added.SiteIds, added.Tallies = append(added.SiteIds, id), append(added.Tallies, site.appendTo(nil))
			added.Active, added.Awaiting = append(added.Active, int32(state.Active)), append(added.Awaiting, int32(state.Awaiting))
		}
	}
	return cmp.Or(
		unlessEmpty(ctx, len(changed.Ids), t.later.SetSiteStates, changed),
		unlessEmpty(ctx, len(added.SiteIds), t.later.AddSiteStates, added),
	)
}
