package console

import (
	"net/url"

	"github.com/tocsin-arc/tocsin/internal/view"
)

type queuePage struct {
	Alarms   view.Page[view.Alarm]
	Counts   view.AlarmCounts
	Selected *alarmPane
}

// An alarmPane is all that an operator needs to handle one alarm.
type alarmPane struct {
	view.Alarm
	Site    view.Site
	History view.Page[view.Event]
	Members view.Page[view.Alarm]
}

func loadQueue(v *visit) queuePage {
	p := queuePage{
		Alarms: list[view.Alarm](v, "/alarms", "state", "site_id", "incident_id"),
		Counts: get[view.AlarmCounts](v, "/alarms/counts"),
	}
	if id := v.Query.Get("alarm"); id != "" {
		p.Selected = loadAlarm(v, v.checkID(id))
	}
	return p
}

func loadAlarm(v *visit, id string) *alarmPane {
	history := url.Values{"alarm_id": {id}, "kind": {allKinds}, "order": {"newest"}, "limit": {"30"}}
	pane := &alarmPane{
		Alarm:   get[view.Alarm](v, "/alarms/"+id),
		History: get[view.Page[view.Event]](v, "/events?"+history.Encode()),
	}
	if pane.SiteID != 0 {
		pane.Site = get[view.Site](v, "/sites/"+pane.SiteID.String())
	}
	if pane.Incident {
		pane.Members = get[view.Page[view.Alarm]](v, "/alarms?state=all&limit=10&incident_id="+id)
	}
	return pane
}
