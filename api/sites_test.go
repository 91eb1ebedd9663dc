package api_test

import (
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestSiteDetails(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	keyholders := []view.Keyholder{{Name: "Duty manager", Phone: "+44 20 7946 0000"}, {Name: "Caretaker", Notes: "Weekends"}}
	site := apitest.Post[view.Site](t, s.Admin, "/sites", view.NewSite{
		Name: "Depot", Address: "1 Quay Road", TimeZone: "Europe/London", Instructions: "Call first.", Keyholders: keyholders,
		Zones: []view.Zone{{Zone: "010", Name: "Yard"}, {Zone: "2", Name: "Office"}},
	})
	equal(t, "zones", site.Zones, []view.Zone{{Zone: "2", Name: "Office"}, {Zone: "10", Name: "Yard"}})
	equal(t, "keyholders", site.Keyholders, keyholders)
	equal(t, "site as read", apitest.Get[view.Site](t, s.Admin, "/sites/1"), site)

	site.Address, site.Keyholders = "", []view.Keyholder{}
	equal(t, "changed site", apitest.Call[view.Site](t, s.Admin, http.MethodPatch, "/sites/1", object{"address": "", "keyholders": []object{}}), site)

	panel := apitest.Post[view.Transmitter](t, s.Admin, "/transmitters", object{"site_id": "1", "account": "1", "category": "SP2", "protocol": "dc09"})
	s.Signal(t, panel, intrusion)
	event := list[view.Event](t, s.Admin, "/events")[0]
	equal(t, "names on the event", []string{event.SiteName, event.Zone, event.ZoneName}, []string{"Depot", "002", "Office"})
	equal(t, "zone on the alarm", list[view.Alarm](t, s.Admin, "/alarms")[0].ZoneName, "Office")
	equal(t, "state", apitest.Get[view.Site](t, s.Admin, "/sites/1").Active, []alarm.Condition{alarm.Intrusion, alarm.Unacknowledged})
	equal(t, "point", list[view.Point](t, s.Admin, "/sites/1/points")[0].Onset.ID, event.ID)

	refused(t, s.Admin, "PATCH /sites/1", object{"time_zone": "Mars/Olympus"}, 422, "time zone")
	refused(t, s.Admin, "PATCH /sites/1", object{"time_zone": "Local"}, 422, "time zone")
	refused(t, s.Admin, "PATCH /sites/1", view.SiteChange{Zones: []view.Zone{{Zone: "1", Name: "A"}, {Zone: "01", Name: "B"}}}, 422, "twice")
	refused(t, s.Admin, "PATCH /sites/2", object{"name": "None"}, 404, "no site")
}

func TestSiteSearch(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	s.Signal(t, s.Panel(t, "Harbour Depot", "AB12"), fire)
	do(t, s.Admin, "POST /sites", object{"name": "100% Cotton", "address": "2 Harbour Lane"})
	s.Site(t, "École Élémentaire")
	do(t, s.Admin, "PUT /sites/3/test-mode", object{"minutes": 5})
	for query, want := range map[string][]view.ID{
		"q=hARB":                        {1, 2},
		"q=harb&after=1":                {2},
		"q=%25":                         {2},
		"q=ab12":                        {1},
		"q=" + url.QueryEscape("école"): {3},
		"q=nowhere":                     nil,
		"condition=fire":                {1},
		"testing=true":                  {3},
	} {
		equal(t, query, each(list[view.Site](t, s.Admin, "/sites?"+query), func(s view.Site) view.ID { return s.ID }), want)
	}
}

func TestTestMode(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	panel := s.Panel(t, "Depot", "1234")
	refused(t, s.Admin, "PUT /sites/1/test-mode", object{}, 422, "needs an end")
	refused(t, s.Admin, "PUT /sites/1/test-mode", object{"until": "2020-01-01T00:00:00Z"}, 422, "")

	until := time.Now().Add(time.Hour).UTC().Truncate(time.Second)
	equal(t, "end", apitest.Call[view.Site](t, s.Admin, http.MethodPut, "/sites/1/test-mode", view.TestMode{Until: until}).TestUntil, until)
	restore := fire
	restore.Restore = true
	s.Signal(t, panel, fire, restore)
	equal(t, "marked", list[view.Event](t, s.Admin, "/events?kind=signal")[0].Test, true)
	equal(t, "alarms in test", len(list[view.Alarm](t, s.Admin, "/alarms")), 0)

	equal(t, "ended", apitest.Call[view.Site](t, s.Admin, http.MethodDelete, "/sites/1/test-mode", nil).TestUntil, time.Time{})
	s.Signal(t, panel, fire)
	equal(t, "alarms after", len(list[view.Alarm](t, s.Admin, "/alarms")), 1)
}
