package store

import (
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// fleet makes n working DC-09 transmitters, each at its own site, in a new database.
func (c *centre) fleet(n int) []*line {
	c.exec("INSERT INTO sites (name) SELECT 'Site ' || i FROM generate_series(1, $1) i", n)
	c.exec("INSERT INTO transmitters (site_id, account, protocol, category) SELECT id, id, 'dc09', 'SP5' FROM sites ORDER BY id")
	lines := make([]*line, n)
	for i := range lines {
		id := int64(i + 1)
		lines[i] = &line{c: c, site: id, transmitter: id, id: id, name: alarm.Primary}
	}
	c.ok(c.write(c.t.Context(), func(t *tx) error {
		return t.addPaths(c.t.Context(), convert(lines, func(l *line) pathRef { return pathRef{l.transmitter, l.name} }))
	}))
	c.apply(convert(lines, (*line).claim)...)
	return lines
}

func TestACarrierOutageIsOneIncident(t *testing.T) {
	c := newCentre(t)
	const down = handlingBatch + 50
	lines := c.fleet(down + 2)
	for _, l := range lines[:incidentSize-1] {
		c.apply(l.fail())
	}
	same(t, "alarms below the threshold", len(c.alarms(view.AlarmQuery{})), incidentSize-1)
	c.apply(convert(lines[incidentSize-1:down], (*line).fail)...)
	lines[down+1].send(onset(alarm.Fire, "1"))
	queue := c.expectQueue("fire/new path_fault/new")
	incident := queue[1]
	if !incident.Incident || incident.Onsets != down || incident.Unrestored != down {
		t.Fatalf("got %+v", incident)
	}
	same(t, "members", len(c.alarms(view.AlarmQuery{IncidentID: int64(incident.ID)})), down)
	same(t, "a member among its site's alarms", c.alarms(view.AlarmQuery{SiteID: lines[0].site})[0].IncidentID, incident.ID)
	c.close(queue[0], falseAlarm)

	c.acknowledge(incident)
	c.expectActive(lines[down-1].site, "path_fault all_paths_lost")
	c.apply(lines[down].fail())
	c.expectQueue("path_fault/new")

	c.logged()
	c.pass(time.Hour)
	c.ok(c.escalate(t.Context()))
	c.expectLog("escalated")

	// All but one come back.
	c.apply(convert(lines[1:down+1], (*line).claim)...)
	c.close(incident, view.Closing{Outcome: "restored"})
	same(t, "the site that stays down", c.expectQueue("path_fault/acknowledged")[0].SiteID, view.ID(lines[0].site))
	same(t, "members closed", len(c.alarms(view.AlarmQuery{State: "closed", IncidentID: int64(incident.ID)})), down)
}

func TestFailuresFarApartMakeNoIncident(t *testing.T) {
	c := newCentre(t)
	lines := c.fleet(2*incidentSize + 1)
	c.apply(convert(lines[:incidentSize], (*line).fail)...)
	for _, l := range lines[incidentSize:] {
		c.pass(incidentWindow)
		c.apply(l.fail())
	}
	same(t, "the incident and the rest", len(c.alarms(view.AlarmQuery{})), 1+incidentSize+1)
}

func TestAFilterThatLeavesOutAnIncidentShowsItsMembers(t *testing.T) {
	c := newCentre(t)
	c.apply(convert(c.fleet(incidentSize), (*line).fail)...)
	primary, alternative := c.dual()
	c.apply(primary.fail(), alternative.fail())
	c.expectQueue("path_fault/new")
	same(t, "path faults", len(c.alarms(view.AlarmQuery{Condition: alarm.PathFault})), 1)
	same(t, "losses of all paths", len(c.alarms(view.AlarmQuery{Condition: alarm.AllPathsLost})), 1)
}
