package bridge_test

import (
	"encoding/json"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func (c *centre) text(path string) string {
	c.t.Helper()
	resp, err := c.Admin.Open(c.t.Context(), http.MethodGet, path, nil)
	if err != nil {
		c.t.Fatal(err)
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	return strings.TrimPrefix(string(body), "\uFEFF")
}

func TestSiteKeepsItsSlotForLife(t *testing.T) {
	c := newCentre(t)
	a, b, d := c.Site(t, "A").ID, c.Site(t, "B").ID, c.Site(t, "=D").ID
	path, p := c.add("panel", view.NewOutput{SiteIDs: []view.ID{b, a}})
	equal(t, "points", c.text(path+"/points.csv"), "slot,site\n0,B\n1,A\n")
	c.change(path, view.OutputChange{SiteIDs: &[]view.ID{d, a}})
	equal(t, "points without B", c.text(path+"/points.csv"), "slot,site\n1,A\n2,'=D\n")
	equal(t, "sites", c.change(path, view.OutputChange{SiteIDs: &[]view.ID{a, d, b}}).SiteIDs, []view.ID{b, a, d})

	c.change(path, view.OutputChange{SiteIDs: &[]view.ID{}})
	late := c.Site(t, "Late").ID
	apitest.Call[view.Site](t, c.Admin, http.MethodPatch, "/sites/"+a.String(), view.SiteChange{Name: new("Renamed")})
	bridgetest.Eventually(t, "both are shown", func() bool { return p.site(late).Slot == 3 && p.site(a).Name == "Renamed" })
	equal(t, "points for all", c.text(path+"/points.csv"), "slot,site\n0,B\n1,Renamed\n2,'=D\n3,Late\n")

	// A site is shown before its first event, however new it is.
	panel := c.Panel(t, "Newest", "1001")
	c.Signal(t, panel, onset(alarm.Fire, 1))
	p.zones(t, 1)
	equal(t, "slot", p.site(panel.SiteID).Slot, 4)
}

func TestSecretsAreSealedAndNeverShownAgain(t *testing.T) {
	c := newCentre(t)
	o := apitest.Post[view.Output](t, c.Admin, "/outputs", view.NewOutput{
		Type: "probe", Settings: view.Settings{"password": json.RawMessage(`"made-up-password"`), "level": json.RawMessage(`5`)},
	})
	equal(t, "issued", o.Issued, map[string]string{"token": "made-up-token"})
	path := "/outputs/" + o.ID.String()
	o = c.change(path, view.OutputChange{Settings: view.Settings{"level": json.RawMessage(`null`), "mode": json.RawMessage(`"b"`)}})
	equal(t, "settings", o.Settings, view.Settings{"mode": json.RawMessage(`"b"`)})
	equal(t, "secrets", o.Secrets, []string{"password", "token"})
	equal(t, "issued again", len(o.Issued), 0)

	var stored string
	err := c.Conn(t).QueryRow(t.Context(), `SELECT o::text || encode(config, 'escape') FROM outputs o`).Scan(&stored)
	equal(t, "reading the row", err, nil)
	audit := c.text("/audit")
	for _, text := range []string{stored, audit, c.text(path), c.text("/outputs")} {
		if strings.Contains(text, "made-up") {
			t.Errorf("a secret is in %s", text)
		}
	}
	if !strings.Contains(audit, "[settings.level settings.mode]") {
		t.Errorf("the audit log does not say what changed: %s", audit)
	}
}

func TestBadOutputIsRefusedWithItsCause(t *testing.T) {
	c := newCentre(t)
	site := c.Site(t, "Mill").ID.String()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	equal(t, "listening", err, nil)
	defer taken.Close()
	_, port, _ := net.SplitHostPort(taken.Addr().String())
	for members, why := range map[string]string{
		`"type":"fax"`: "unknown type",
		`"type":"probe","listen":":` + port + `"`:        "cannot listen: listen tcp 127.0.0.1:" + port,
		`"type":"probe","listen":"localhost:70000"`:      "needs a port",
		`"type":"probe","connect":"tcp://a:b@[::1]:1"`:   "must hold no login",
		`"type":"probe","site_ids":["999"]`:              "no site 999",
		`"type":"probe","site_ids":["` + site + `","1"]`: "twice",
		`"type":"probe","conditions":["flood"]`:          "unknown condition",
		`"type":"probe","settings":{"colour":1}`:         `no setting "colour"`,
		`"type":"probe","settings":{"level":10}`:         "at most 9",
		`"type":"probe","settings":{"level":"3"}`:        "whole number",
		`"type":"probe","settings":{"mode":"c"}`:         "one of [a b]",
	} {
		err := c.Admin.Do(t.Context(), http.MethodPost, "/outputs", json.RawMessage("{"+members+"}"))
		if client.Status(err)/100 != 4 || !strings.Contains(err.Error(), why) {
			t.Errorf("%s: got %v, want %q", members, err, why)
		}
	}
	equal(t, "outputs left", len(apitest.Get[view.Page[view.Output]](t, c.Admin, "/outputs").Items), 0)
}

func TestTypesDescribeTheirSettings(t *testing.T) {
	c := newCentre(t)
	settings := apitest.Get[view.Page[view.OutputType]](t, c.Admin, "/output-types").Items[0].Settings
	equal(t, "level", settings[0], view.OutputSetting{
		Name: "level", Label: "Level", Kind: view.SettingInteger, Default: json.RawMessage("3"), Minimum: new(int64(1)), Maximum: new(int64(9)),
	})
	equal(t, "choices", settings[1].Choices, []string{"a", "b"})
	equal(t, "secret", settings[2].Secret, true)
}
