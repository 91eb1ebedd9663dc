package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/browsertest"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

func onPhone(t *testing.T, s *apitest.Server, sites ...view.ID) *browsertest.Tab {
	t.Helper()
	user, _ := s.User(t, "Duty installer", view.Installer, sites...)
	tab := browsertest.Open(t, s.Link(t, user))
	tab.Resize(375, 740)
	tab.Go(s.URL + "/commission")
	return tab
}

func fitsThePhone(t *testing.T, tab *browsertest.Tab, step string) {
	t.Helper()
	if browsertest.Eval[bool](tab, `[...document.querySelectorAll("main, .card")].some((e) => e.scrollWidth > e.clientWidth)`) {
		t.Errorf("%s scrolls sideways", step)
	}
}

func TestWizardCommissionsADualPathTransmitterOnAPhone(t *testing.T) {
	t.Parallel()
	c := centretest.New(t, withPages)
	tab := onPhone(t, c.Server)
	tab.Fill(`[name="site.name"]`, "North depot")
	tab.Fill(`[name="account"]`, "1234")
	tab.Fill(`[name="category"]`, "DP4")
	fitsThePhone(t, tab, "start")
	tab.Click("#register .primary")
	tab.See("#prompt", c.Node.Addr().String())

	// DP4 would take 90 s to report the failure.
	const reporting = 6
	apitest.Call[view.Transmitter](t, c.Admin, http.MethodPatch, "/transmitters/1",
		view.TransmitterChange{Category: new(alarm.CustomCategory), Times: &view.Times{Primary: reporting, Standby: 600, SteppedUp: 90}})
	apitest.Call[view.Site](t, c.Admin, http.MethodPatch, "/sites/1", view.SiteChange{Zones: []view.Zone{{Zone: "3", Name: "<i>Kitchen</i>"}}})
	category, err := alarm.ParseCategory("DP4")
	centretest.Must(t, err)
	config := spt.Config{Category: category, Interval: time.Second}
	for _, path := range category.Paths() {
		tab.Click(fmt.Sprint("#issue-", path))
		tab.See(fmt.Sprintf("#secret-%s svg", path), "")
		shown := browsertest.Eval[[2]string](tab, fmt.Sprintf(`[...document.querySelectorAll("#secret-%s code")].map((e) => e.textContent)`, path))
		typed := spt.Secret{Handle: strings.ToLower(shown[0]), Key: strings.ReplaceAll(shown[1], "-", " ")}
		config.Paths = append(config.Paths, spt.Path{Receivers: []string{c.Node.Addr().String()}, Secret: typed})
		fitsThePhone(t, tab, "secret-"+string(path))
	}

	mixedUp := spt.Config{Category: category, Paths: []spt.Path{config.Paths[0], config.Paths[1]}}
	mixedUp.Paths[0].Secret.Key, mixedUp.Paths[1].Secret.Key = config.Paths[1].Secret.Key, config.Paths[0].Secret.Key
	wrong, err := spt.Open(mixedUp)
	centretest.Must(t, err)
	tab.See("#path-primary .notice", "wrong key")
	wrong.Close()
	tab.See("#secret-primary svg", "")

	// Resumed from the list, it shows no secret again.
	tab.Go(c.URL + "/commission")
	fitsThePhone(t, tab, "resume")
	tab.Click(".choices a")
	tab.See("#issue-primary", "Get a new secret")
	tab.Gone(".shown-secret svg")
	fitsThePhone(t, tab, "stuck")

	unit := centretest.Open(t, config)
	send := func(qualifier int) {
		_, err := unit.Deliver(centretest.Context(t), spt.Event{Format: alarm.ContactID, Payload: fmt.Appendf(nil, "123418%d11001003", qualifier)})
		centretest.Must(t, err)
	}
	tab.Until(`document.querySelectorAll(".milestones .passed").length === 8`)
	fitsThePhone(t, tab, "connected")
	tab.Click("#next-connect")
	tab.See("#walk .waiting", "<i>Kitchen</i>")
	send(1)
	tab.See("#walk .passed", "Received")
	send(3)
	tab.See("#walk .passed", "restored")
	fitsThePhone(t, tab, "walk")
	tab.Click("#next-walk")

	tab.See("#prompt", "Disconnect the primary path")
	centretest.Must(t, unit.Impair(alarm.Primary, spt.Impairment{Loss: 1}))
	send(1)
	tab.See("#prompt", "Reconnect the primary path")
	fitsThePhone(t, tab, "failure")
	centretest.Must(t, unit.Impair(alarm.Primary, spt.Impairment{}))
	tab.Click("#next-failure")
	tab.See("#checks .waiting", "Still active: Fire")
	fitsThePhone(t, tab, "review")
	send(3)
	tab.Click("#next-review")

	tab.See("h1", "Commissioning certificate")
	tab.See(".facts", fmt.Sprintf("%X", unit.DeviceID()))
	tab.See("#checks", "against a limit of 6 s")
	// A time may be over its limit on a busy machine, but nothing was left out.
	tab.Gone("#checks :is(.waiting, .incomplete)")
	fitsThePhone(t, tab, "certificate")
	if site := apitest.Get[view.Site](t, c.Admin, "/sites/1"); !site.TestUntil.IsZero() {
		t.Errorf("the site is in test mode until %v", site.TestUntil)
	}
	if alarms := apitest.Get[view.Page[view.Alarm]](t, c.Admin, "/alarms?condition=fire").Items; len(alarms) > 0 {
		t.Errorf("the tests raised %+v", alarms)
	}

	tab.Go(c.URL + "/transmitters/1/commission")
	tab.Click("#replace")
	tab.See("#issue-primary", "Get the secret")
}

func TestWizardTakesAPanelAtAKnownSite(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	other := s.Panel(t, "Other depot", "9999")
	site := s.Site(t, "Own depot")
	tab := onPhone(t, s, site.ID)
	tab.Fill(`[name="q"]`, "depot")
	tab.Press("\n")
	tab.See(".choices", "Own depot")
	tab.Gone(".choices li + li")
	tab.Click(".choices a")
	tab.See("#register", "A new transmitter")
	tab.Fill(`[name="account"]`, "9999")
	tab.Fill(`[name="category"]`, "SP2")
	tab.Fill(`[name="protocol"]`, "dc09")
	tab.Click("#register .primary")
	tab.See("#toast", "has the account 9999")
	tab.Fill(`[name="account"]`, "1234")
	browsertest.Eval[bool](tab, `document.getElementById("toast").hidden = true`)
	tab.Click("#register .primary")
	tab.See("#prompt", "as account 1234")
	tab.Gone("[data-secret]")

	apitest.Call[view.Site](t, s.Admin, http.MethodDelete, fmt.Sprintf("/sites/%s/test-mode", site.ID), nil)
	tab.Click("#renew")
	tab.See("#foot", "Test mode until")
	tab.Click("#abandon")
	tab.See("#start", "Start")

	tab.Go(fmt.Sprintf("%s/transmitters/%s/commission", s.URL, other.ID))
	tab.See("main", "Not Found")
}
