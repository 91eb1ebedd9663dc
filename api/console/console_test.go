package console_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/api/console"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func withPages(c *api.Config) { c.Pages = console.New }

// fetch gets a page with a bearer token, or with none, and follows no redirect.
func fetch(t *testing.T, s *apitest.Server, token, path string) (status int, header http.Header, body string) {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URL+path, http.NoBody)
	if err != nil {
		t.Fatal(err)
	}
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	resp, err := http.DefaultTransport.RoundTrip(r)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	content, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return resp.StatusCode, resp.Header, string(content)
}

func TestLoginLeadsBackOnlyToThisServer(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	status, header, _ := fetch(t, s, "", "/account?after=3")
	if to := header.Get("Location"); status != http.StatusSeeOther || to != "/login?next=%2Faccount%3Fafter%3D3" {
		t.Errorf("a stranger gets %d to %q", status, to)
	}
	for next, want := range map[string]string{
		"%2Faccount%3Fafter%3D3": "/account?after=3", "/%3Falarm%3D1": "/?alarm=1", "": "/", "//example.com": "/",
		"/%5Cexample.com": "/", "/%09/example.com": "/", "https://example.com": "/", "javascript:1": "/",
	} {
		if _, _, body := fetch(t, s, "", "/login?next="+next); !strings.Contains(body, `data-then="`+want+`"`) {
			t.Errorf("next=%s does not lead to %s", next, want)
		}
	}
	if status, _, body := fetch(t, s, s.Token, "/authorities"); status != http.StatusOK {
		t.Errorf("the administrator gets %d: %s", status, body)
	}
}

// markup would be an element, or end an attribute, if it were not escaped.
const markup = `"><img id=injected src=x onerror=alert(1)>`

// A tour has something to show on every page, with markup wherever there is text.
type tour struct {
	*apitest.Server
	site view.Site
	// pages has the roles that may open each page, by their initials.
	pages map[string]string
}

func newTour(t *testing.T) tour {
	t.Helper()
	s := apitest.New(t, withPages)
	panel := s.Panel(t, markup, "0042")
	site := apitest.Call[view.Site](t, s.Admin, http.MethodPatch, "/sites/"+panel.SiteID.String(), view.SiteChange{
		Address: new(markup), Instructions: new(markup), TimeZone: new("Asia/Tokyo"),
		Zones: []view.Zone{{Zone: "3", Name: markup}}, Keyholders: []view.Keyholder{{Name: markup, Phone: markup, Notes: markup}},
	})
	dual := apitest.Post[view.Transmitter](t, s.Admin, "/transmitters", view.NewTransmitter{SiteID: site.ID, Account: "0043", Category: "DP3"})
	s.Hear(t, panel.Paths[0])
	s.Signal(t, panel, alarm.Event{
		Code: "110", Condition: alarm.Fire, Zone: "3", Point: "3", Description: "Fire", Text: markup, Occurred: time.Now(),
		Details: []alarm.Detail{{Name: markup, Value: markup}, {Name: alarm.DetailLink, Value: "javascript:alert(1)"}},
	})
	s.Signal(t, panel, alarm.Event{Code: "602", Description: "Test", Text: "=1+1"})
	s.Fail(t, panel.Paths[0])
	fire := apitest.Get[view.Page[view.Alarm]](t, s.Admin, "/alarms").Items[0].ID.String()
	apitest.Post[view.Alarm](t, s.Admin, "/alarms/"+fire+"/notes", view.Note{Text: markup})
	report := view.Report{Alarms: map[alarm.Condition]int64{alarm.Fire: 1}, Worst: []view.Performance{{SiteName: markup}}}
	if _, err := s.Conn(t).Exec(t.Context(), `INSERT INTO reports (period_start, period_end, body) VALUES (now(), now(), $1)`, report); err != nil {
		t.Fatal(err)
	}
	const all = "aoiv"
	return tour{s, site, map[string]string{
		"/": all, "/?alarm=" + fire: all, "/?state=closed": all, "/sites": all, "/sites?q=" + url.QueryEscape(markup): all,
		"/sites/" + site.ID.String(): all, "/fleet": all, "/events": all, "/availability": all, "/account": all, "/authorities": all,
		"/transmitters/" + panel.ID.String(): all, "/transmitters/" + dual.ID.String() + "?period=year": all,
		"/commission": "ai", "/commission?site=" + site.ID.String(): "ai", "/transmitters/" + dual.ID.String() + "/commission": "ai",
		"/import": all, "/refusals": all,
		"/reports": "aov", "/reports/1": "aov", "/receiver": "aov", "/outputs": "a", "/users": "a", "/audit": "a",
	}}
}

