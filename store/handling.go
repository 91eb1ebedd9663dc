package store

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// handlingBatch is the most alarms that one transaction handles, so that
// acknowledgements to transmitters do not wait long for the log.
const handlingBatch = 250

// step appends a step in an alarm's handling, which the ledger will apply.
func (t *tx) step(a *db.Alarm, code, by, text string, details ...alarm.Detail) {
	description := strings.ToUpper(code[:1]) + code[1:]
	if by != "" {
		description += " by " + by
		details = append(details, alarm.Detail{Name: detailBy, Value: by})
	}
	t.append(alarm.Event{
		Kind: alarm.Handling, Code: code, AlarmID: a.ID, Condition: alarm.Condition(a.Condition),
		SiteID: a.SiteID, TransmitterID: a.TransmitterID, Account: a.Account, Path: alarm.PathName(a.Path), Area: a.Area, Zone: a.Zone,
		Description: description + ": " + a.Description, Text: text, Details: details,
	})
}

// act runs fn on an alarm under the log's lock, again and again while it has more to do.
func (s *Store) act(ctx context.Context, id int64, by string, fn func(*tx, *db.Alarm) (more bool, err error)) (view.Alarm, error) {
	if by == "" {
		return view.Alarm{}, invalid("whoever handles an alarm needs a name")
	}
	for more := true; more; {
		err := s.write(ctx, func(t *tx) error {
			a, err := t.q.Alarm(ctx, id)
			if err != nil {
				return orNotFound(err, "alarm", id)
			}
			more, err = fn(t, &a)
			return err
		})
		if err != nil {
			return view.Alarm{}, err
		}
	}
	return s.Alarm(ctx, id)
}

// checkFree refuses an alarm that is closed or that another operator has claimed.
func checkFree(a *db.Alarm, by string) error {
	switch {
	case a.State == stateClosed:
		return conflict("alarm %d was closed by %s", a.ID, a.ClosedBy)
	case a.ClaimedBy != "" && a.ClaimedBy != by:
		return conflict("alarm %d is claimed by %s", a.ID, a.ClaimedBy)
	}
	return nil
}

// ClaimAlarm keeps other operators from claiming, acknowledging or closing an alarm.
func (s *Store) ClaimAlarm(ctx context.Context, id int64, by string) (view.Alarm, error) {
	return s.act(ctx, id, by, func(t *tx, a *db.Alarm) (bool, error) {
		err := checkFree(a, by)
		if err == nil && a.ClaimedBy == "" {
			t.step(a, alarm.CodeClaimed, by, "")
		}
		return false, err
	})
}

// ReleaseAlarm gives up a claim. With force, it may be another operator's.
func (s *Store) ReleaseAlarm(ctx context.Context, id int64, by string, force bool) (view.Alarm, error) {
	return s.act(ctx, id, by, func(t *tx, a *db.Alarm) (bool, error) {
		claimant := by
		if force {
			claimant = a.ClaimedBy
		}
		err := checkFree(a, claimant)
		if err == nil && a.ClaimedBy != "" {
			t.step(a, alarm.CodeReleased, by, "")
		}
		return false, err
	})
}

// NoteAlarm adds a remark to an alarm, even one that is closed or another's.
func (s *Store) NoteAlarm(ctx context.Context, id int64, by, text string) (view.Alarm, error) {
	if strings.TrimSpace(text) == "" {
		return view.Alarm{}, invalid("a note needs some text")
	}
	return s.act(ctx, id, by, func(t *tx, a *db.Alarm) (bool, error) {
		t.step(a, alarm.CodeNoted, by, text)
		return false, nil
	})
}

// AcknowledgeAlarm records that an operator has seen an alarm, or an incident and all its members.
func (s *Store) AcknowledgeAlarm(ctx context.Context, id int64, by string) (view.Alarm, error) {
	members := memberWalk{newOnly: true}
	return s.act(ctx, id, by, func(t *tx, a *db.Alarm) (bool, error) {
		if err := checkFree(a, by); err != nil || a.State != stateNew {
			return false, err
		}
		more, err := members.next(ctx, t, a, func(member *db.Alarm) { t.step(member, alarm.CodeAcknowledged, by, "") })
		if !more {
			t.step(a, alarm.CodeAcknowledged, by, "")
		}
		return more, err
	})
}

