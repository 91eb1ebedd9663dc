package store

import (
	"time"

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
	db.Point
	// stored says whether the database has the row, and active whether it should.
	stored, active, changed bool
}

// An entry is an alarm in a ledger.
type entry struct {
	db.Alarm
	changed bool
}

func (a *entry) subject() subject { return subjectOfAlarm(&a.Alarm) }

func subjectOfAlarm(a *db.Alarm) subject {
	return subject{a.TransmitterID, alarm.Condition(a.Condition), a.Subject}
}

// A tally counts, for each bit of a ConditionSet, what keeps it set. With
// counts, a change at a site costs the same however many zones it has.
type tally [16]int32

func (t *tally) add(c alarm.Condition, n int32) {
	for i := range t {
		if c.Bit() == 1<<i {
			t[i] += n
		}
	}
}

func (t *tally) set() (s alarm.ConditionSet) {
	for i, n := range t {
		if n > 0 {
			s |= 1 << i
		}
	}
	return s
}

type siteTally struct {
	testUntil      time.Time
	points, alarms tally
	// found is the two tallies as the database has them.
	found [2]tally
}

func (s *siteTally) state() alarm.SiteState {
	state := alarm.SiteState{Active: s.points.set(), Awaiting: s.alarms.set()}
	if state.Awaiting != 0 {
		state.Active |= alarm.Unacknowledged.Bit()
	}
	return state
}

func newLedger(lastAlarm int64) *ledger {
	return &ledger{
		sites: map[int64]*siteTally{}, points: map[int64]map[alarm.Hold]*point{},
		alarms: map[int64]*entry{}, open: map[subject]*entry{}, lastAlarm: lastAlarm,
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
	if p.active && (!p.Test || hidden) {
		return !p.Test
	}
	p.Point = db.Point{
		TransmitterID: e.TransmitterID, Condition: string(e.Condition), Point: e.Point,
		SiteID: e.SiteID, EventID: e.ID, Since: e.Received, Test: hidden,
	}
	p.active, p.changed = true, true
	if !hidden {
		site.points.add(e.Condition, 1)
	}
	return false
}

func (l *ledger) restore(site *siteTally, e *alarm.Event) {
	for _, hold := range e.Ends(l.holds(e.TransmitterID)) {
		key := subject{e.TransmitterID, hold.Condition, hold.Point}
		p := l.point(key)
		if p.active = false; !p.Test {
			site.points.add(hold.Condition, -1)
		}
		l.restoreAlarm(key, e)
	}
	if fault, ok := solePathFault(e); ok && l.open[fault] != nil {
		l.open[fault].link(e)
	}
	// An event names one alarm, and that is its own if it has one.
	l.restoreAlarm(alarmOf(e), e)
}
