package store

import (
	"cmp"
	"context"
	"maps"
	"slices"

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

// loadLedger reads all that the events can touch, in at most one query of each kind.
func (t *tx) loadLedger(ctx context.Context, events []alarm.Event) (*ledger, error) {
	l := newLedger(t.head.LastAlarm)
	if err := t.loadPoints(ctx, l, events); err != nil {
		return nil, err
	}
	sites, handled, open := set[int64]{}, set[int64]{}, set[subject]{}
	var pathOnset *alarm.Event
	for i := range events {
		e := &events[i]
		sites.add(e.SiteID)
		if e.Kind == alarm.Handling {
			handled.add(e.AlarmID)
		}
		if changesState(e) {
			l.alarmsTouchedBy(e, open)
			if pathOnset == nil && !e.Restore && isPathCondition(e.Condition) {
				pathOnset = e
			}
		}
	}
	if err := t.loadOpenAlarms(ctx, l, open.list()); err != nil {
		return nil, err
	}
	for _, a := range l.alarms {
		if a.IncidentID != 0 {
			handled.add(a.IncidentID)
		}
	}
	if err := t.loadAlarms(ctx, l, handled.list()); err != nil {
		return nil, err
	}
	if pathOnset != nil {
		if err := t.loadIncidentCandidates(ctx, l, pathOnset); err != nil {
			return nil, err
		}
	}
	return l, t.loadSites(ctx, l, sites.list())
}

// alarmsTouchedBy adds the subjects of the alarms that e may open, join or restore.
func (l *ledger) alarmsTouchedBy(e *alarm.Event, subjects set[subject]) {
	if e.Condition.Alarming() {
		subjects.add(alarmOf(e))
	}
	if fault, ok := solePathFault(e); ok {
		subjects.add(fault)
	}
	if !e.Restore {
		return
	}
	// What a restore ends depends on what else holds by then, so each is asked alone.
	for hold := range l.points[e.TransmitterID] {
		if hold.Condition.Alarming() && len(e.Ends([]alarm.Hold{hold})) > 0 {
			subjects.add(subject{e.TransmitterID, hold.Condition, hold.Point})
		}
	}
}

func (t *tx) loadOpenAlarms(ctx context.Context, l *ledger, subjects []subject) error {
	if len(subjects) == 0 {
		return nil
	}
	keys := subjectColumns(subjects)
	rows, err := t.q.OpenAlarmsByKey(ctx, db.OpenAlarmsByKeyParams{
		TransmitterIds: keys.TransmitterIds, Conditions: keys.Conditions, Subjects: keys.Points,
	})
	for _, row := range rows {
		l.enter(row)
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
	enter := func(rows []db.Point, err error) error {
		for _, row := range rows {
			*l.point(subject{row.TransmitterID, alarm.Condition(row.Condition), row.Point}) = point{Point: row, stored: true, active: true}
		}
		return err
	}
	if len(whole) > 0 {
		if err := enter(t.q.PointsOfTransmitters(ctx, whole.list())); err != nil {
			return err
		}
	}
	if len(single) == 0 {
		return nil
	}
	return enter(t.q.PointsByKey(ctx, subjectColumns(single.list())))
}

func (t *tx) loadSites(ctx context.Context, l *ledger, ids []int64) error {
	tallies, err := t.q.SiteTallies(ctx, ids)
	if err != nil {
		return err
	}
	for _, row := range tallies {
		site := l.site(row.SiteID)
		copy(site.points[:], row.Points)
		copy(site.alarms[:], row.Alarms)
		site.found = [2]tally{site.points, site.alarms}
	}
	tests, err := t.q.SitesInTest(ctx, ids)
	for _, row := range tests {
		l.site(row.ID).testUntil = timeOrZero(row.TestUntil)
	}
	return err
}

func (t *tx) saveLedger(ctx context.Context, l *ledger) error {
	t.head.LastAlarm = l.lastAlarm
	if err := t.savePoints(ctx, l); err != nil {
		return err
	}
	if err := t.saveAlarms(ctx, l); err != nil {
		return err
	}
	return t.saveSites(ctx, l)
}

func (t *tx) savePoints(ctx context.Context, l *ledger) error {
	var raised []*db.Point
	var cleared []subject
	for transmitter, points := range l.points {
		for hold, p := range points {
			if p.active && p.changed {
				raised = append(raised, &p.Point)
			} else if !p.active && p.stored {
				cleared = append(cleared, subject{transmitter, hold.Condition, hold.Point})
			}
		}
	}
	if len(cleared) > 0 {
		if err := t.q.DeletePoints(ctx, db.DeletePointsParams(subjectColumns(cleared))); err != nil {
			return err
		}
	}
	if len(raised) == 0 {
		return nil
	}
	return t.q.SavePoints(ctx, pointColumns(raised))
}

func (t *tx) saveAlarms(ctx context.Context, l *ledger) error {
	var rows []*db.Alarm
	for _, a := range l.alarms {
		if a.changed {
			rows = append(rows, &a.Alarm)
		}
	}
	if len(rows) == 0 {
		return nil
	}
	// An alarm must close before its successor opens.
	slices.SortFunc(rows, func(a, b *db.Alarm) int { return cmp.Compare(a.ID, b.ID) })
	return t.q.SaveAlarms(ctx, alarmColumns(rows))
}

func (t *tx) saveSites(ctx context.Context, l *ledger) error {
	p := db.SaveSiteStatesParams{Width: int32(len(tally{}))}
	for id, site := range l.sites {
		if id == 0 || site.found == [2]tally{site.points, site.alarms} {
			continue
		}
		state := site.state()
		p.SiteIds, p.Starts = append(p.SiteIds, id), append(p.Starts, int32(len(p.Points)))
		p.Active, p.Awaiting = append(p.Active, int32(state.Active)), append(p.Awaiting, int32(state.Awaiting))
		p.Points, p.Alarms = append(p.Points, site.points[:]...), append(p.Alarms, site.alarms[:]...)
	}
	if len(p.SiteIds) == 0 {
		return nil
	}
	return t.q.SaveSiteStates(ctx, p)
}
