package webhook

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
)

// The secret of the example that the Standard Webhooks libraries test with.
const example = "MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"

var exampleKey, _ = base64.StdEncoding.DecodeString(example)

func TestSignatureOfThePublishedExample(t *testing.T) {
	got := sign(exampleKey, "msg_p5jXN8AQM9LWM0D4loKWxJek", "1614265330", []byte(`{"test": 2432232314}`))
	if got != "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=" {
		t.Error(got)
	}
}

type post struct {
	id, kind, text string
}

// hook checks each signature, and answers events and pings as told.
func hook(t *testing.T, event, ping int) (bridge.Output, <-chan post) {
	posts := make(chan post, 10)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		id := r.Header.Get("webhook-id")
		var m struct {
			Type string
			Data struct{ Text string }
		}
		if json.Unmarshal(body, &m) != nil || r.Header.Get("webhook-signature") != sign(exampleKey, id, r.Header.Get("webhook-timestamp"), body) {
			t.Errorf("bad request %v %s", r.Header, body)
		}
		posts <- post{id, m.Type, m.Data.Text}
		w.Header().Set("Location", "/elsewhere")
		if m.Type == "ping" {
			w.WriteHeader(ping)
		} else {
			w.WriteHeader(event)
		}
	}))
	t.Cleanup(server.Close)
	o, err := newOutput(bridge.Config{Connect: server.URL, Settings: json.RawMessage(`{"secret":"whsec_` + example + `"}`)}, new(bridgetest.Host))
	if err != nil {
		t.Fatal(err)
	}
	return o, posts
}

var fire = alarm.Event{ID: 7, Kind: alarm.Signal, Condition: alarm.Fire, Text: `","type":"ping`, Received: time.UnixMilli(1000)}

func TestAnEventKeepsItsIDAndATestIsNoAlarm(t *testing.T) {
	o, posts := hook(t, http.StatusNoContent, http.StatusOK)
	test, restore := fire, fire
	test.Test, restore.Restore = true, true
	doubted := restore
	doubted.Doubt()
	for i, e := range []alarm.Event{fire, fire, test, restore, doubted} {
		if err := o.Deliver(t.Context(), e); err != nil {
			t.Fatal(err)
		}
		want := post{"evt_7_1000", []string{"event.alarm", "event.alarm", "event.test", "event.restore", "event.other"}[i], fire.Text}
		if got := <-posts; got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestOnlyARefusalOfTheContentIsForGood(t *testing.T) {
	for _, tc := range []struct {
		event, ping, posts int
		forGood            bool
	}{{422, 200, 2, true}, {400, 400, 2, false}, {401, 200, 1, false}, {500, 200, 1, false}, {307, 200, 1, false}} {
		o, posts := hook(t, tc.event, tc.ping)
		if err := o.Deliver(t.Context(), fire); err == nil || errors.Is(err, bridge.ErrRefused) != tc.forGood || len(posts) != tc.posts {
			t.Errorf("%+v: %v after %d posts", tc, err, len(posts))
		}
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for want, c := range map[string]bridge.Config{
		"https or http URL": {Connect: "file:///etc/hosts"},
		"24 to 64 bytes":    {Connect: "http://127.0.0.1:1", Settings: json.RawMessage(`{"secret":"short"}`)},
		"one line":          {Connect: "http://127.0.0.1:1", Settings: json.RawMessage(`{"secret":"` + example + `","authorization":"a\r\nb: c"}`)},
	} {
		if _, err := newOutput(c, new(bridgetest.Host)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
