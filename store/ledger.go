package store

import (
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// A ledger derives points, alarms and site state from events. It holds just the
// rows that one batch of events can touch, and does no I/O.
type ledger struct {
	sites map[int64]*siteTally
	// points are by transmitter.
	points map[int64]map[alarm.Hold]*point
	alarms map[int64]*entry
	// open has those of alarms that are not closed.
	open      map[subject]*entry
	lastAlarm int64

	// incident is the newest open one, and loose has the recent path alarms
	// that are in none.
	incident *entry
	loose    []*entry
}

// A subject is what a point or an alarm is about.
type subject struct {
	transmitter int64
	condition   alarm.Condition
	name        string
}

type point struct {
	// tid is where the database has the row, if it does.
	tid pgtype.TID
	// A hidden point was raised in test mode, and is no part of its site's state.
	active, hidden bool
	// onset is set if the point was raised in this batch.
	onset *alarm.Event
}

// An entry is an alarm in a ledger.
type entry struct {
	db.Alarm
	// found is how it entered the ledger.
	found db.Alarm
}

// onlyFolded reports whether nothing has changed but what an onset or a restore
// changes when the alarm's wording stays the same.
func (a *entry) onlyFolded() bool {
	was := a.found
	was.Onsets, was.Restored, was.LastOnsetAt = a.Onsets, a.Restored, a.LastOnsetAt
	return was == a.Alarm
}

func (a *entry) subject() subject {
	return subject{a.TransmitterID, alarm.Condition(a.Condition), a.Subject}
}

func newLedger(lastAlarm int64, size int) *ledger {
	return &ledger{
		sites: make(map[int64]*siteTally, size), points: make(map[int64]map[alarm.Hold]*point, size),
		alarms: make(map[int64]*entry, size), open: make(map[subject]*entry, size), lastAlarm: lastAlarm,
	}
}

// site returns a site's tally. That of site 0 is never shown or stored.
func (l *ledger) site(id int64) *siteTally {
	if l.sites[id] == nil {
		l.sites[id] = &siteTally{}
	}
	return l.sites[id]
}

// changesState reports whether e is an onset or a restore that counts.
func changesState(e *alarm.Event) bool {
	return e.Kind != alarm.Handling && e.Condition != "" && e.RepeatOf == 0
}

func pointOf(e *alarm.Event) subject { return subject{e.TransmitterID, e.Condition, e.Point} }

// apply enters e, and fills in its Test, AlarmID and State.
func (l *ledger) apply(e *alarm.Event) {
	site := l.site(e.SiteID)
	e.Test = e.Kind != alarm.Handling && e.Received.Before(site.testUntil)
	switch {
	case e.Kind == alarm.Handling:
		l.handle(e)
	case !changesState(e):
	case e.Restore:
		l.restore(site, e)
	default:
		held := l.setPoint(site, e)
		if e.Condition.Alarming() && !e.Test && (!held || !e.StillPresent()) {
			l.raiseAlarm(e)
		}
	}
	if e.SiteID != 0 {
		e.State = site.state()
	}
}

// point returns a point of the ledger, which it adds if there is none.
func (l *ledger) point(key subject) *point {
	if l.points[key.transmitter] == nil {
		l.points[key.transmitter] = map[alarm.Hold]*point{}
	}
	points, hold := l.points[key.transmitter], alarm.Hold{Condition: key.condition, Point: key.name}
	if points[hold] == nil {
		points[hold] = &point{}
	}
	return points[hold]
}

// holds returns the active points of a transmitter.
func (l *ledger) holds(transmitter int64) (holds []alarm.Hold) {
	for hold, p := range l.points[transmitter] {
		if p.active {
			holds = append(holds, hold)
		}
	}
	return holds
}

// setPoint reports whether the site's state had the point already.
func (l *ledger) setPoint(site *siteTally, e *alarm.Event) (held bool) {
	if e.Point == "" {
		return false
	}
	p := l.point(pointOf(e))
	hidden := e.Test && e.Condition.Alarming()
	if p.active && (!p.hidden || hidden) {
		return !p.hidden
	}
	p.active, p.hidden, p.onset = true, hidden, e
	if !hidden {
		site.points.add(e.Condition, 1)
	}
	return false
}

func (l *ledger) restore(site *siteTally, e *alarm.Event) {
	for _, hold := range e.Ends(l.holds(e.TransmitterID)) {
		key := subject{e.TransmitterID, hold.Condition, hold.Point}
		p := l.point(key)
		if p.active = false; !p.hidden {
			site.points.add(hold.Condition, -1)
		}
		l.restoreAlarm(key, e)
	}
	if fault, ok := solePathFault(e); ok && l.open[fault] != nil {
		e.AlarmID = l.open[fault].ID
	}
	// An event names one alarm, and that is its own if it has one.
	l.restoreAlarm(alarmOf(e), e)
}
