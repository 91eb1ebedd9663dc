package api_test

import (
	"errors"
	"maps"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/commissioning"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// newTransmitter is a valid body with some fields added or replaced.
func newTransmitter(fields object) object {
	body := object{"site_id": "1", "account": "1234", "category": "SP4"}
	maps.Copy(body, fields)
	return body
}

func pathNames(t view.Transmitter) []alarm.PathName {
	return each(t.Paths, func(p view.Path) alarm.PathName { return p.Name })
}

// inEffect runs a change, which must reach the receiver before it is answered,
// and returns the paths that a receiver would then load anew.
func inEffect(t *testing.T, s *apitest.Server, change func()) []record.Path {
	t.Helper()
	var revision int64
	for _, p := range s.Paths(t, 0) {
		revision = max(revision, p.Revision)
	}
	syncs := s.Receiver.Syncs.Load()
	change()
	equal(t, "syncs", s.Receiver.Syncs.Load(), syncs+1)
	return s.Paths(t, revision)
}

func TestBadTransmittersAreRefused(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	s.Panel(t, "Depot", "AB12")
	key := strings.Repeat("0f", 16)
	for why, fields := range map[string]object{
		"names no site":       {"site_id": "2"},
		"unknown category":    {"category": "SP7"},
		"needs times":         {"category": "custom"},
		"has fixed times":     {"times": object{"primary_seconds": 60}},
		"longer than":         {"category": "custom", "times": object{"primary_seconds": 60, "standby_seconds": 60, "stepped_up_seconds": 90}},
		"letters and digits":  {"account": "12|34"},
		`report "smoke"`:      {"channels": object{"1": "smoke"}},
		"channel 0 is not":    {"channels": object{"0": "fire"}},
		`report "path_fault"`: {"channels": object{"1": "path_fault"}},
		"only for protocol":   {"key_hex": key},
		"single-path":         {"protocol": "dc09", "category": "DP2"},
		"1 to 16":             {"protocol": "dc09", "account": strings.Repeat("1", 17)},
		"not both":            {"protocol": "dc09", "key_hex": key, "key_text": key},
		"use key_text":        {"protocol": "dc09", "key_hex": key[:16]},
		"not 5":               {"protocol": "dc09", "key_text": "short"},
	} {
		refused(t, s.Admin, "POST /transmitters", newTransmitter(fields), 422, why)
	}
	refused(t, s.Admin, "POST /transmitters", newTransmitter(object{"protocol": "dc09", "account": "ab12"}), 409, "AB12")
	equal(t, "transmitters", len(list[view.Transmitter](t, s.Admin, "/transmitters")), 1)
}

func TestSettingsReachTheReceiver(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	s.Site(t, "Depot")
	const key = "sixteen letters!"
	path := inEffect(t, s, func() {
		do(t, s.Admin, "POST /transmitters", newTransmitter(object{
			"protocol": "dc09", "account": "ab12", "key_text": key, "test_is_poll": true, "channels": object{"3": "medical"},
			"category": "custom", "times": object{"primary_seconds": 2.5},
		}))
	})[0]
	equal(t, "account", path.Account, "AB12")
	equal(t, "settings", *path.DC09, record.DC09{Key: []byte(key), TestIsPoll: true})
	equal(t, "channels", path.Channels, alarm.ChannelMap{3: alarm.Medical})
	equal(t, "reporting time", path.Category.Primary, 2500*time.Millisecond)

	path = inEffect(t, s, func() { do(t, s.Admin, "PATCH /transmitters/1", object{"category": "sp2", "channels": object{}}) })[0]
	equal(t, "what the change left", *path.DC09, record.DC09{Key: []byte(key), TestIsPoll: true})
	equal(t, "category", path.Category.Name, "SP2")
	equal(t, "channels", len(path.Channels), 0)

	path = inEffect(t, s, func() { do(t, s.Admin, "PATCH /transmitters/1", object{"key_hex": strings.Repeat("7A 7a ", 12)}) })[0]
	equal(t, "new key", string(path.DC09.Key), strings.Repeat("z", 24))
	for _, shown := range []string{"/transmitters/1", "/audit"} {
		if body := asAdmin(t, s, "GET", shown, "").body; strings.Contains(body, key) || strings.Contains(body, "7A 7a") {
			t.Errorf("%s shows a key: %s", shown, body)
		}
	}
	equal(t, "key removed", apitest.Call[view.Transmitter](t, s.Admin, http.MethodPatch, "/transmitters/1", object{"key_hex": ""}).DC09.Encrypted, false)
	refused(t, s.Admin, "POST /transmitters/1/secrets", object{"path": "primary"}, 409, "no secret")
}

func TestCategoryAddsAndRetiresTheAlternativePath(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	s.Site(t, "Depot")
	do(t, s.Admin, "POST /transmitters", newTransmitter(nil))
	refused(t, s.Admin, "POST /transmitters/1/secrets", object{"path": "alternative"}, 422, "only a primary")
	for _, c := range []struct {
		category string
		paths    []alarm.PathName
	}{{"DP4", []alarm.PathName{"primary", "alternative"}}, {"SP6", []alarm.PathName{"primary"}}, {"DP1", []alarm.PathName{"primary", "alternative"}}} {
		changed := inEffect(t, s, func() {
			equal(t, c.category, pathNames(apitest.Call[view.Transmitter](t, s.Admin, http.MethodPatch, "/transmitters/1", object{"category": c.category})), c.paths)
		})
		equal(t, "paths loaded anew", len(changed), 2)
	}
}

func TestSecretsReplacementAndDecommissioning(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	s.Site(t, "Depot")
	created := apitest.Post[view.Transmitter](t, s.Admin, "/transmitters", newTransmitter(nil))
	issue := func(body object) (shown view.Secret) {
		stored := inEffect(t, s, func() { shown = apitest.Post[view.Secret](t, s.Admin, "/transmitters/1/secrets", body) })[0].Secret
		typed, err := commissioning.ParseSecret(shown.Handle, shown.Key)
		must(t, err)
		equal(t, "secret", typed, commissioning.Secret{Handle: stored.Handle, Key: stored.Key})
		return shown
	}
	first := issue(object{"path": "primary"})
	equal(t, "lifetime", time.Until(first.Expires).Round(time.Hour), 7*24*time.Hour)
	second := issue(object{"path": "primary", "valid_seconds": 7200})
	equal(t, "chosen lifetime", time.Until(second.Expires).Round(time.Hour), 2*time.Hour)
	if first.Handle == second.Handle || first.Key == second.Key {
		t.Error("a secret was issued twice")
	}
	for _, shown := range []string{"/transmitters", "/audit"} {
		if body := asAdmin(t, s, "GET", shown, "").body; strings.Contains(body, second.Handle) || strings.Contains(body, second.Key) {
			t.Errorf("%s shows the secret again: %s", shown, body)
		}
	}

	s.Hear(t, created.Paths[0])
	s.Fail(t, created.Paths[0])
	for _, p := range inEffect(t, s, func() { do(t, s.Admin, "POST /transmitters/1/replace", nil) }) {
		if p.Secret != nil || p.Master != nil || p.Session != nil {
			t.Errorf("the old hardware still has a key: %+v", p)
		}
	}
	equal(t, "state until the new hardware is heard", apitest.Get[view.Transmitter](t, s.Admin, "/transmitters/1").Paths[0].State, alarm.PathFailed)

	// What is committed is answered, even if this node's receiver is in trouble.
	s.Receiver.SetReady(errors.New("disk full"))
	issue(object{"path": "primary"})

	gone := inEffect(t, s, func() { do(t, s.Admin, "DELETE /transmitters/1", nil) })
	equal(t, "retired without its secret", len(gone) == 1 && gone[0].Retired && gone[0].Secret == nil, true)
	refused(t, s.Admin, "POST /transmitters/1/secrets", object{"path": "primary"}, 409, "decommissioned")
	equal(t, "in service", len(list[view.Transmitter](t, s.Admin, "/transmitters")), 0)
	equal(t, "out of service", len(list[view.Transmitter](t, s.Admin, "/transmitters?decommissioned=true")), 1)
	equal(t, "history", list[view.Event](t, s.Admin, "/events?transmitter_id=1")[0].Condition, alarm.PathFault)

	do(t, s.Admin, "DELETE /transmitters/"+s.Panel(t, "Shop", "77").ID.String(), nil)
	s.Panel(t, "The account is free again", "77")
}

func TestFleetAndTransmitterSearch(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	s.Site(t, "Harbour Depot")
	add := func(account, category string, states ...alarm.PathState) view.Transmitter {
		added := apitest.Post[view.Transmitter](t, s.Admin, "/transmitters", newTransmitter(object{"account": account, "category": category}))
		for i, state := range states {
			if state != alarm.PathPending {
				s.Hear(t, added.Paths[i])
			}
			if state == alarm.PathFailed {
				s.Fail(t, added.Paths[i])
			}
		}
		return added
	}
	working := add("a1", "SP4", "ok")
	add("a2", "SP4", "failed")
	add("b3", "DP2", "failed", "ok")
	add("b4", "DP2", "failed", "failed")
	add("b5", "DP2", "pending", "ok")
	add("b6", "DP2")
	s.Panel(t, "Shop", "7")
	do(t, s.Admin, "DELETE /transmitters/"+add("c8", "SP1", "failed").ID.String(), nil)

	equal(t, "fleet", apitest.Get[view.Fleet](t, s.Admin, "/fleet"), view.Fleet{
		Sites: 2, Health: view.Health{Transmitters: 7, OK: 2, Degraded: 1, Lost: 2, Pending: 2},
		Categories: []view.CategoryHealth{
			{Category: "DP2", Health: view.Health{Transmitters: 4, OK: 1, Degraded: 1, Lost: 1, Pending: 1}},
			{Category: "SP4", Health: view.Health{Transmitters: 3, OK: 1, Lost: 1, Pending: 1}},
		},
	})
	for query, want := range map[string][]view.ID{
		"state=failed": {2, 3, 4}, "state=pending": {5, 6, 7}, "category=sp4&state=ok": {1}, "protocol=dc09": {7},
		"site_id=2": {7}, "account=B4": {4}, "q=A2": {2}, "q=shop": {7}, "q=depot&after=4": {5, 6},
	} {
		equal(t, query, each(list[view.Transmitter](t, s.Admin, "/transmitters?"+query), func(t view.Transmitter) view.ID { return t.ID }), want)
	}

	polled := record.Status{Heard: time.Now().Add(time.Minute).UTC(), From: netip.MustParseAddrPort("192.0.2.1:4000")}
	s.Receiver.SetStatus(working.Paths[0].ID, polled)
	path := list[view.Transmitter](t, s.Admin, "/transmitters")[0].Paths[0]
	equal(t, "latest poll", path.Heard, polled.Heard)
	equal(t, "address", path.Address, "192.0.2.1:4000")
}

func TestCommands(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	s.Site(t, "Depot")
	path := apitest.Post[view.Transmitter](t, s.Admin, "/transmitters", newTransmitter(nil)).Paths[0]
	s.Hear(t, path)
	exec(t, s, "UPDATE paths SET master_handle = 1, session_id = 1")
	_, operator := s.User(t, "Night desk", view.Operator)
	queued := inEffect(t, s, func() {
		do(t, operator, "POST /transmitters/1/commands", object{"kind": "transparent", "data_hex": "0102"})
	})[0].Commands
	equal(t, "queued", queued, []record.Command{{ID: 1, Kind: record.Transparent, Data: []byte{1, 2}}})
	s.Commit(t, record.Change{Op: record.Complete, Path: int64(path.ID), Time: time.Now(), Result: &record.CommandResult{ID: 1, Data: []byte{3}}})
	done := list[view.Command](t, operator, "/transmitters/1/commands")[0]
	equal(t, "result", []string{done.State, done.ResultHex, done.RequestedBy}, []string{"done", "03", "Night desk"})
	refused(t, operator, "POST /transmitters/1/commands", object{"kind": "transparent", "data_hex": "xy"}, 422, "hex")
}
