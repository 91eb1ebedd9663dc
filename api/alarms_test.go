package api_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestTwoOperatorsHandleAnAlarm(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	s.Signal(t, s.Panel(t, "Depot", "1234"), fire)
	names := []string{"Desk 1", "Desk 2"}
	var desks [2]*client.Client
	for i, name := range names {
		_, desks[i] = s.User(t, name, view.Operator)
	}
	var claims sync.WaitGroup
	var statuses [2]int
	for i, desk := range desks {
		claims.Go(func() { statuses[i] = client.Status(desk.Do(t.Context(), "POST", "/alarms/1/claim", nil)) })
	}
	claims.Wait()
	second := slices.Index(statuses[:], 409)
	if second < 0 || statuses[1-second] != 0 {
		t.Fatalf("claims at once were refused with %v", statuses)
	}
	first := 1 - second

	do(t, desks[first], "POST /alarms/1/acknowledge", nil)
	do(t, desks[first], "POST /alarms/1/notes", view.Note{Text: "Brigade called"})
	refused(t, desks[second], "POST /alarms/1/release", nil, 409, names[first])
	do(t, desks[second], "POST /alarms/1/release?force=true", nil)
	refused(t, desks[second], "POST /alarms/1/close", object{"outcome": "boring"}, 422, "outcome")
	closed := apitest.Post[view.Alarm](t, desks[second], "/alarms/1/close", view.Closing{Outcome: "genuine"})
	equal(t, "closed", []string{string(closed.State), closed.AcknowledgedBy, closed.ClosedBy}, []string{"closed", names[first], names[second]})
	equal(t, "queue", len(list[view.Alarm](t, s.Admin, "/alarms")), 0)

	equal(t, "history", each(list[view.Event](t, s.Admin, "/alarms/1/events"), func(e view.Event) string { return e.Code }),
		[]string{"110", "claimed", "acknowledged", "noted", "released", "closed"})
	equal(t, "audit", each(list[view.AuditEntry](t, s.Admin, "/audit?target=/alarms/1"), func(e view.AuditEntry) string { return e.Actor + " " + e.Action }),
		[]string{
			names[second] + " close-alarm", names[second] + " release-alarm",
			names[first] + " note-alarm", names[first] + " acknowledge-alarm", names[first] + " claim-alarm",
		})
}

func TestPerformanceAndNodes(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	panel := s.Panel(t, "Depot", "1234")
	s.Hear(t, panel.Paths[0])
	late := routine
	late.Received = time.Now()
	late.Occurred = late.Received.Add(-90 * time.Second)
	s.Signal(t, panel, late)
	s.Fail(t, panel.Paths[0])

	p := apitest.Get[view.Performance](t, s.Admin, "/transmitters/1/performance")
	equal(t, "transmission", p.Transmission, view.Transmission{Events: 1, Mean: 90, P95: 90, Max: 90})
	equal(t, "outages", len(p.Paths[0].Outages), 1)
	equal(t, "listed", list[view.Performance](t, s.Admin, "/performance")[0].Paths[0].Name, alarm.Primary)
	row := readCSV(t, s, "/performance.csv")[0]
	equal(t, "exported", []string{row["primary_faults"], row["alternative_faults"], row["max_seconds"], row["max_limit"], row["transmission_met"]},
		[]string{"1", "", "90.000", "60.000", "false"})
	equal(t, "nodes", each(list[view.Node](t, s.Admin, "/nodes"), func(n view.Node) string { return n.Name }), []string{"test"})
}
