package console_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/api/console"
	"github.com/tocsin-arc/tocsin/internal/apitest"
)

func withPages(c *api.Config) { c.Pages = console.New }

// fetch gets a page with a bearer token, or with none, and follows no redirect.
func fetch(t *testing.T, s *apitest.Server, token, path string) (status int, header http.Header, body string) {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URL+path, http.NoBody)
	if err != nil {
		t.Fatal(err)
	}
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	resp, err := http.DefaultTransport.RoundTrip(r)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	content, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return resp.StatusCode, resp.Header, string(content)
}

func TestLoginLeadsBackOnlyToThisServer(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	status, header, _ := fetch(t, s, "", "/account?after=3")
	if to := header.Get("Location"); status != http.StatusSeeOther || to != "/login?next=%2Faccount%3Fafter%3D3" {
		t.Errorf("a stranger gets %d to %q", status, to)
	}
	for next, want := range map[string]string{
		"%2Faccount%3Fafter%3D3": "/account?after=3", "/%3Falarm%3D1": "/?alarm=1", "": "/", "//example.com": "/",
		"/%5Cexample.com": "/", "/%09/example.com": "/", "https://example.com": "/", "javascript:1": "/",
	} {
		if _, _, body := fetch(t, s, "", "/login?next="+next); !strings.Contains(body, `data-then="`+want+`"`) {
			t.Errorf("next=%s does not lead to %s", next, want)
		}
	}
	if status, _, body := fetch(t, s, s.Token, "/authorities"); status != http.StatusOK {
		t.Errorf("the administrator gets %d: %s", status, body)
	}
}
