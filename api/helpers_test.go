package api_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"reflect"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// object is a body written as an outside program would, without our types.
type object = map[string]any

var (
	fire      = alarm.Event{Code: "110", Condition: alarm.Fire, Zone: "001", Point: "1", Description: "Fire alarm"}
	intrusion = alarm.Event{Code: "130", Condition: alarm.Intrusion, Zone: "002", Point: "2", Description: "Burglary"}
	routine   = alarm.Event{Code: "602", Description: "Periodic test"}
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// do makes a request, such as "DELETE /users/1", that must succeed.
func do(t testing.TB, c *client.Client, request string, body any) {
	t.Helper()
	method, path, _ := strings.Cut(request, " ")
	apitest.Call[struct{}](t, c, method, path, body)
}

// refused makes a request that must fail with the status, and say why.
func refused(t testing.TB, c *client.Client, request string, body any, status int, why string) {
	t.Helper()
	method, path, _ := strings.Cut(request, " ")
	err := c.Do(t.Context(), method, path, body)
	if client.Status(err) != status || !strings.Contains(err.Error(), why) {
		t.Errorf("%s %+v: got %d %v, want %d with %q", request, body, client.Status(err), err, status, why)
	}
}

func list[T any](t testing.TB, c *client.Client, path string) []T {
	t.Helper()
	return apitest.Get[view.Page[T]](t, c, path).Items
}

func each[T, F any](items []T, field func(T) F) (fields []F) {
	for _, item := range items {
		fields = append(fields, field(item))
	}
	return fields
}

// An exchange is an answer that has been read to its end.
type exchange struct {
	status int
	header http.Header
	body   string
}

// send makes a request with headers given as names and values in turn.
func send(t testing.TB, c *http.Client, method, url, body string, headers ...string) exchange {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	must(t, err)
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	resp, err := c.Do(req)
	must(t, err)
	defer resp.Body.Close()
	x := exchange{status: resp.StatusCode, header: resp.Header}
	if resp.Header.Get("Content-Type") != "text/event-stream" {
		read, err := io.ReadAll(resp.Body)
		must(t, err)
		x.body = string(read)
	}
	return x
}

func asAdmin(t testing.TB, s *apitest.Server, method, path, body string) exchange {
	t.Helper()
	return send(t, http.DefaultClient, method, s.URL+client.Prefix+path, body, "Authorization", "Bearer "+s.Token)
}

// newBrowser returns a client that keeps cookies and follows no redirect.
func newBrowser(t testing.TB, s *apitest.Server) *client.Client {
	t.Helper()
	jar, err := cookiejar.New(nil)
	must(t, err)
	c := client.New(s.URL, "")
	c.HTTP = &http.Client{Jar: jar, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return c
}

func exec(t testing.TB, s *apitest.Server, sql string) {
	t.Helper()
	_, err := s.Conn(t).Exec(t.Context(), sql)
	must(t, err)
}
