package api

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
)

type periodByID struct {
	ID int64 `path:"id"`
	view.Period
}

type performanceExport struct {
	view.Period
	SiteID int64 `query:"site_id"`
}

func (s *Server) reportRoutes() {
	route(s, everyone, "GET /transmitters/{id}/performance", "get-performance", "Get a transmitter's availability, outages and transmission times",
		func(ctx context.Context, in *periodByID) (*reply[view.Performance], error) {
			return answer(s.store.Performance(ctx, in.ID, in.Period))
		})
	route(s, everyone, "GET /transmitters/{id}/performance.csv", "export-performance", "Download a transmitter's availability and transmission times",
		func(ctx context.Context, in *periodByID) (*huma.StreamResponse, error) {
			p, err := s.store.Performance(ctx, in.ID, in.Period)
			return s.csvFile("performance.csv", performanceHeader, rowsOf([][]string{performanceRow(p)})), err
		}, csvRoute)
	route(s, everyone, "GET /performance", "list-performance", "List availability and transmission times by transmitter",
		func(ctx context.Context, in *view.PerformanceQuery) (*reply[view.Page[view.Performance]], error) {
			return answer(s.store.FleetPerformance(ctx, *in, callerOf(ctx).Sites))
		})
	route(s, everyone, "GET /performance.csv", "export-fleet-performance", "Download availability and transmission times by transmitter",
		s.exportFleetPerformance, csvRoute)
	route(s, staff, "GET /reports", "list-reports", "List the weekly reports",
		func(ctx context.Context, in *view.Paging) (*reply[view.Page[view.Report]], error) {
			return answer(s.store.Reports(ctx, *in))
		})
	route(s, staff, "GET /reports/{id}", "get-report", "Get a weekly report",
		func(ctx context.Context, in *byID) (*reply[view.Report], error) {
			return answer(s.store.Report(ctx, in.ID))
		})
}

func (s *Server) exportFleetPerformance(ctx context.Context, in *performanceExport) (*huma.StreamResponse, error) {
	// Every page must cover the same period.
	in.Until = cmp.Or(in.Until, time.Now())
	read := func(p view.Paging) (view.Page[view.Performance], error) {
		return s.store.FleetPerformance(ctx, view.PerformanceQuery{Paging: p, Period: in.Period, SiteID: in.SiteID}, callerOf(ctx).Sites)
	}
	return s.csvFile("performance.csv", performanceHeader, rowsOfPages(read, performanceRow)), nil
}

var performanceHeader = []string{
	"transmitter_id", "site", "account", "category", "since", "until",
	"supervised_seconds", "down_seconds", "availability_percent", "faults",
	"primary_percent", "primary_faults", "alternative_percent", "alternative_faults",
	"events", "mean_seconds", "p95_seconds", "max_seconds", "mean_limit", "p95_limit", "max_limit", "transmission_met",
}

func performanceRow(p view.Performance) []string {
	seconds := func(s view.Seconds) string { return strconv.FormatFloat(float64(s), 'f', 3, 64) }
	availability := func(a view.Availability) []string {
		if a.Supervised == 0 {
			return []string{"", ""}
		}
		return []string{strconv.FormatFloat(a.Percent, 'f', 4, 64), strconv.Itoa(a.Faults)}
	}
	paths := map[alarm.PathName]view.Availability{}
	for _, path := range p.Paths {
		paths[path.Name] = path.Availability
	}
	t := p.Transmission
	return slices.Concat(
		[]string{
			p.TransmitterID.String(), p.SiteName, p.Account, p.Category,
			p.Since.UTC().Format(time.RFC3339), p.Until.UTC().Format(time.RFC3339), seconds(p.Supervised), seconds(p.Down),
		},
		availability(p.Availability), availability(paths[alarm.Primary]), availability(paths[alarm.Alternative]),
		[]string{
			strconv.FormatInt(t.Events, 10), seconds(t.Mean), seconds(t.P95), seconds(t.Max),
			seconds(p.Limits.Mean), seconds(p.Limits.P95), seconds(p.Limits.Max), strconv.FormatBool(t.Met),
		})
}
