package store

import (
	"slices"
	"strconv"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// Path alarms of incidentSize transmitters within incidentWindow make an
// incident, and more join it until incidentWindow passes without one.
const (
	incidentSize   = 20
	incidentWindow = 5 * time.Minute
)

func isPathCondition(c alarm.Condition) bool { return c == alarm.PathFault || c == alarm.AllPathsLost }

// group puts a path alarm that e has just opened into an incident, if it is one of many.
func (l *ledger) group(a *entry, e *alarm.Event) {
	since := e.Received.Add(-incidentWindow)
	if l.incident != nil && l.incident.State != stateClosed && l.incident.LastOnsetAt.After(since) {
		l.addToIncident(a, e.Received)
		return
	}
	l.loose = slices.DeleteFunc(append(l.loose, a), func(a *entry) bool {
		return a.State != stateNew || a.ClaimedBy != "" || !a.RaisedAt.After(since)
	})
	transmitters := map[int64]bool{}
	for _, a := range l.loose {
		transmitters[a.TransmitterID] = true
	}
	if len(transmitters) < incidentSize {
		return
	}

	onset := alarm.Event{Condition: alarm.PathFault, Received: e.Received}
	l.incident = l.newAlarm(subject{0, alarm.PathFault, "incident " + strconv.FormatInt(e.ID, 10)}, &onset)
	l.incident.Incident, l.incident.Code, l.incident.Description = true, codeIncident, "Many paths have failed together"
	for _, a := range l.loose {
		l.addToIncident(a, e.Received)
	}
	l.loose = nil
}

// addToIncident makes the incident new again: one more site down may be a cut
// line and not the outage that the operator has acknowledged.
func (l *ledger) addToIncident(a *entry, at time.Time) {
	i := l.incident
	a.IncidentID = i.ID
	i.Onsets++
	i.Priority, i.LastOnsetAt = min(i.Priority, a.Priority), at
	l.demandAttention(i, at)
}