// A memberWalk goes through an incident's open members, or only its new ones, a batch at a time.
type memberWalk struct {
	newOnly bool
	after   int64
}

func (w *memberWalk) next(ctx context.Context, t *tx, a *db.Alarm, fn func(*db.Alarm)) (more bool, err error) {
	if !a.Incident {
		return false, nil
	}
	members, err := t.q.OpenMembers(ctx, db.OpenMembersParams{IncidentID: a.ID, NewOnly: w.newOnly, After: w.after, MaxRows: handlingBatch})
	for i := range members {
		fn(&members[i])
	}
	// Earlier members may have changed between batches, so the last is from the start.
	more, w.after = w.after != 0, 0
	if len(members) == handlingBatch {
		more, w.after = true, members[handlingBatch-1].ID
	}
	return more, err
}

// CloseAlarm ends an alarm's handling. It must have been acknowledged since its
// last call for attention, so that nobody closes an onset that they have not seen.
// Members of an incident close with it if they have restored, and otherwise
// return to the queue.
func (s *Store) CloseAlarm(ctx context.Context, id int64, by string, closing view.Closing) (view.Alarm, error) {
	if !slices.Contains(view.Outcomes(), closing.Outcome) {
		return view.Alarm{}, invalid("the outcome must be one of %v", view.Outcomes())
	}
	outcome := alarm.Detail{Name: detailOutcome, Value: string(closing.Outcome)}
	var members memberWalk
	return s.act(ctx, id, by, func(t *tx, a *db.Alarm) (bool, error) {
		if err := checkFree(a, by); err != nil {
			return false, err
		}
		if a.State == stateNew {
			return false, conflict("alarm %d must be acknowledged before it is closed", id)
		}
		if closing.Clear && !a.Incident {
			if err := t.clearPointOf(ctx, a, by); err != nil {
				return false, err
			}
		}
		more, err := members.next(ctx, t, a, func(member *db.Alarm) {
			if member.Restored {
				t.step(member, alarm.CodeClosed, by, "", outcome)
			} else {
				t.step(member, codeSeparated, by, "")
			}
		})
		if !more {
			t.step(a, alarm.CodeClosed, by, closing.Note, outcome)
		}
		return more, err
	})
}

// acknowledgeSite acknowledges a site's new alarms of the given conditions,
// whoever has claimed them. It is for a building system's acknowledge button.
func (s *Store) acknowledgeSite(ctx context.Context, siteID int64, conditions alarm.ConditionSet, by string) error {
	filter := db.NewAlarmsOfSiteParams{
		SiteID: siteID, MaxRows: handlingBatch,
		Conditions: convert(conditions.List(), func(c alarm.Condition) string { return string(c) }),
	}
	for more := true; more; {
		err := s.write(ctx, func(t *tx) error {
			if _, err := t.q.TestUntil(ctx, siteID); err != nil {
				return orNotFound(err, "site", siteID)
			}
			alarms, err := t.q.NewAlarmsOfSite(ctx, filter)
			for i := range alarms {
				t.step(&alarms[i], alarm.CodeAcknowledged, by, "")
			}
			more = len(alarms) == handlingBatch
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// escalate marks one batch of each priority's alarms that have been new for too long.
func (s *Store) escalate(ctx context.Context) error {
	filter := db.OverdueAlarmsParams{MaxRows: handlingBatch}
	for priority := priorityLife; priority <= priorityService; priority++ {
		filter.Priorities = append(filter.Priorities, priority)
	}
	now := s.now()
	filter.Deadlines = convert(filter.Priorities, func(p int16) time.Time { return now.Add(-s.escalationDelay(p)) })
	if overdue, err := s.q.OverdueAlarms(ctx, filter); err != nil || len(overdue) == 0 {
		return err
	}
	return s.write(ctx, func(t *tx) error {
		overdue, err := t.q.OverdueAlarms(ctx, filter)
		for i := range overdue {
			t.step(&overdue[i], alarm.CodeEscalated, "", "")
		}
		return err
	})
}
