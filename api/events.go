package api

import (
	"context"
	"strconv"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tocsin-arc/tocsin/internal/view"
)

func (s *Server) eventRoutes() {
	route(s, everyone, "GET /events", "list-events", "List and search events, oldest first",
		func(ctx context.Context, in *view.EventQuery) (*reply[view.Page[view.Event]], error) {
			return answer(s.store.Events(ctx, callerOf(ctx).Sites, *in))
		})
	route(s, everyone, "GET /events.csv", "export-events", "Download events", s.exportEvents, csvRoute)
	route(s, everyone, "GET /events/stream", "stream-events", "Follow the event log as server-sent events", s.streamEvents,
		produces("text/event-stream"), allow(0, 0))
}

func (s *Server) exportEvents(ctx context.Context, in *view.EventFilter) (*huma.StreamResponse, error) {
	header := []string{
		"id", "received", "kind", "site_id", "site", "transmitter_id", "account", "path", "code", "condition", "restore",
		"area", "zone", "zone_name", "user", "description", "text", "test", "alarm_id",
	}
	row := func(e view.Event) []string {
		return []string{
			e.ID.String(), e.Received.Format(time.RFC3339Nano), string(e.Kind), idCell(e.SiteID), e.SiteName,
			idCell(e.TransmitterID), e.Account, string(e.Path), e.Code, string(e.Condition), strconv.FormatBool(e.Restore),
			e.Area, e.Zone, e.ZoneName, e.User, e.Description, e.Text, strconv.FormatBool(e.Test), idCell(e.AlarmID),
		}
	}
	read := func(p view.Paging) (view.Page[view.Event], error) {
		return s.store.Events(ctx, callerOf(ctx).Sites, view.EventQuery{Paging: p, EventFilter: *in})
	}
	return s.csvFile("events.csv", header, rowsOfPages(read, row)), nil
}

func idCell(id view.ID) string {
	if id == 0 {
		return ""
	}
	return id.String()
}