func TestEveryPageWithEveryRoleAndNone(t *testing.T) {
	t.Parallel()
	s := newTour(t)
	for _, role := range []view.Role{view.Administrator, view.Operator, view.Installer, view.Viewer} {
		token := s.token(t, role, s.site.ID)
		_, _, home := fetch(t, s.Server, token, "/")
		for path, roles := range s.pages {
			allowed, want := strings.Contains(roles, string(role[:1])), http.StatusForbidden
			if allowed {
				want = http.StatusOK
			}
			status, _, body := fetch(t, s.Server, token, path)
			if status != want {
				t.Errorf("%s gets %d for %s, want %d: %.300s", role, status, path, want, body)
			}
			if strings.Contains(body, "<img id=injected") || strings.Contains(body, `href="javascript:`) {
				t.Errorf("%s lets markup through", path)
			}
			if !allowed && strings.Contains(home, `href="`+path+`"`) {
				t.Errorf("the menu of %s has %s", role, path)
			}
		}
	}
	stranger := s.token(t, view.Installer)
	for path := range s.pages {
		if status, header, _ := fetch(t, s.Server, "", path); status != http.StatusSeeOther || !strings.HasPrefix(header.Get("Location"), "/login?") {
			t.Errorf("without a login, %s gives %d", path, status)
		}
		if _, _, body := fetch(t, s.Server, stranger, path); strings.Contains(body, "injected") && !strings.Contains(path, "injected") {
			t.Errorf("%s shows an installer another's site", path)
		}
	}
	for path, want := range map[string]int{
		"/nowhere": 404, "/sites/999": 404, "/sites/x": 404, "/?alarm=1/../../users": 404, "/static/none.js": 404, "/events?since=soon": 422,
	} {
		if status, _, _ := fetch(t, s.Server, s.Token, path); status != want {
			t.Errorf("%s gives %d, want %d", path, status, want)
		}
	}
}

// token returns a token of a new user. Only an installer is given the sites.
func (s tour) token(t *testing.T, role view.Role, sites ...view.ID) string {
	t.Helper()
	name := fmt.Sprint(role, len(sites))
	if role != view.Installer {
		sites = nil
	}
	user, _ := s.User(t, name, role, sites...)
	return apitest.Post[view.Token](t, s.Admin, "/tokens", view.NewToken{Name: "Tour", UserID: user.ID}).Token
}

func TestAnIncidentIsOneRowBelowAFire(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	for i := range 20 {
		path := s.Panel(t, fmt.Sprint("Depot ", i), fmt.Sprint(1000+i)).Paths[0]
		s.Hear(t, path)
		s.Fail(t, path)
	}
	s.Signal(t, s.Panel(t, "Bakery", "0042"), alarm.Event{Condition: alarm.Fire})
	incident := apitest.Get[view.Page[view.Alarm]](t, s.Admin, "/alarms").Items[1].ID.String()
	_, _, body := fetch(t, s, s.Token, "/?alarm="+incident)
	_, belowFire, _ := strings.Cut(body, "Bakery")
	if strings.Count(body, `class="alarm `) != 2 || !strings.Contains(belowFire, "Incident: 20 path alarms") || !strings.Contains(body, "20 of 20 have not restored") {
		t.Errorf("the queue is %s", body)
	}
	if _, _, members := fetch(t, s, s.Token, "/?state=all&incident_id="+incident); strings.Count(members, `class="alarm `) != 20 {
		t.Errorf("the incident's list is %s", members)
	}
}

func TestALargeSiteLeadsToAllItsTransmitters(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	site := s.Panel(t, "Campus", "1000").SiteID
	s.Panel(t, "Bakery", "0042")
	for i := range 100 {
		apitest.Post[view.Transmitter](t, s.Admin, "/transmitters", view.NewTransmitter{SiteID: site, Account: fmt.Sprint(2000 + i), Category: "SP3"})
	}
	all := "/fleet?site_id=" + site.String()
	if _, _, body := fetch(t, s, s.Token, "/sites/"+site.String()); !strings.Contains(body, all) {
		t.Errorf("the site's page is %s", body)
	}
	if _, _, body := fetch(t, s, s.Token, all); strings.Contains(body, "Bakery") || !strings.Contains(body, `rel="next"`) {
		t.Errorf("the list is %s", body)
	}
}

func TestOneIsNoPlural(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	for i, want := range []string{"1 transmitter in service at 1 site.", "2 transmitters in service at 2 sites."} {
		s.Panel(t, fmt.Sprint("Site ", i), fmt.Sprint(1000+i))
		if _, _, body := fetch(t, s, s.Token, "/fleet"); !strings.Contains(body, want) {
			t.Errorf("%q is not in %s", want, body)
		}
	}
}

func TestTheReceiverPageListsTheNodes(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	for _, name := range []string{"north", "south"} {
		if _, err := s.Store.Join(t.Context(), name); err != nil {
			t.Fatal(err)
		}
	}
	if _, _, body := fetch(t, s, s.Token, "/receiver"); !strings.Contains(body, ">north<") || !strings.Contains(body, ">south<") {
		t.Errorf("the page is %s", body)
	}
}
