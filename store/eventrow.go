package store

import (
	"encoding/json"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// The limits of an event's texts, in bytes. Labels become parts of index keys.
const (
	maxLabel = 200
	maxText  = 8192
)

// cleanText returns s as PostgreSQL can store it, in at most limit bytes.
func cleanText(s string, limit int) string {
	const replacement = string(utf8.RuneError)
	s = strings.ReplaceAll(strings.ToValidUTF8(s, replacement), "\x00", replacement)
	if len(s) > limit {
		s = strings.ToValidUTF8(s[:limit], "")
	}
	return s
}

// plausibleTime returns t as PostgreSQL stores it, or fallback if no clock that
// we deal with could have shown it.
func plausibleTime(t, fallback time.Time) time.Time {
	if year := t.UTC().Year(); year < 1900 || year > 2200 {
		t = fallback
	}
	return t.Truncate(time.Microsecond)
}

// cleanEvent makes e storable, so that no event can fail the batch it is in.
func cleanEvent(e *alarm.Event, now time.Time) {
	e.Received = plausibleTime(e.Received, now)
	e.Occurred = plausibleTime(e.Occurred, time.Time{})
	e.Sent = plausibleTime(e.Sent, time.Time{})
	for _, label := range [...]*string{&e.Account, &e.Code, &e.Area, &e.Zone, &e.User, &e.Point} {
		*label = cleanText(*label, maxLabel)
	}
	e.Format = alarm.Format(cleanText(string(e.Format), maxLabel))
	e.Description, e.Text = cleanText(e.Description, maxText), cleanText(e.Text, maxText)
	if e.Kind != alarm.Handling && e.Condition != "" && e.Condition != alarm.Armed && !e.Condition.Alarming() {
		e.Condition = alarm.Trouble
	}
	var details []alarm.Detail
	for _, d := range e.Details {
		details = append(details, alarm.Detail{Name: cleanText(d.Name, maxLabel), Value: cleanText(d.Value, maxText)})
	}
	e.Details = details
}

func eventRow(e *alarm.Event) db.CopyEventsParams {
	var details []byte
	if len(e.Details) > 0 {
		details, _ = json.Marshal(e.Details) // strings always encode
	}
	return db.CopyEventsParams{
		ID: e.ID, Kind: string(e.Kind),
		SiteID: e.SiteID, TransmitterID: e.TransmitterID, Account: e.Account, Path: string(e.Path),
		Received: e.Received, Occurred: timeOrNil(e.Occurred), Sent: timeOrNil(e.Sent),
		Format: string(e.Format), Code: e.Code, Condition: string(e.Condition), Restore: e.Restore,
		Area: e.Area, Zone: e.Zone, UserNumber: e.User, Point: e.Point,
		Description: e.Description, Text: e.Text, Details: details, Raw: e.Raw,
		Test: e.Test, RepeatOf: e.RepeatOf, AlarmID: e.AlarmID,
		Active: int32(e.State.Active), Awaiting: int32(e.State.Awaiting),
	}
}

func eventOf(r db.Event) alarm.Event {
	e := alarm.Event{
		ID: r.ID, Kind: alarm.Kind(r.Kind),
		SiteID: r.SiteID, TransmitterID: r.TransmitterID, Account: r.Account, Path: alarm.PathName(r.Path),
		Received: r.Received, Occurred: timeOrZero(r.Occurred), Sent: timeOrZero(r.Sent),
		Format: alarm.Format(r.Format), Code: r.Code, Condition: alarm.Condition(r.Condition), Restore: r.Restore,
		Area: r.Area, Zone: r.Zone, User: r.UserNumber, Point: r.Point,
		Description: r.Description, Text: r.Text, Raw: r.Raw,
		Test: r.Test, RepeatOf: r.RepeatOf, AlarmID: r.AlarmID,
		State: siteStateOf(r.Active, r.Awaiting),
	}
	if len(r.Details) > 0 {
		_ = json.Unmarshal(r.Details, &e.Details) // damaged details must not hold up the log
	}
	return e
}

func siteStateOf(active, awaiting int32) alarm.SiteState {
	return alarm.SiteState{Active: alarm.ConditionSet(active), Awaiting: alarm.ConditionSet(awaiting)}
}

func timeOrNil(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t)
}

func timeOrZero(t *time.Time) time.Time {
	if t == nil {
		return time.Time{}
	}
	return *t
}

// convert returns f of each element.
func convert[From, To any](from []From, f func(From) To) []To {
	to := make([]To, len(from))
	for i, v := range from {
		to[i] = f(v)
	}
	return to
}
