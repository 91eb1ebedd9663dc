package console_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/modbus"
	"github.com/tocsin-arc/tocsin/bridge/webhook"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/browsertest"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestAnOutputIsCreatedWatchedChangedTestedAndDeleted(t *testing.T) {
	t.Parallel()
	types := bridge.Catalog{webhook.Type, modbus.Client}
	s := apitest.New(t, withPages, func(c *api.Config) { c.Outputs = types })
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		bridge.Runner{Store: s.Store, Types: types, Node: "test", Logger: slog.New(slog.DiscardHandler)}.Run(t.Context())
	})
	endpoint := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer endpoint.Close()
	tab := browsertest.Open(t, s.Link(t, apitest.Post[view.User](t, s.Admin, "/users", view.NewUser{Name: "Desk", Role: view.Administrator})))
	tab.Go(s.URL + "/outputs")

	tab.Click(`[data-open="new-webhook"]`)
	tab.Fill(`#new-webhook [name="name"]`, markup)
	tab.Fill(`#new-webhook [name="connect"]`, endpoint.URL)
	tab.Fill(`#new-webhook [name="settings.timeout_seconds"]`, "60")
	tab.Click("#new-webhook .primary")
	tab.See("#issued", "whsec_")
	tab.Click("#issued .primary")
	tab.See("#output-1", markup)
	s.Signal(t, s.Panel(t, "Mill", "1001"), alarm.Event{Condition: alarm.Fire})
	tab.See("#output-1 td:nth-child(4)", "1")
	tab.Click(`[data-api="POST /outputs/1/test"]`)
	tab.See("#toast", "succeeded")

	tab.Click(`[data-open="new-modbus-client"]`)
	tab.Fill(`#new-modbus-client [name="connect"]`, "127.0.0.1:1")
	tab.Fill(`#new-modbus-client [name="settings.points"]`, "coil 0 = any fire\ncoil 1 = alive")
	tab.Click("#new-modbus-client .primary")
	tab.See("#output-2", "refused")
	if points := apitest.Get[view.Output](t, s.Admin, "/outputs/2").Settings["points"]; strings.Count(string(points), `"`) != 4 {
		t.Errorf("points are %s", points)
	}

	tab.Click(`[data-open="edit-1"]`)
	tab.Fill(`#edit-1 [name="name"]`, "Pager")
	tab.Until(`(document.querySelector('#edit-1 [name="settings.timeout_seconds"]').value = "") === ""`)
	tab.Click("#edit-1 .primary")
	tab.See("#output-1", "Pager")
	if o := apitest.Get[view.Output](t, s.Admin, "/outputs/1"); len(o.Settings) != 0 || len(o.Secrets) != 1 {
		t.Errorf("settings %v, secrets %v", o.Settings, o.Secrets)
	}
	tab.Click("#switch-1-true")
	tab.See("#output-1", "Disabled")
	tab.Until(`(window.confirm = () => true) && true`)
	tab.Click(`[data-api="DELETE /outputs/1"]`)
	tab.Gone("#output-1")
}
