package store

import (
	"cmp"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const (
	stateNew          = string(view.AlarmNew)
	stateAcknowledged = string(view.AlarmAcknowledged)
	stateClosed       = string(view.AlarmClosed)
)

// The priorities of alarms.
const (
	priorityLife int16 = iota + 1
	priorityIntrusion
	priorityAttack
	priorityFault
	priorityService
)

func priorityOf(e *alarm.Event) int16 {
	if e.Kind == alarm.System {
		return priorityAttack
	}
	switch e.Condition {
	case alarm.Fire, alarm.Panic, alarm.Medical:
		return priorityLife
	case alarm.Intrusion:
		return priorityIntrusion
	case alarm.Tamper, alarm.AllPathsLost:
		return priorityAttack
	case alarm.Technical, alarm.PathFault:
		return priorityFault
	default:
		return priorityService
	}
}

// A fault that returns within flapWindow of its last onset is flapping, and an
// operator who has acknowledged it is not called again.
const flapWindow = time.Hour

// The names of the details of handling events.
const (
	detailBy      = "by"
	detailOutcome = "outcome"
)

// alarmOf is the subject of the alarm that an onset or a restore belongs to.
func alarmOf(e *alarm.Event) subject {
	if e.Point == "" {
		return subject{e.TransmitterID, e.Condition, e.Code + "/" + e.Area + "/" + e.Zone}
	}
	return pointOf(e)
}

// solePathFault is the subject of the path fault that e merely follows from:
// losing all paths of a transmitter that has one is no second alarm.
func solePathFault(e *alarm.Event) (subject, bool) {
	ok := e.Kind == alarm.Supervision && e.Condition == alarm.AllPathsLost && e.Path != ""
	return subject{e.TransmitterID, alarm.PathFault, string(e.Path)}, ok
}

func (l *ledger) raiseAlarm(e *alarm.Event) {
	if fault, ok := solePathFault(e); ok && l.open[fault] != nil {
		e.AlarmID = l.open[fault].ID
		return
	}
	key := alarmOf(e)
	a := l.open[key]
	switch {
	case a == nil:
		a = l.newAlarm(key, e)
		l.demandAttention(a, e.Received)
	case a.State == stateAcknowledged && callsAgain(a, e):
		l.demandAttention(a, e.Received)
	}
	a.Account, a.Path, a.Code, a.Area, a.Zone = e.Account, string(e.Path), e.Code, e.Area, e.Zone
	a.Description, a.Text = e.Description, e.Text
	a.Onsets++
	a.Restored, a.LastOnsetAt = false, e.Received
	e.AlarmID = a.ID
	if a.Onsets == 1 && isPathCondition(e.Condition) {
		l.group(a, e)
	}
}

// callsAgain reports whether an onset makes an acknowledged alarm new.
func callsAgain(a *entry, e *alarm.Event) bool {
	if a.Priority <= priorityIntrusion || e.Condition == alarm.Tamper {
		return true
	}
	return e.Received.Sub(a.LastOnsetAt) > flapWindow
}

func (l *ledger) newAlarm(key subject, e *alarm.Event) *entry {
	l.lastAlarm++
	return l.enter(db.Alarm{
		ID: l.lastAlarm, SiteID: e.SiteID, TransmitterID: key.transmitter, Condition: string(key.condition), Subject: key.name,
		Priority: priorityOf(e), OpenedAt: e.Received,
	})
}

// enter returns the ledger's entry for an alarm, which it makes if there is none.
func (l *ledger) enter(row db.Alarm) *entry {
	if a := l.alarms[row.ID]; a != nil {
		return a
	}
	a := &entry{Alarm: row, found: row}
	l.alarms[a.ID] = a
	if a.State != stateClosed {
		l.open[a.subject()] = a
	}
	return a
}

func (l *ledger) demandAttention(a *entry, at time.Time) {
	if a.State != stateNew {
		l.setState(a, stateNew)
		a.RaisedAt, a.Escalated, a.AcknowledgedBy, a.AcknowledgedAt = at, false, "", nil
	}
	if incident := l.alarms[a.IncidentID]; incident != nil {
		l.demandAttention(incident, at)
	}
}

func (l *ledger) setState(a *entry, state string) {
	awaiting := &l.site(a.SiteID).alarms
	if a.State == stateNew {
		awaiting.add(alarm.Condition(a.Condition), -1)
	}
	if state == stateNew {
		awaiting.add(alarm.Condition(a.Condition), 1)
	}
	if state == stateClosed {
		delete(l.open, a.subject())
	}
	a.State = state
}

func (l *ledger) restoreAlarm(key subject, e *alarm.Event) {
	if a := l.open[key]; a != nil {
		a.Restored = true
		e.AlarmID = a.ID
	}
}

// handle applies a step that whoever appended it has found to be allowed.
func (l *ledger) handle(e *alarm.Event) {
	a := l.alarms[e.AlarmID]
	by := detailOf(e, detailBy)
	switch e.Code {
	case alarm.CodeClaimed:
		a.ClaimedBy = by
	case alarm.CodeReleased:
		a.ClaimedBy = ""
	case alarm.CodeAcknowledged:
		l.setState(a, stateAcknowledged)
		a.AcknowledgedBy, a.AcknowledgedAt = by, new(e.Received)
	case alarm.CodeEscalated:
		// Whoever claimed it has not acted, and must not keep the others away.
		a.Escalated, a.ClaimedBy = true, ""
	case alarm.CodeClosed:
		l.setState(a, stateClosed)
		a.ClosedBy, a.ClosedAt, a.Outcome = by, new(e.Received), detailOf(e, detailOutcome)
	case codeSeparated:
		a.IncidentID = 0
	}
}

func detailOf(e *alarm.Event, name string) string {
	for _, d := range e.Details {
		if d.Name == name {
			return d.Value
		}
	}
	return ""
}

// escalationDelay is how long an alarm of a priority may stay new.
func (s *Store) escalationDelay(priority int16) time.Duration {
	delays := [...]time.Duration{
		priorityLife: time.Minute, priorityIntrusion: 3 * time.Minute, priorityAttack: 5 * time.Minute,
		priorityFault: 15 * time.Minute, priorityService: time.Hour,
	}
	return cmp.Or(s.config.EscalateAfter, delays[priority])
}
