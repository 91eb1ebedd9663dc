package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
	"github.com/tocsin-arc/tocsin/spt/dc09"
)

func wizardOf(t view.Transmitter) string { return fmt.Sprintf("/transmitters/%s/commissioning", t.ID) }

func checksOf(c view.Commissioning) []string {
	return each(c.Checks, func(c view.Check) string { return c.Name + ": " + string(c.Result) })
}

func testUntil(t *testing.T, s *apitest.Server, site view.ID) time.Time {
	t.Helper()
	return apitest.Get[view.Site](t, s.Admin, "/sites/"+site.String()).TestUntil
}

func TestWizardTakesAPanelToItsCertificate(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	panel := s.Panel(t, "Depot", "1234")
	path, next := wizardOf(panel), "POST "+wizardOf(panel)+"/next"
	do(t, s.Admin, "PATCH /sites/"+panel.SiteID.String(), view.SiteChange{Zones: []view.Zone{{Zone: "1", Name: "Kitchen"}, {Zone: "2", Name: "Door"}}})
	_, installer := s.User(t, "Fitter", view.Installer, panel.SiteID)
	now := func() view.Commissioning { return apitest.Get[view.Commissioning](t, installer, path) }

	refused(t, installer, "GET "+path, nil, 404, "not been started")
	first := apitest.Post[view.Commissioning](t, installer, path, object{})
	equal(t, "test mode", first.TestUntil.IsZero(), false)
	equal(t, "cause", first.Paths[0].Cause, "not_listening")
	refused(t, installer, next, object{"from": "connect", "skip": true}, 409, "every path")
	s.Hear(t, panel.Paths[0])
	s.Signal(t, panel, routine)
	do(t, installer, next, object{"from": "connect"})
	refused(t, installer, next, object{"from": "connect"}, 409, "at the step walk")
	equal(t, "a signal from before the walk test counts", now().Checks[1].Result, view.Waiting)

	s.Signal(t, panel, fire)
	resumed := apitest.Post[view.Commissioning](t, installer, path, object{})
	equal(t, "resumed", resumed.ID, first.ID)
	equal(t, "walk", each(resumed.Walk, func(w view.WalkItem) string { return fmt.Sprint(w.ZoneName, " ", w.Seen()) }), []string{"Kitchen true", "Door false"})
	equal(t, "under way", list[view.OpenCommissioning](t, installer, "/commissionings")[0].Step, view.StepWalk)
	refused(t, installer, next, object{"from": "walk"}, 409, "not complete")
	do(t, installer, next, object{"from": "walk", "skip": true})

	s.Fail(t, panel.Paths[0])
	equal(t, "prompt", now().Prompt, "Reconnect the primary path.")
	s.Hear(t, panel.Paths[0])
	do(t, installer, next, object{"from": "failure"})
	equal(t, "unrestored", now().Unrestored, []string{"Fire alarm (Kitchen)"})
	equal(t, "alarms in test mode", len(list[view.Alarm](t, s.Admin, "/alarms")), 0)

	done := apitest.Post[view.Commissioning](t, installer, path+"/next", object{"from": "review", "skip": true})
	equal(t, "checks", checksOf(done), []string{
		"Primary path in service: passed", "Signals received: passed", "Named zones tested: incomplete",
		"Primary path's failure reported: passed", "Primary path restored: passed", "Everything restored: incomplete",
	})
	equal(t, "verdict", []string{string(done.Verdict), done.FinishedBy}, []string{"incomplete", "Fitter"})
	equal(t, "test mode is over", testUntil(t, s, panel.SiteID).IsZero(), true)
	equal(t, "the fire that was left is an alarm", len(list[view.Alarm](t, s.Admin, "/alarms")), 1)

	do(t, s.Admin, "PATCH /sites/"+panel.SiteID.String(), object{"name": "Renamed"})
	s.Signal(t, panel, intrusion)
	equal(t, "the certificate afterwards", now(), done)
	do(t, installer, "POST "+path, object{})
	equal(t, "certificates during a second run", list[view.Commissioning](t, installer, path+"s"), []view.Commissioning{done})
}

func TestWizardLeavesAnOperatorsTestModeAsItFoundIt(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	for _, minutes := range []int{0, 10, 600} {
		panel := s.Panel(t, "Depot", fmt.Sprint(1000+minutes))
		if minutes > 0 {
			do(t, s.Admin, fmt.Sprintf("PUT /sites/%s/test-mode", panel.SiteID), view.TestMode{Minutes: minutes})
		}
		before := testUntil(t, s, panel.SiteID)
		started := apitest.Post[view.Commissioning](t, s.Admin, wizardOf(panel), object{})
		if started.TestUntil.Before(before) || started.TestUntil.Sub(started.Started) < 30*time.Minute {
			t.Errorf("after %d minutes were set, the wizard's test mode ends at %v", minutes, started.TestUntil)
		}
		do(t, s.Admin, "DELETE "+wizardOf(panel), nil)
		equal(t, "test mode afterwards", testUntil(t, s, panel.SiteID), before)
		refused(t, s.Admin, "DELETE "+wizardOf(panel), nil, 404, "not being commissioned")
	}
}

