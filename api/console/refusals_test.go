package console_test

import (
	"errors"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/browsertest"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt/dc09"
)

func TestAnUnknownAccountBecomesATransmitter(t *testing.T) {
	t.Parallel()
	const key = "0123456789ABCDEF"
	var address string
	s := apitest.New(t, withPages, func(c *api.Config) { address = centretest.WithDC09(t, c) })
	send := func(account, key string, patience time.Duration) error {
		panel, err := dc09.New(dc09.Config{Receiver: address, Account: account, Key: []byte(key), UDP: true, Timeout: patience})
		centretest.Must(t, err)
		defer panel.Close()
		return panel.Send(t.Context(), alarm.SIA, "NFA1^<b>Hall</b>^", "Vhttps://example.com/clips/1", "X-0.0015", "Y51.4779")
	}
	user, _ := s.User(t, "Duty manager", view.Administrator)
	b := browsertest.Open(t, s.Link(t, user))
	b.Go(s.URL + "/refusals")
	b.See(".empty", "Nothing has been refused")

	for account, key := range map[string]string{"1111": "", "2222": key} {
		if err := send(account, key, 100*time.Millisecond); !errors.Is(err, dc09.ErrNoAnswer) {
			t.Fatalf("the unknown account %s: %v", account, err)
		}
	}
	b.Click("tr:has(form) summary")
	b.See("td code", "NFA1^<b>Hall</b>^")
	b.Click("td form button")
	b.See("td .badge", "Resolved")
	centretest.Must(t, send("1111", "", time.Minute))

	b.Click("td [data-open]")
	b.Fill("dialog [name=key_text]", key)
	b.Click("dialog .primary")
	b.Gone("td button")
	centretest.Must(t, send("2222", key, time.Minute))

	b.Go(s.URL + "/?alarm=1")
	b.See(`a[href="https://example.com/clips/1"]`, "")
	b.See("main", "Latitude: 51.4779")
	b.See("main", "Longitude: -0.0015")

	installer, _ := s.User(t, "Installer", view.Installer)
	b = browsertest.Open(t, s.Link(t, installer))
	b.Go(s.URL + "/refusals")
	b.See(".empty", "Enter the account")
}
