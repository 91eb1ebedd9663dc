package api

import (
	"context"

	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

type alarmReply = reply[view.Alarm]

func (s *Server) alarmRoutes() {
	route(s, everyone, "GET /alarms", "list-alarms", "List alarms, most urgent first",
		func(ctx context.Context, in *view.AlarmQuery) (*reply[view.Page[view.Alarm]], error) {
			return answer(s.store.Alarms(ctx, *in, callerOf(ctx).Sites))
		})
	route(s, everyone, "GET /alarms/counts", "count-alarms", "Count the alarms in the queue",
		func(ctx context.Context, _ *none) (*reply[view.AlarmCounts], error) {
			return answer(s.store.AlarmCounts(ctx, callerOf(ctx).Sites))
		})
	route(s, everyone, "GET /alarms/{id}", "get-alarm", "Get an alarm",
		func(ctx context.Context, in *byID) (*alarmReply, error) {
			return answer(s.store.Alarm(ctx, in.ID))
		})
	route(s, everyone, "GET /alarms/{id}/events", "list-alarm-events", "List an alarm's onsets, restores, notes and handling, oldest first",
		func(ctx context.Context, in *pageByID) (*reply[view.Page[view.Event]], error) {
			return answer(s.store.AlarmEvents(ctx, in.ID, in.Paging))
		})
	route(s, operators, "POST /alarms/{id}/claim", "claim-alarm", "Claim an alarm, unless someone else has",
		func(ctx context.Context, in *byID) (*alarmReply, error) {
			return answer(s.store.ClaimAlarm(ctx, in.ID, callerOf(ctx).Name))
		})
	route(s, operators, "POST /alarms/{id}/release", "release-alarm", "Give up the claim on an alarm", s.releaseAlarm)
	route(s, operators, "POST /alarms/{id}/acknowledge", "acknowledge-alarm", "Acknowledge an alarm",
		func(ctx context.Context, in *byID) (*alarmReply, error) {
			return answer(s.store.AcknowledgeAlarm(ctx, in.ID, callerOf(ctx).Name))
		})
	route(s, operators, "POST /alarms/{id}/notes", "note-alarm", "Add a note to an alarm",
		func(ctx context.Context, in *byIDWith[view.Note]) (*alarmReply, error) {
			return answer(s.store.NoteAlarm(ctx, in.ID, callerOf(ctx).Name, in.Body.Text))
		})
	route(s, operators, "POST /alarms/{id}/close", "close-alarm", "Close an alarm with an outcome",
		func(ctx context.Context, in *byIDWith[view.Closing]) (*alarmReply, error) {
			store.Describe(ctx, "", "%s", in.Body.Outcome)
			return answer(s.store.CloseAlarm(ctx, in.ID, callerOf(ctx).Name, in.Body))
		})
}

type release struct {
	ID    int64 `path:"id"`
	Force bool  `query:"force" doc:"Release another operator's claim, as when they have left their desk."`
}

func (s *Server) releaseAlarm(ctx context.Context, in *release) (*alarmReply, error) {
	if in.Force {
		store.Describe(ctx, "", "by force")
	}
	return answer(s.store.ReleaseAlarm(ctx, in.ID, callerOf(ctx).Name, in.Force))
}
