package api_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// A documented is a route as the OpenAPI document has it.
type documented struct {
	method, path string
	Roles        []view.Role `json:"x-roles"`
	Parameters   []struct{ Name, In string }
}

func (d documented) String() string { return d.method + " " + d.path }

func (d documented) url(s *apitest.Server, id string) string {
	return s.URL + client.Prefix + regexp.MustCompile(`\{\w+}`).ReplaceAllString(d.path, id)
}

// allRoutes reads the routes from the document, which must have all that are served.
func allRoutes(t *testing.T, s *apitest.Server) (routes []documented) {
	t.Helper()
	document := apitest.Get[struct {
		Paths map[string]map[string]documented
	}](t, client.New(s.URL, ""), "/openapi.json")
	for _, served := range slices.Sorted(slices.Values(s.API.Routed())) {
		method, path, _ := strings.Cut(served, " ")
		d, ok := document.Paths[path][strings.ToLower(method)]
		if !ok {
			t.Fatalf("%s was not declared with route", served)
		}
		d.method, d.path = method, strings.TrimPrefix(path, client.Prefix)
		routes = append(routes, d)
	}
	return routes
}

// policy is docs/users.md restated: the initials of the roles that the routes
// matching each pattern admit. The first match counts.
var policy = []struct{ pattern, roles string }{
	{`^(GET /openapi.json|POST /session|POST /setup)$`, ""},
	{` /(session|tokens)`, "voia"},
	{` /(users|audit|output)`, "a"},
	{`^GET /(reports|nodes|receiver)`, "voa"},
	{`^GET /(sites|events|alarms|fleet|categories|commissionings|performance)`, "voia"},
	{`^GET /transmitters(/{id}(/commands|/commissionings?|/performance.*)?)?$`, "voia"},
	{`^(POST /alarms/|DELETE /sites/{id}/points/)`, "oa"},
	{`^(PATCH /sites/{id}|.* /sites/{id}/test-mode|POST /transmitters/{id}/commands)$`, "oia"},
	{`^(POST|PUT|PATCH|DELETE) /(sites|transmitters)`, "ia"},
}

func checkPolicy(t *testing.T, d documented) {
	t.Helper()
	initials := strings.Join(each(d.Roles, func(r view.Role) string { return string(r[:1]) }), "")
	for _, p := range policy {
		if regexp.MustCompile(p.pattern).MatchString(d.String()) {
			equal(t, "roles of "+d.String(), initials, p.roles)
			return
		}
	}
	if initials == "" || d.method != http.MethodGet && slices.Contains(d.Roles, view.Viewer) {
		t.Errorf("%s is public, or lets a viewer change something", d)
	}
}

func tokenFor(t *testing.T, s *apitest.Server, role view.Role, sites ...view.ID) string {
	t.Helper()
	user, _ := s.User(t, "Duty "+string(role), role, sites...)
	return apitest.Post[view.Token](t, s.Admin, "/tokens", view.NewToken{Name: "walk", UserID: user.ID}).Token
}

func TestEveryRouteWithEveryRoleAndNone(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	tokens := map[view.Role]string{}
	for _, role := range []view.Role{view.Viewer, view.Operator, view.Installer, view.Administrator} {
		tokens[role] = tokenFor(t, s, role)
	}
	for _, d := range allRoutes(t, s) {
		checkPolicy(t, d)
		call := func(token string) exchange {
			x := send(t, http.DefaultClient, d.method, d.url(s, "999"), "", "Authorization", "Bearer "+token)
			if x.status >= 500 || x.status >= 400 && x.header.Get("Content-Type") != "application/problem+json" {
				t.Errorf("%s: %d %s: %s", d, x.status, x.header.Get("Content-Type"), x.body)
			}
			return x
		}
		open := len(d.Roles) == 0
		for _, token := range []string{"", "wrong"} {
			if x := call(token); (x.status == http.StatusUnauthorized) == open {
				t.Errorf("%s with token %q: %d", d, token, x.status)
			}
		}
		for _, role := range slices.Sorted(maps.Keys(tokens)) {
			x := call(tokens[role])
			if admitted := open || slices.Contains(d.Roles, role); x.status == http.StatusUnauthorized || (x.status == http.StatusForbidden) == admitted {
				t.Errorf("%s as %s: %d %s", d, role, x.status, x.body)
			}
		}
	}
}

func TestNoRouteShowsAnInstallerAnotherSite(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	// Everything of the other site has the id 1 and is marked.
	const mark = "F0BB1DDE"
	other := s.Panel(t, mark, mark)
	marked := fire
	marked.Text = mark
	s.Hear(t, other.Paths[0])
	s.Signal(t, other, marked)
	do(t, s.Admin, "POST "+wizardOf(other), object{})
	own := s.Panel(t, "Own", "1234")
	s.Signal(t, own, intrusion)
	token := tokenFor(t, s, view.Installer, own.SiteID)

	for _, d := range allRoutes(t, s) {
		for _, query := range []string{"", "?site_id=1", "?transmitter_id=1", "?alarm_id=1", "?state=all", "?q=" + mark} {
			x := send(t, http.DefaultClient, d.method, d.url(s, "1")+query, "", "Authorization", "Bearer "+token)
			if strings.Contains(x.body, mark) {
				t.Errorf("%s%s shows the other site: %s", d, query, x.body)
			}
			named := regexp.MustCompile(`^/(sites|transmitters|alarms)/\{`).MatchString(d.path)
			if named && x.status != http.StatusNotFound && x.status != http.StatusForbidden {
				t.Errorf("%s reaches the other site: %d", d, x.status)
			}
		}
	}

	installer := client.New(s.URL, token)
	for _, path := range []string{"/sites", "/transmitters", "/events", "/alarms"} {
		equal(t, "own items in "+path, len(list[object](t, installer, path)), 1)
	}
	equal(t, "fleet", apitest.Get[view.Fleet](t, installer, "/fleet").Transmitters, 1)
	equal(t, "queue", apitest.Get[view.AlarmCounts](t, installer, "/alarms/counts").New, 1)
	refused(t, installer, "POST /transmitters", object{"site_id": "1", "account": "1", "category": "SP2"}, 422, "no site")

	created := apitest.Post[view.Site](t, installer, "/sites", object{"name": "New"})
	do(t, installer, "POST /transmitters", object{"site_id": created.ID, "account": "1", "category": "SP2"})
	_, unassigned := s.User(t, "Apprentice", view.Installer)
	for _, path := range []string{"/sites", "/transmitters", "/events", "/alarms", "/performance"} {
		equal(t, "with no site assigned, "+path, len(list[object](t, unassigned, path)), 0)
	}
}

func TestNoQueryBreaksARoute(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	s.Signal(t, s.Panel(t, "Depot", "1234"), fire)
	values := []string{"\x00", "\xff", "-1", "9223372036854775807", "%_\\'", "0000-01-01T00:00:00Z", "9999-12-31T23:59:59Z"}
	for _, d := range allRoutes(t, s) {
		for _, p := range d.Parameters {
			if d.method != http.MethodGet || p.In != "query" {
				continue
			}
			for _, value := range values {
				x := send(t, http.DefaultClient, d.method, d.url(s, "1")+"?"+p.Name+"="+url.QueryEscape(value), "", "Authorization", "Bearer "+s.Token)
				if x.status >= 500 || strings.HasSuffix(x.header.Get("Content-Type"), "json") && !json.Valid([]byte(x.body)) {
					t.Errorf("%s?%s=%q: %d %s", d, p.Name, value, x.status, x.body)
				}
			}
		}
	}
}
