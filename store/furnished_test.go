package store

import (
	"encoding/json"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/password"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

const furnishedPassword = "the password of the tests"

// A furnished centre has a row in every table, and a value in every sealed column.
type furnished struct {
	*centre
	primary        *line
	token, session string
}

func newFurnished(t *testing.T) furnished {
	t.Parallel()
	clock := new(atomic.Int64)
	clock.Store(time.Now().UnixMicro())
	c, ctx := furnished{centre: openCentre(t, testConfig(t), "a", clock)}, t.Context()
	must := func(_ any, err error) { t.Helper(); c.ok(err) }

	site, err := c.CreateSite(ctx, Caller{}, view.NewSite{
		Name: "Bäckerei \\. \t«Nord»", Address: "1 Quay", TimeZone: "Europe/Berlin", Instructions: "Ring first.\n\\.\nThen go.",
		Zones: []view.Zone{{Zone: "3", Name: "Oven"}}, Keyholders: []view.Keyholder{{Name: "Owner", Phone: "07700 900001"}},
	})
	c.ok(err)
	lines := c.register(view.NewTransmitter{SiteID: site.ID, Category: "DP4", Channels: alarm.ChannelMap{1: alarm.Fire}})
	primary, alternative := lines[0].commission(), lines[1].commission()
	c.primary = primary
	panel := c.register(view.NewTransmitter{
		SiteID: view.ID(c.newSite()), Protocol: alarm.DC09, KeyHex: strings.Repeat("5a", 16),
		Category: alarm.CustomCategory, Times: &view.Times{Primary: 600, Mean: 10, P95: 15, Max: 30},
	})[0]
	c.apply(panel.claim())
	c.ok(c.Decommission(ctx, c.single().transmitter))
	output, err := c.CreateOutput(ctx, record.Output{
		Type: "modbus-server", Name: "BMS", Listen: "127.0.0.1:1502", Enabled: true, FaultAfter: time.Minute,
		SiteIDs: []int64{panel.site, primary.site}, Settings: map[string]json.RawMessage{"acknowledge": []byte("true")},
	})
	c.ok(err)
	c.ok(c.SaveOutputValue(ctx, output.ID, []byte("what it keeps")))

	// History, in two months of the log.
	primary.send(onset(alarm.Intrusion, "4"), restore(alarm.Intrusion, "4"))
	must(c.AcknowledgeAlarm(ctx, 1, "desk"))
	must(c.CloseAlarm(ctx, 1, "desk", view.Closing{Outcome: "false_alarm", Note: "A cat"}))
	c.apply(alternative.fail())
	c.pass(35 * 24 * time.Hour)
	c.apply(alternative.claim())
	c.ok(c.writeWeeklyReport(ctx))
	c.ok(c.SaveProgress(ctx, []record.Progress{{Output: output.ID, Cursor: 2, Delivered: 2}}))
	fire := onset(alarm.Fire, "3")
	fire.Occurred, fire.Text, fire.Raw, fire.Details = c.now(), "Smoke\r\n\\N", []byte("\x00\xff\\.\n"), []alarm.Detail{{Name: "url", Value: "none"}}
	primary.send(fire)
	panel.send(onset(alarm.Mains, "0"))

	// Work in progress.
	c.ok(c.StartCommissioning(ctx, panel.transmitter, view.NewCommissioning{}, "fitter"))
	secret := alternative.secret()
	c.apply(alternative.change(record.Change{Op: record.Commission, Handle: secret.Handle, Master: alternative.newMaster()}),
		primary.change(record.Change{Op: record.Push, Key: primary.newKey()}), primary.change(record.Change{Op: record.Offer, Key: primary.newKey()}))
	must(c.QueueCommand(ctx, primary.transmitter, view.NewCommand{Kind: "transparent", DataHex: "00ff"}, "desk"))

	hash, err := password.Hash(ctx, furnishedPassword)
	c.ok(err)
	audited := WithAudit(ctx, view.AuditEntry{Actor: "admin", Address: "127.0.0.1", Action: "create-user"})
	user, err := c.CreateUser(audited, view.NewUser{Name: "fitter", Role: view.Installer, SiteIDs: []view.ID{site.ID}}, hash)
	c.ok(err)
	token, err := c.CreateToken(ctx, Caller{}, view.NewToken{Name: "laptop", UserID: user.ID})
	c.ok(err)
	link, _, err := c.IssueLink(ctx, int64(user.ID))
	c.ok(err)
	session, err := c.FollowLink(ctx, link)
	c.ok(err)
	c.token, c.session = token.Token, session.Secret

	ca, err := pki.NewCA("A maker's CA", 100*365*24*time.Hour)
	c.ok(err)
	must(c.AddAuthority(ctx, view.NewAuthority{Domain: "example.com", Certificate: string(pki.EncodeCertificate(ca.Certificate.Raw))}))
	must(c.SetCertificateName(ctx, primary.transmitter, view.CertificateName{Name: "example.com:000123"}))
	must(c.ReceiverAuthority(ctx))
	return c
}

// A reading has all that a store's readers return, by subject, as JSON.
type reading map[string]json.RawMessage

// readWhole reads every table, and decrypts every key.
func (c *centre) readWhole() reading {
	c.t.Helper()
	r, ctx, all := reading{}, c.t.Context(), view.Paging{Limit: 1000}
	put := func(subject ...string) func(any, error) {
		return func(value any, err error) {
			c.t.Helper()
			c.ok(err)
			r[strings.Join(subject, " ")] = asJSON(value)
		}
	}
	sites, err := c.Sites(ctx, nil, view.SiteQuery{Paging: all})
	c.ok(err)
	for _, s := range sites.Items {
		put("site", s.ID.String())(c.Site(ctx, int64(s.ID)))
		put("points of site", s.ID.String())(c.Points(ctx, int64(s.ID)))
	}
	kinds := []alarm.Kind{alarm.Signal, alarm.Supervision, alarm.System, alarm.Handling}
	events, err := c.Events(ctx, nil, view.EventQuery{Paging: all, EventFilter: view.EventFilter{Kinds: kinds}})
	put("events")(events, err)
	history := view.Period{Since: events.Items[0].Received, Until: events.Items[len(events.Items)-1].Received}
	for _, retired := range []bool{false, true} {
		transmitters, err := c.Transmitters(ctx, nil, view.TransmitterQuery{Paging: all, Decommissioned: retired})
		c.ok(err)
		for _, t := range transmitters.Items {
			id, name := int64(t.ID), t.ID.String()
			put("transmitter", name)(c.Transmitter(ctx, id))
			put("certificate name of transmitter", name)(c.CertificateName(ctx, id))
			put("commands of transmitter", name)(c.Commands(ctx, id, all))
			put("performance of transmitter", name)(c.Performance(ctx, id, history))
		}
	}
	put("alarms")(c.Alarms(ctx, view.AlarmQuery{Paging: all, State: "all"}, nil))
	put("reports")(c.Reports(ctx, all))
	put("commissionings")(c.OpenCommissionings(ctx, nil, all))
	put("users")(c.Users(ctx, all))
	put("tokens")(c.Tokens(ctx, 0, all))
	put("audit")(c.AuditLog(ctx, view.AuditQuery{Paging: all, Actor: "admin"}))
	put("authorities")(c.Authorities(ctx))
	put("receiver's certificate")(c.ReceiverCertificate(ctx))
	put("receiver's Device ID")(c.DeviceID(), nil)

	outputs, err := c.Outputs(ctx)
	c.ok(err)
	for _, o := range outputs {
		id := view.ID(o.ID).String()
		put("output", id)([]any{o.Type, o.Name, o.Enabled, o.Listen, o.Connect, o.Settings, o.SiteIDs, o.Conditions, o.FaultAfter, o.Progress.Cursor}, nil)
		put("slots of output", id)(c.OutputSlots(ctx, o.ID))
		put("value of output", id)(c.OutputValue(ctx, o.ID))
	}
	paths, err := c.node.Paths(ctx, 0, 1000)
	c.ok(err)
	for _, p := range paths {
		put("keys of path", view.ID(p.ID).String())([]any{p.Secret, p.Candidate, p.Master, p.Session, p.Pushed, p.Offered, p.DC09}, nil)
	}
	return r
}

// expectReading allows c to have more than was read, but nothing less or other.
func (c *centre) expectReading(want reading) {
	c.t.Helper()
	got := c.readWhole()
	for subject := range want {
		var before, after any
		c.ok(json.Unmarshal(want[subject], &before))
		if json.Unmarshal(got[subject], &after) != nil || !covers(after, before) {
			c.t.Errorf("%s:\n got %s\nwant %s", subject, got[subject], asJSON(before))
		}
	}
}

// covers reports whether two JSON values are equal, but for further fields in got.
func covers(got, want any) bool {
	switch want := want.(type) {
	case map[string]any:
		fields, ok := got.(map[string]any)
		for name := range want {
			ok = ok && covers(fields[name], want[name])
		}
		return ok
	case []any:
		items, ok := got.([]any)
		ok = ok && len(items) == len(want)
		for i := range want {
			ok = ok && covers(items[i], want[i])
		}
		return ok
	case string:
		// A time may be written in the zone of the machine that reads it.
		text, _ := got.(string)
		a, notTime := time.Parse(time.RFC3339, text)
		b, _ := time.Parse(time.RFC3339, want)
		return got == want || notTime == nil && a.Equal(b)
	}
	return got == want
}
