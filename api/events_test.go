package api_test

import (
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// eventIDs follows a list to its end.
func eventIDs(t *testing.T, s *apitest.Server, query string) (ids []view.ID) {
	t.Helper()
	for after := view.Cursor(""); ; {
		page := apitest.Get[view.Page[view.Event]](t, s.Admin, "/events?"+query+"&after="+string(after))
		ids = append(ids, each(page.Items, func(e view.Event) view.ID { return e.ID })...)
		if after = page.Next; after == "" {
			return ids
		}
	}
}

func TestEventFilters(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	depot, shop := s.Panel(t, "Depot", "1"), s.Panel(t, "Shop", "2")
	worded := intrusion
	worded.Text = "Rear Door forced"
	s.Signal(t, depot, fire, routine)
	s.Signal(t, shop, worded, fire)
	do(t, s.Admin, "POST /alarms/1/acknowledge", nil)
	for query, want := range map[string][]view.ID{
		"limit=1":                         {1, 2, 3, 4},
		"limit=3&order=newest":            {4, 3, 2, 1},
		"kind=handling":                   {5},
		"site_id=2":                       {3, 4},
		"transmitter_id=1":                {1, 2},
		"condition=fire&limit=1":          {1, 4},
		"code=602":                        {2},
		"q=FIRE&site_id=2":                {4},
		"q=door+rear":                     {3},
		"q=burglary+forced":               {3},
		"q=door+front":                    nil,
		"alarm_id=1":                      {1},
		"alarm_id=1&kind=signal,handling": {1, 5},
	} {
		equal(t, query, eventIDs(t, s, query), want)
	}
}

// Words are sought in stretches of the log, and sites in two ways.
func TestSearchesOfALargeCentreMissNothing(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	worded := routine
	worded.Text = "Skylight"
	events := slices.Repeat([]alarm.Event{routine}, 2100)
	want := []view.ID{1, 100, 101, 2000, 2001, 2100}
	for _, id := range want {
		events[id-1] = worded
	}
	s.Signal(t, s.Panel(t, "Depot", "1"), events...)
	equal(t, "oldest first", eventIDs(t, s, "q=skylight&limit=5"), want)
	slices.Reverse(want)
	equal(t, "newest first", eventIDs(t, s, "q=skylight&limit=5&order=newest"), want)

	exec(t, s, "INSERT INTO sites (name) SELECT 'Shop' FROM generate_series(1, 2100)")
	last := s.Panel(t, "Last shop", "2")
	equal(t, "transmitters", each(list[view.Transmitter](t, s.Admin, "/transmitters?q=shop"), func(t view.Transmitter) view.ID { return t.ID }), []view.ID{last.ID})
}

// Times are turned into ids for speed. That must lose nothing when clocks disagree.
func TestTimeRangesAreExactWhateverTheOrderOfArrival(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	random := rand.New(rand.NewPCG(1, 2))
	someTime := func() time.Time {
		turn := time.Date(2026, time.Month(1+random.IntN(3)), 1, 0, 0, 0, 0, time.UTC)
		return turn.Add(time.Duration(random.IntN(17)-8) * 30 * time.Minute)
	}
	events := slices.Repeat([]alarm.Event{routine}, 40)
	for i := range events {
		events[i].Received = someTime()
	}
	s.Signal(t, s.Panel(t, "Depot", "1"), events...)
	for range 40 {
		since, until := someTime(), someTime()
		var want []view.ID
		for i, e := range events {
			if !e.Received.Before(since) && e.Received.Before(until) {
				want = append(want, view.ID(i+1))
			}
		}
		query := fmt.Sprintf("since=%s&until=%s", since.Format(time.RFC3339), until.Format(time.RFC3339))
		equal(t, query, eventIDs(t, s, query), want)
	}
}

func readCSV(t *testing.T, s *apitest.Server, path string) (rows []map[string]string) {
	t.Helper()
	x := asAdmin(t, s, "GET", path, "")
	equal(t, "type of "+path, x.header.Get("Content-Type"), "text/csv; charset=utf-8")
	records, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(x.body, "\uFEFF"))).ReadAll()
	must(t, err)
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestFormulasInExportsStayText(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	panel := s.Panel(t, "=SUM(A1:A9)", "0042")
	s.Hear(t, panel.Paths[0])
	texts := map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@A1": "'@A1", "\t=1": "'\t=1", "  =1": "'  =1", "a,\"b\"\n=1": "a,\"b\"\n=1", "1=1": "1=1",
	}
	var want []string
	events := slices.Repeat([]alarm.Event{routine}, 1100) // more than a page
	for text, cell := range texts {
		events[len(want)].Text = text
		want = append(want, cell)
	}
	s.Signal(t, panel, events...)

	rows := readCSV(t, s, "/events.csv?kind=signal")
	equal(t, "rows", len(rows), len(events))
	equal(t, "texts", each(rows[:len(want)], func(r map[string]string) string { return r["text"] }), want)
	for _, path := range []string{"/events.csv", "/performance.csv", "/transmitters/1/performance.csv"} {
		row := readCSV(t, s, path)[0]
		equal(t, path, []string{row["site"], row["account"]}, []string{"'=SUM(A1:A9)", "0042"})
	}
	refused(t, s.Admin, "GET /events.csv?condition=smoke", nil, 422, "unknown condition")
}
