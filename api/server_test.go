package api_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestHealthAndMetricsOutliveTheDatabase(t *testing.T) {
	t.Parallel()
	registry := prometheus.NewRegistry()
	registry.MustRegister(prometheus.NewCounter(prometheus.CounterOpts{Name: "tocsin_polls_total"}))
	s := apitest.New(t, func(c *api.Config) { c.Gatherer = registry })
	viewer, installer := tokenFor(t, s, view.Viewer), tokenFor(t, s, view.Installer)
	check := func(path, token string, status int, text string) {
		t.Helper()
		x := send(t, http.DefaultClient, "GET", s.URL+path, "", "Authorization", "Bearer "+token)
		if x.status != status || !strings.Contains(x.body, text) || status != 200 && strings.Contains(x.body, "db.example.com") {
			t.Errorf("%s: %d %s", path, x.status, x.body)
		}
	}
	check("/readyz", "", 200, "ready")
	check("/metrics", "", 401, "token")
	check("/metrics", installer, 403, "role")
	check("/metrics", viewer, 200, "tocsin_polls_total 0")

	config, err := pgx.ParseConfig(s.DatabaseURL)
	must(t, err)
	name := config.Database
	config.Database = "postgres"
	conn, err := pgx.ConnectConfig(t.Context(), config)
	must(t, err)
	defer conn.Close(t.Context())
	_, err = conn.Exec(t.Context(), fmt.Sprintf("ALTER DATABASE %q ALLOW_CONNECTIONS false", name))
	must(t, err)
	_, err = conn.Exec(t.Context(), "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = $1", name)
	must(t, err)
	s.Receiver.SetReady(errors.New("db.example.com does not answer"))

	check("/healthz", "", 200, "ok")
	check("/readyz", "", 503, "cannot store")
	check("/metrics", viewer, 200, "tocsin_polls_total 0")
	check("/metrics", installer, 503, "database")
	check("/api/v1/receiver", s.Token, 200, "db.example.com does not answer")
	check("/api/v1/sites", s.Token, 503, "database is unavailable")
	// Not 401, which would send operators to the login page.
	check("/api/v1/sites", viewer, 503, "database is unavailable")
}

func TestPagesReadAsTheirVisitorAndAreHardened(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, func(c *api.Config) {
		c.Pages = func(api http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/broken" {
					panic("a page's fault")
				}
				caller, err := client.Get[view.Caller](r.Context(), client.Within(api, r), "/session")
				fmt.Fprint(w, caller.Name, client.Status(err))
			})
		}
	})
	equal(t, "stranger", send(t, http.DefaultClient, "GET", s.URL+"/page", "").body, "401")
	equal(t, "panic", send(t, http.DefaultClient, "GET", s.URL+"/broken", "").status, 500)
	x := send(t, loggedIn(t, s).HTTP, "GET", s.URL+"/page", "")
	equal(t, "visitor", x.body, "Night desk0")
	policy := x.header.Get("Content-Security-Policy")
	if !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") {
		t.Errorf("policy %q", policy)
	}
	equal(t, "sniffing", x.header.Get("X-Content-Type-Options"), "nosniff")
}

func TestTLSAndShutdown(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	user, _ := s.User(t, "Desk", view.Operator)
	// Only its certificate, and the client that trusts it, are of use.
	lender := httptest.NewUnstartedServer(nil)
	lender.EnableHTTP2 = true
	lender.StartTLS()
	defer lender.Close()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	served := make(chan error, 1)
	go func() { served <- s.API.Serve(ctx, l, lender.TLS) }()

	base := "https://" + l.Addr().String()
	browser := newBrowser(t, s).HTTP
	browser.Transport = lender.Client().Transport
	x := send(t, browser, "GET", base+strings.TrimPrefix(s.Link(t, user), s.URL), "")
	if !strings.Contains(x.header.Get("Set-Cookie"), "; Secure") || x.header.Get("Strict-Transport-Security") == "" {
		t.Errorf("headers over TLS: %v", x.header)
	}

	resp, err := browser.Get(base + "/api/v1/events/stream")
	must(t, err)
	defer resp.Body.Close()
	equal(t, "stream", resp.StatusCode, 200)
	stop()
	// A stream that the shutdown had to cut would end in an error.
	_, err = io.Copy(io.Discard, resp.Body)
	must(t, err)
	must(t, <-served)
}
