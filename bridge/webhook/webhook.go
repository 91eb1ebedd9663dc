// Package webhook posts events as JSON, signed as Standard Webhooks specifies.
package webhook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// Type is the output type "webhook".
var Type = bridge.Type{
	Name: "webhook", Title: "Webhook", Summary: "Posts each event to a URL as signed JSON.",
	Connect: "https://example.com/hooks/tocsin", Settings: bridge.SettingsOf(defaults), New: newOutput,
}

type settings struct {
	Secret         secret `json:"secret" label:"Signing secret" secret:"true" doc:"whsec_ and 24 to 64 bytes in base64. Without one, it is made up and shown once."`
	Authorization  string `json:"authorization" label:"Authorization header" secret:"true"`
	CA             string `json:"tls_ca" label:"TLS CA" multiline:"true" doc:"Authorities to trust instead of the system's, as PEM."`
	TimeoutSeconds int    `json:"timeout_seconds" label:"Timeout in seconds" minimum:"1" maximum:"60"`
}

var defaults = settings{TimeoutSeconds: 15}

type secret string

const secretPrefix = "whsec_"

func (secret) Issue() string {
	key := make([]byte, 32)
	rand.Read(key)
	return secretPrefix + base64.StdEncoding.EncodeToString(key)
}

const (
	// maxAnswer limits the headers of an answer, and what is read of its body, in bytes.
	maxAnswer = 64 << 10
	// longestWait caps Retry-After, since alarms wait meanwhile.
	longestWait = time.Minute
)

type output struct {
	url, authorization string
	key                []byte
	client             *http.Client
	host               bridge.Host
	// notBefore is when the endpoint asked to be tried again.
	notBefore time.Time
}

func newOutput(c bridge.Config, host bridge.Host) (bridge.Output, error) {
	s, err := bridge.DecodeSettings(c, defaults)
	if err != nil {
		return nil, err
	}
	if u, err := url.Parse(c.Connect); err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" {
		return nil, errors.New("a webhook needs an https or http URL in connect, such as https://example.com/hooks/tocsin")
	}
	key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(string(s.Secret), secretPrefix))
	if err != nil || len(key) < 24 || len(key) > 64 {
		return nil, errors.New("setting secret must be whsec_ and 24 to 64 bytes in base64")
	}
	if !httpguts.ValidHeaderFieldValue(s.Authorization) {
		return nil, errors.New("setting authorization must be one line")
	}
	roots, err := endpoint.Trust("tls_ca", s.CA)
	return &output{url: c.Connect, authorization: s.Authorization, key: key, host: host, client: &http.Client{
		Timeout:       time.Duration(s.TimeoutSeconds) * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, TLSClientConfig: &tls.Config{RootCAs: roots},
			MaxResponseHeaderBytes: maxAnswer, IdleConnTimeout: time.Minute, DisableCompression: true,
		},
	}}, err
}

// A message is the body of a request.
type message struct {
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      *data     `json:"data,omitempty"`
}

type data struct {
	view.Event
	// Active and Awaiting are the site's state after the event.
	Active   []alarm.Condition `json:"active"`
	Awaiting []alarm.Condition `json:"awaiting"`
}

// typeOf lets an endpoint that acts only on "event.alarm" ignore every flag.
func typeOf(e alarm.Event) string {
	switch {
	case e.Kind == alarm.Handling:
		return "event.handling"
	case e.RepeatOf != 0:
		return "event.repeat"
	case e.Doubted():
		return "event.other"
	case !bridge.Genuine(e):
		return "event.test"
	case e.Condition.Alarming() && e.Restore:
		return "event.restore"
	case e.Condition.Alarming():
		return "event.alarm"
	}
	return "event.other"
}

func (o *output) Deliver(ctx context.Context, e alarm.Event) error {
	select {
	case <-time.After(time.Until(o.notBefore)):
	case <-ctx.Done():
		return ctx.Err()
	}
	place, err := o.host.Locate(ctx, e)
	if err != nil {
		return err
	}
	d := &data{Event: view.EventOf(e), Active: e.State.Active.List(), Awaiting: e.State.Awaiting.List()}
	d.SiteName, d.ZoneName = place.Site, place.Zone
	// A payload may hold other events, which may lie outside the filter.
	d.Raw = ""
	// The time keeps the id from meeting that of another database's event.
	id := fmt.Sprintf("evt_%d_%d", e.ID, e.Received.UnixMilli())
	err = o.post(ctx, id, message{Type: typeOf(e), Timestamp: e.Received.UTC(), Data: d})
	r, answered := errors.AsType[*refusal](err)
	if !answered {
		return err
	}
	o.notBefore = time.Now().Add(r.wait)
	// Endpoints also answer 400 to a wrong signature, and then every alarm would be
	// skipped. So the event is at fault only if a ping gets through.
	if r.ofContent() && o.Test(ctx) == nil {
		return fmt.Errorf("%w: %w", bridge.ErrRefused, err)
	}
	return err
}

// Test posts a ping.
func (o *output) Test(ctx context.Context) error {
	return o.post(ctx, "ping_"+rand.Text(), message{Type: "ping", Timestamp: time.Now().UTC()})
}

// A refusal is an answer outside 2xx.
type refusal struct {
	status int
	wait   time.Duration
}

func (r *refusal) Error() string {
	return fmt.Sprintf("the endpoint answered %d %s", r.status, http.StatusText(r.status))
}

func (r *refusal) ofContent() bool {
	return r.status == http.StatusBadRequest || r.status == http.StatusConflict ||
		r.status == http.StatusRequestEntityTooLarge || r.status == http.StatusUnprocessableEntity
}

func (o *output) post(ctx context.Context, id string, m message) error {
	body, err := json.Marshal(m)
	if err != nil {
		return fmt.Errorf("%w: %w", bridge.ErrRefused, err)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, o.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	now := strconv.FormatInt(time.Now().Unix(), 10)
	req.Header = http.Header{
		"Content-Type": {"application/json"}, "User-Agent": {"Tocsin"},
		"Webhook-Id": {id}, "Webhook-Timestamp": {now}, "Webhook-Signature": {sign(o.key, id, now, body)},
	}
	if o.authorization != "" {
		req.Header.Set("Authorization", o.authorization)
	}
	resp, err := o.client.Do(req)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		// The rest quotes the URL, which may hold a token, and operators read this.
		return failed.Err
	} else if err != nil {
		return err
	}
	defer resp.Body.Close()
	_, _ = io.CopyN(io.Discard, resp.Body, maxAnswer)
	if resp.StatusCode/100 == 2 {
		return nil
	}
	seconds, _ := strconv.ParseUint(resp.Header.Get("Retry-After"), 10, 16)
	return &refusal{resp.StatusCode, min(time.Duration(seconds)*time.Second, longestWait)}
}

func sign(key []byte, id, timestamp string, body []byte) string {
	mac := hmac.New(sha256.New, key)
	fmt.Fprintf(mac, "%s.%s.%s", id, timestamp, body)
	return "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
}
