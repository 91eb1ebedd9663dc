package console

import (
	"slices"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestPlotsPlaceOutages(t *testing.T) {
	start := time.Date(2026, 1, 5, 0, 0, 0, 0, time.UTC)
	at := func(hours float64) time.Time { return start.Add(time.Duration(hours * float64(time.Hour))) }
	p := view.Performance{Period: view.Period{Since: at(-100), Until: at(4)}, Paths: []view.PathPerformance{{
		Name: alarm.Primary, Since: start, Availability: view.Availability{Supervised: 4 * 3600},
		Outages: []view.Outage{{Began: at(0.5), Ended: at(2)}, {Began: at(4).Add(-time.Second), Ended: at(4)}},
	}, {Name: alarm.Alternative}}}

	lanes := timelineOf(p).Lanes
	want := []block{
		{12.5, 37.5, "Down for 1 h 30 min from 5 Jan 00:30:00 UTC"},
		{100 - slimmest, slimmest, "Down for 1 s from 5 Jan 03:59:59 UTC"},
	}
	if !slices.Equal(lanes[0].Gaps, want) || lanes[0].InService.Width != 100 || lanes[1].InService.Width != 0 {
		t.Errorf("the lanes are %+v", lanes)
	}
	var down []share
	for _, c := range columnsOf(p, 4) {
		down = append(down, c.Down)
	}
	if want := []share{50, 100, 0, 3}; !slices.Equal(down, want) {
		t.Errorf("the columns have lost %v, want %v", down, want)
	}
}

func TestWording(t *testing.T) {
	for _, c := range [][2]string{
		{span(0), "0 s"}, {span(0.012), "12 ms"}, {span(59.99), "1 min"}, {span(90), "1 min 30 s"}, {span(25 * 3600), "25 h"}, {span(32 * 86400), "32 d"},
		{percent(view.Availability{Supervised: 1, Percent: 99.9999}), "99.99 %"}, {percent(view.Availability{Percent: 100}), "–"},
		{grouped("999"), "999"}, {grouped("1234567"), "1,234,567"}, {words("all_paths_lost"), "All paths lost"}, {words(""), ""},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