func TestWizardNamesWhatTheReceiverRefuses(t *testing.T) {
	t.Parallel()
	c := centretest.New(t)
	_, config := c.Transmitter(t, "SP6")
	taken := centretest.Open(t, config).DeviceID()
	for cause, spoil := range map[string]func(view.Transmitter, *spt.Config){
		"device_id_in_use": func(_ view.Transmitter, config *spt.Config) { config.DeviceID = taken },
		"wrong_key": func(of view.Transmitter, config *spt.Config) {
			config.Paths[0].Secret.Handle = c.Secret(t, of, alarm.Primary).Handle
		},
		"expired_secret": func(of view.Transmitter, _ *spt.Config) {
			do(t, c.Admin, fmt.Sprintf("POST /transmitters/%s/secrets", of.ID), view.NewSecret{Path: alarm.Primary, Valid: 1})
		},
	} {
		registered, config := c.Transmitter(t, "SP6")
		do(t, c.Admin, "POST "+wizardOf(registered), object{})
		spoil(registered, &config)
		unit, err := spt.Open(config)
		must(t, err)
		centretest.Eventually(t, cause, func() bool {
			return apitest.Get[view.Commissioning](t, c.Admin, wizardOf(registered)).Paths[0].Cause == cause
		})
		unit.Close()
	}
}

func TestWizardStartsOverWithOtherHardware(t *testing.T) {
	t.Parallel()
	c := centretest.New(t)
	registered, config := c.Transmitter(t, "SP6")
	path := wizardOf(registered)
	connect := func() (now view.Commissioning) {
		unit := centretest.Open(t, config)
		defer unit.Close()
		centretest.Eventually(t, "the path", func() bool { return apitest.Get[view.Commissioning](t, c.Admin, path).Ready })
		do(t, c.Admin, "POST "+path+"/next", object{"from": "connect"})
		_, err := unit.Deliver(centretest.Context(t), spt.Event{Format: alarm.ContactID, Payload: []byte("100118160200000")})
		must(t, err)
		now = apitest.Get[view.Commissioning](t, c.Admin, path)
		equal(t, "Device ID", now.Paths[0].DeviceID, fmt.Sprintf("%X", unit.DeviceID()))
		equal(t, "security", now.Paths[0].Security, "AES-256, SHA-256")
		return now
	}
	do(t, c.Admin, "POST "+path, object{})
	connect()

	again := apitest.Post[view.Commissioning](t, c.Admin, path, view.NewCommissioning{Replace: true})
	equal(t, "after the replacement", checksOf(again), []string{"Primary path in service: waiting"})
	equal(t, "replaced, and needs a secret", again.Replaced && again.Paths[0].NeedsSecret, true)
	config.Paths[0].Secret = c.Secret(t, registered, alarm.Primary)
	equal(t, "signals of the new hardware", connect().Checks[1].Detail, "1 in the walk test")
	equal(t, "history", len(c.Events(t, registered)), 2)

	do(t, c.Admin, fmt.Sprintf("POST /transmitters/%s/replace", registered.ID), nil)
	equal(t, "after a replacement outside the wizard", apitest.Get[view.Commissioning](t, c.Admin, path).Step, view.StepConnect)
}

func TestSecretComesAsAQRCodeOnRequest(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	do(t, s.Admin, "POST /transmitters", view.NewTransmitter{SiteID: s.Site(t, "Depot").ID, Account: "1234", Category: "SP6"})
	equal(t, "unasked", apitest.Post[view.Secret](t, s.Admin, "/transmitters/1/secrets", object{"path": "primary"}).QR, nil)
	rows := apitest.Post[view.Secret](t, s.Admin, "/transmitters/1/secrets", object{"path": "primary", "qr": true}).QR
	// The margin, and the top edges of two finder patterns.
	if top := rows[4]; len(top) != len(rows) || !strings.HasPrefix(top, "000011111110") || !strings.HasSuffix(top, "011111110000") {
		t.Errorf("not a QR code:\n%s", strings.Join(rows, "\n"))
	}
}

func TestWizardTellsOfAPanelsRefusedFrames(t *testing.T) {
	t.Parallel()
	var address string
	s := apitest.New(t, func(c *api.Config) { address = centretest.WithDC09(t, c) })
	const key = "sixteen letters!"
	registered := apitest.Post[view.Transmitter](t, s.Admin, "/transmitters",
		view.NewTransmitter{SiteID: s.Site(t, "Depot").ID, Account: "12ab", Category: "SP4", Protocol: alarm.DC09, KeyText: key})
	started := apitest.Post[view.Commissioning](t, s.Admin, wizardOf(registered), object{})
	equal(t, "the prompt has the address", strings.Contains(started.Prompt, address), true)
	// The right key comes last, and leaves no cause.
	for _, c := range []struct{ key, cause string }{{"", "not_encrypted"}, {strings.ToUpper(key), "wrong_key"}, {key, ""}} {
		panel, err := dc09.New(dc09.Config{Receiver: address, Account: "12AB", Key: []byte(c.key), Timeout: 200 * time.Millisecond, Attempts: 1})
		must(t, err)
		centretest.Eventually(t, "the cause "+c.cause, func() bool {
			_ = panel.Poll(t.Context())
			now := apitest.Get[view.Commissioning](t, s.Admin, wizardOf(registered))
			return now.Paths[0].Cause == c.cause && now.Ready == (c.cause == "")
		})
		must(t, panel.Close())
	}
}
