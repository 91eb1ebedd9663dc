package api_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/commissioning"
	"github.com/tocsin-arc/tocsin/internal/apitest"
)

// Outside programs rely on these names, so this test does not use our types.
func TestFixedNames(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	call := func(method, path, body string) object {
		t.Helper()
		x := asAdmin(t, s, method, path, body)
		var answer object
		if err := json.Unmarshal([]byte(x.body), &answer); err != nil || x.status/100 != 2 {
			t.Fatalf("%s %s: %d %s", method, path, x.status, x.body)
		}
		equal(t, "Cache-Control of "+path, x.header.Get("Cache-Control"), "no-store")
		return answer
	}
	has := func(got any, want object) {
		t.Helper()
		for name, value := range want {
			if field, ok := got.(object)[name]; !ok || field != value {
				t.Errorf("%s is not %#v in %v", name, value, got)
			}
		}
	}
	item := func(page object, i int) any { return page["items"].([]any)[i] }

	site := call("POST", "/sites", `{"name": "Depot"}`)["id"].(string)
	id := call("POST", "/transmitters", `{"site_id": "`+site+`", "account": "0042", "category": "SP6"}`)["id"].(string)
	call("POST", "/transmitters", `{"site_id": "`+site+`", "account": "AA1", "category": "SP2", "protocol": "dc09", "key_text": "0123456789abcdef"}`)
	secret := call("POST", "/transmitters/"+id+"/secrets", `{"path": "primary"}`)
	_, err := commissioning.ParseSecret(secret["handle"].(string), secret["key"].(string))
	must(t, err)

	has(item(call("GET", "/sites", ""), 0), object{"id": site, "name": "Depot"})
	first := call("GET", "/transmitters?limit=1", "")
	has(item(first, 0), object{"id": id, "site_id": site, "account": "0042", "category": "SP6", "protocol": "ts50136-9"})
	last := call("GET", "/transmitters?limit=1&after="+first["next"].(string), "")
	has(item(last, 0), object{"account": "AA1", "protocol": "dc09"})
	has(last, object{"next": nil})
	has(call("GET", "/transmitters/"+id, "")["paths"].([]any)[0], object{"name": "primary", "state": "pending"})

	panel := s.Panel(t, "Shop", "1234")
	s.Signal(t, panel, intrusion, fire)
	events := call("GET", "/events?limit=1000&after=&transmitter_id="+panel.ID.String(), "")
	has(item(events, 0), object{"id": "1", "condition": "intrusion", "restore": false, "code": "130", "zone": "002", "text": ""})

	top := item(call("GET", "/alarms", ""), 0)
	has(top, object{"site_id": panel.SiteID.String(), "condition": "fire", "state": "new"})
	has(call("POST", "/alarms/"+top.(object)["id"].(string)+"/acknowledge", ""), object{"state": "acknowledged"})
	equal(t, "events after handling", len(call("GET", "/events", "")["items"].([]any)), 2)
	byCurl := send(t, http.DefaultClient, "POST", s.URL+"/api/v1/sites", `{"name": "Yard"}`,
		"Authorization", "Bearer "+s.Token, "Content-Type", "application/x-www-form-urlencoded")
	equal(t, "JSON under curl's default type", byCurl.status, 201)
	has(call("GET", "/openapi.json", ""), object{"openapi": "3.1.0"})
}

func TestProblemsNameTheCauseAndQuoteNoSecret(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	s.Site(t, "Depot")
	for _, c := range []struct {
		method, path, body string
		status             int
		why                string
	}{
		{"POST", "/sites", `{}`, 422, "name"},
		{"POST", "/sites", `{"name": " "}`, 422, "needs a name"},
		{"POST", "/sites", `{"name": "a", "nmae": "b"}`, 422, "body.nmae"},
		{"POST", "/sites", `{"name": "a\u0000"}`, 422, "NUL"},
		{"POST", "/sites", `{"name": "` + strings.Repeat("a", 201) + `"}`, 422, "200"},
		{"POST", "/sites", `{"name": "` + strings.Repeat("a", 1<<20) + `"}`, 413, "too large"},
		{"POST", "/transmitters", `{"site_id": 1, "account": "1", "category": "SP1"}`, 422, "expected string"},
		{"POST", "/transmitters", `{"site_id": "x", "account": "1", "category": "SP1"}`, 422, "not an id"},
		{"POST", "/transmitters", `{"key_text": "hunter2"}`, 422, "site_id"},
		{"POST", "/users", `{"name": "a", "role": "viewer", "password": "hunter2"}`, 422, "body.password"},
		{"POST", "/session", `{"name": "a", "password": "hunter2"`, 400, "JSON"},
		{"GET", "/events?limit=1001", "", 422, "1000"},
		{"GET", "/events?after=x", "", 422, "after"},
		{"GET", "/events?condition=smoke", "", 422, "unknown condition"},
		{"GET", "/sites/2", "", 404, "no site 2"},
		{"GET", "/sites/depot", "", 404, "not found"},
		{"GET", "/nothing", "", 404, "openapi.json"},
		{"PUT", "/sites", "", 405, "GET, POST"},
	} {
		x := asAdmin(t, s, c.method, c.path, c.body)
		var p struct {
			Type, Title, Detail string
			Status              int
		}
		err := json.Unmarshal([]byte(x.body), &p)
		if err != nil || x.status != c.status || p.Status != c.status || p.Type == "" || p.Title != http.StatusText(c.status) ||
			x.header.Get("Content-Type") != "application/problem+json" || !strings.Contains(p.Detail, c.why) || strings.Contains(x.body, "hunter2") {
			t.Errorf("%s %s %.60s: %d %.300s", c.method, c.path, c.body, x.status, x.body)
		}
	}
}
