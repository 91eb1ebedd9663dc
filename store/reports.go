package store

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const (
	maxWorst = 100
	// worstInSummary is how many of those the text in the log names.
	worstInSummary = 20
)

// Reports lists the weekly reports, newest first.
func (s *Store) Reports(ctx context.Context, p view.Paging) (page view.Page[view.Report], err error) {
	before, limit, err := window(p)
	if err != nil {
		return page, err
	}
	rows, err := s.q.Reports(ctx, db.ReportsParams{Before: before, MaxRows: limit})
	if err != nil {
		return page, err
	}
	reports := make([]view.Report, len(rows))
	for i, row := range rows {
		if reports[i], err = reportOf(row); err != nil {
			return page, err
		}
	}
	return view.PageOf(reports, p.Limit, func(r view.Report) view.ID { return r.ID }), nil
}

// Report returns one weekly report.
func (s *Store) Report(ctx context.Context, id int64) (view.Report, error) {
	row, err := s.q.Report(ctx, id)
	if err != nil {
		return view.Report{}, orNotFound(err, "report", id)
	}
	return reportOf(row)
}

func reportOf(row db.Report) (r view.Report, err error) {
	err = json.Unmarshal(row.Body, &r)
	r.ID = view.ID(row.ID)
	return r, err
}

// lastWeek is the latest whole week, from Monday to Monday in UTC.
func lastWeek(now time.Time) view.Period {
	monday := now.UTC().Truncate(week) // the zero time is a Monday
	return view.Period{Since: monday.Add(-week), Until: monday}
}

// writeWeeklyReport stores last week's report unless it is there, and puts its
// summary in the log for the outputs.
func (s *Store) writeWeeklyReport(ctx context.Context) error {
	period := lastWeek(s.now())
	if due, err := s.q.ReportIsDue(ctx, db.ReportIsDueParams{PeriodStart: period.Since, PeriodEnd: period.Until}); err != nil || !due {
		return err
	}
	report, err := s.compileReport(ctx, period)
	if err != nil {
		return err
	}
	return s.write(ctx, func(t *tx) error {
		added, err := t.q.AddReport(ctx, db.AddReportParams{PeriodStart: period.Since, PeriodEnd: period.Until, Body: asJSON(report)})
		for _, id := range added {
			t.append(alarm.Event{
				Kind: alarm.System, Code: alarm.CodeWeeklyReport, Text: summary(report),
				Description: "Report for the week from " + period.Since.Format(time.DateOnly),
				Details:     []alarm.Detail{{Name: "report", Value: strconv.FormatInt(id, 10)}},
			})
		}
		return err
	})
}

func (s *Store) compileReport(ctx context.Context, period view.Period) (view.Report, error) {
	r := view.Report{Period: period, Alarms: map[alarm.Condition]int64{}, Worst: []view.Performance{}}
	query := view.PerformanceQuery{Period: period, Paging: view.Paging{Limit: 1000}}
	for more := true; more; {
		page, err := s.FleetPerformance(ctx, query, nil)
		if err != nil {
			return r, err
		}
		for _, p := range page.Items {
			addToReport(&r, p)
		}
		slices.SortStableFunc(r.Worst, func(a, b view.Performance) int { return cmp.Compare(a.Percent, b.Percent) })
		r.Worst = r.Worst[:min(len(r.Worst), maxWorst)]
		query.After, more = page.Next, page.Next != ""
	}
	counts, err := s.q.AlarmsOpenedBetween(ctx, db.AlarmsOpenedBetweenParams(period))
	for _, row := range counts {
		r.Alarms[alarm.Condition(row.Condition)] = row.Alarms
	}
	return r, err
}

func addToReport(r *view.Report, p view.Performance) {
	if p.Supervised == 0 {
		return
	}
	r.Transmitters++
	r.Availability = availability(r.Supervised+p.Supervised, r.Down+p.Down, r.Faults+p.Faults)
	for _, path := range p.Paths {
		r.PathFaults += path.Faults
	}
	if !p.Transmission.Met {
		r.Slow++
	}
	if p.Down > 0 || !p.Transmission.Met {
		r.Worst = append(r.Worst, p)
	}
}

// roundedDown keeps an outage from reading as 100.000 %.
func roundedDown(percent float64) float64 { return math.Floor(percent*1000+1e-8) / 1000 }

func summary(r view.Report) string {
	var b strings.Builder
	fmt.Fprintf(&b, "Transmitters supervised: %d\n", r.Transmitters)
	if r.Transmitters > 0 {
		fmt.Fprintf(&b, "Availability: %.3f %%\n", roundedDown(r.Percent))
	}
	fmt.Fprintf(&b, "Path faults: %d\nLosses of all paths: %d\nTransmitters slower than their category: %d\n", r.PathFaults, r.Faults, r.Slow)
	for _, c := range alarm.Conditions() {
		if n := r.Alarms[c]; n > 0 {
			fmt.Fprintf(&b, "Alarms, %s: %d\n", strings.ReplaceAll(string(c), "_", " "), n)
		}
	}
	if len(r.Worst) > 0 {
		b.WriteString("\nLeast available, or slow:\n")
	}
	for _, p := range r.Worst[:min(len(r.Worst), worstInSummary)] {
		fmt.Fprintf(&b, "%s (account %s, %s): %.3f %%, longest transmission %.1f s\n", p.SiteName, p.Account, p.Category, roundedDown(p.Percent), p.Transmission.Max)
	}
	return b.String()
}
