package store

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func near[T ~float64](t *testing.T, what string, got, want T) {
	t.Helper()
	if math.Abs(float64(got-want)) > 0.01 {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestAvailability(t *testing.T) {
	c := newCentre(t)
	start := c.now()
	primary, alternative := c.dual()
	// In minutes: the primary is down from 10 to 40, though noticed at 11, and the
	// alternative from 30 to 50 and from 90 on.
	c.pass(10 * time.Minute)
	fault := primary.fail()
	c.pass(time.Minute)
	c.apply(primary.change(fault))
	c.pass(19 * time.Minute)
	batch := append(convert([]*line{alternative}, (*line).fail), primary.claim())
	c.pass(10 * time.Minute)
	batch[1].Time = c.now()
	c.apply(batch...)
	c.pass(10 * time.Minute)
	c.apply(alternative.claim())
	c.pass(40 * time.Minute)
	c.apply(alternative.fail())
	c.pass(10 * time.Minute)

	p, err := c.Performance(t.Context(), primary.transmitter, view.Period{})
	c.ok(err)
	near(t, "supervised", p.Supervised, 6000)
	near(t, "transmitter", p.Percent, 90)
	near(t, "primary", p.Paths[0].Percent, 70)
	near(t, "alternative", p.Paths[1].Percent, 70)
	if o := p.Paths[1].Outages; len(o) != 2 || o[0].Open || !o[1].Open || p.Faults != 1 {
		t.Fatalf("got %+v", p)
	}

	page, err := c.FleetPerformance(t.Context(), view.PerformanceQuery{
		Paging: view.Paging{Limit: 10}, Period: view.Period{Since: start.Add(35 * time.Minute), Until: start.Add(60 * time.Minute)},
	}, nil)
	c.ok(err)
	near(t, "transmitter, in part of the time", page.Items[0].Percent, 80)
	near(t, "alternative, in part of the time", page.Items[0].Paths[1].Percent, 40)

	if _, err := c.Performance(t.Context(), primary.transmitter, view.Period{Since: start, Until: start}); !errors.Is(err, ErrInvalid) {
		t.Errorf("an empty period: %v", err)
	}
	if _, err := c.Performance(t.Context(), 99, view.Period{}); !errors.Is(err, ErrNotFound) {
		t.Errorf("no such transmitter: %v", err)
	}
}

func (l *line) sendDelayed(seconds ...int) {
	now := l.c.now()
	l.send(convert(seconds, func(n int) alarm.Event {
		return alarm.Event{Code: "test", Received: now, Occurred: now.Add(-time.Duration(n) * time.Second)}
	})...)
}

func TestTransmissionTime(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	measure := func() view.Transmission {
		p, err := c.Performance(t.Context(), l.transmitter, view.Period{})
		c.ok(err)
		return p.Transmission
	}
	l.sendDelayed(-5, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 13, 30)
	l.send(alarm.Event{Code: "with no time"})
	same(t, "within SP6", measure(), view.Transmission{Events: 20, Mean: 3, P95: 13, Max: 30, Met: true})
	l.sendDelayed(24)
	same(t, "over its 95th percentile", measure(), view.Transmission{Events: 21, Mean: 4, P95: 24, Max: 30})
}

func TestWeeklyReport(t *testing.T) {
	c := newCentre(t)
	c.ok(c.writeWeeklyReport(t.Context()))
	c.expectLog("") // there was no installation last week

	monday := lastWeek(c.now()).Until.Add(week)
	same(t, "day", monday.Weekday(), time.Monday)
	c.pass(monday.Sub(c.now()))
	good, slow, down := c.single(), c.single(), c.single()
	c.pending("SP1")
	good.send(onset(alarm.Fire, "1"))
	slow.sendDelayed(31)
	c.pass(week / 4)
	c.apply(down.fail())
	c.pass(week)
	c.logged()
	c.ok(c.writeWeeklyReport(t.Context()))
	c.ok(c.writeWeeklyReport(t.Context()))
	if text := c.expectLog("weekly_report")[0].Text; !strings.Contains(text, "Availability: 75.000 %") {
		t.Errorf("summary: %s", text)
	}

	page, err := c.Reports(t.Context(), view.Paging{Limit: 10})
	c.ok(err)
	r, err := c.Report(t.Context(), int64(page.Items[0].ID))
	c.ok(err)
	if !r.Since.Equal(monday) || r.Transmitters != 3 || r.Slow != 1 || r.PathFaults != 1 || r.Alarms[alarm.Fire] != 1 ||
		len(r.Worst) != 2 || r.Worst[0].TransmitterID != view.ID(down.transmitter) {
		t.Fatalf("got %+v", r)
	}
}

func TestASummaryShowsTheShortestOutage(t *testing.T) {
	r := view.Report{Transmitters: 1, Availability: view.Availability{Percent: 99.9999}}
	r.Worst = []view.Performance{{Availability: r.Availability}}
	same(t, "figures below 100", strings.Count(summary(r), "99.999 %"), 2)
}

func TestAJobThatPanicsEndsNothing(t *testing.T) {
	var log strings.Builder
	s := &Store{log: slog.New(slog.NewTextHandler(&log, nil))}
	s.logged(t.Context(), job{name: "report", run: func(context.Context) error { panic("a bug") }})()
	same(t, "logged", strings.Contains(log.String(), "a bug"), true)
}

func TestRetention(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	nextMonth := func() { c.pass(startOf(monthOf(c.now())).AddDate(0, 1, 0).Sub(c.now())) }
	l.send(onset(alarm.Armed, "A"))
	nextMonth()
	c.apply(l.fail(), l.claim())
	c.close(c.expectQueue("path_fault/new")[0], falseAlarm)
	nextMonth()
	l.send(alarm.Event{Code: "test"})
	nextMonth()
	l.send(onset(alarm.Fire, "1"), restore(alarm.Fire, "1"))
	remaining := func(want string) {
		t.Helper()
		c.ok(c.expireRecords(t.Context()))
		c.read = 0
		c.expectLog(want)
	}
	c.pass(DefaultRetention - 40*24*time.Hour)
	remaining("on path_fault all_paths_lost -path_fault -all_paths_lost acknowledged closed test on -off")
	c.pass(100 * 24 * time.Hour)
	remaining("on test on -off")
	same(t, "closed alarms and outages", c.count("SELECT (SELECT count(*) FROM alarms WHERE state = 'closed') + count(*) FROM outages"), 0)
	remaining("on on -off")
	remaining("on on -off")

	l.send(restore(alarm.Armed, "A"))
	remaining("on -off -off")
	// A clock that was stepped back into a dropped month finds a partition again.
	l.send(alarm.Event{Code: "late", Received: time.Now()})
	c.expectLog("late")
}
