package api_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

var (
	right = view.Login{Name: "Night desk", Password: "correct horse battery"}
	wrong = view.Login{Name: "Night desk", Password: "incorrect"}
)

// loggedIn creates user 1 and logs a browser in as them.
func loggedIn(t *testing.T, s *apitest.Server) *client.Client {
	t.Helper()
	do(t, s.Admin, "POST /users", view.NewUser{Name: right.Name, Password: right.Password, Role: view.Administrator})
	browser := newBrowser(t, s)
	do(t, browser, "POST /session", right)
	return browser
}

func TestFirstAdministrator(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	setup := func() view.Setup {
		link, err := s.API.SetupLink(t.Context())
		must(t, err)
		parsed, err := url.Parse(link)
		must(t, err)
		return view.Setup{Token: parsed.Query().Get("token"), Name: right.Name, Password: right.Password}
	}
	first, fromAnotherStart := setup(), setup()
	browser := newBrowser(t, s)
	refused(t, browser, "POST /setup", view.Setup{Token: "guess", Name: "A", Password: right.Password}, 401, "link")
	refused(t, client.New(s.URL, first.Token), "GET /users", nil, 401, "")
	// A slip does not use the link up.
	refused(t, browser, "POST /setup", view.Setup{Token: first.Token, Name: "(admin token)", Password: right.Password}, 422, "name")

	do(t, browser, "POST /setup", first)
	equal(t, "caller", apitest.Get[view.Caller](t, browser, "/session"), view.Caller{UserID: 1, Name: right.Name, Role: view.Administrator})
	refused(t, browser, "POST /setup", first, 401, "already")
	refused(t, browser, "POST /setup", fromAnotherStart, 401, "already")
	equal(t, "token once there is an administrator", setup().Token, "")
}

func TestSessions(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	browser, other := loggedIn(t, s), newBrowser(t, s)
	x := send(t, other.HTTP, "POST", s.URL+"/api/v1/session", `{"name": "NIGHT DESK", "password": "correct horse battery"}`)
	cookie, err := http.ParseSetCookie(x.header.Get("Set-Cookie"))
	must(t, err)
	if !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode {
		t.Errorf("cookie %v", cookie)
	}
	refused(t, client.New(s.URL, cookie.Value), "GET /session", nil, 401, "")

	const changed = "a brand new password"
	refused(t, browser, "PUT /session/password", view.PasswordChange{Password: changed}, 422, "current password")
	do(t, other, "GET /session", nil)
	do(t, browser, "PUT /session/password", view.PasswordChange{Current: right.Password, Password: changed})
	refused(t, other, "GET /session", nil, 401, "")
	refused(t, other, "POST /session", right, 401, "wrong name or password")
	do(t, other, "POST /session", view.Login{Name: right.Name, Password: changed})

	base, err := url.Parse(s.URL)
	must(t, err)
	kept := browser.HTTP.Jar.Cookies(base)
	do(t, browser, "DELETE /session", nil)
	browser.HTTP.Jar.SetCookies(base, kept)
	refused(t, browser, "GET /session", nil, 401, "revoked")

	// Use keeps a session alive, but not for ever.
	age := func(by string) {
		exec(t, s, "UPDATE credentials SET used_at = used_at - interval '"+by+"', expires_at = expires_at - interval '"+by+"'")
	}
	for range 2 {
		age("11 hours")
		do(t, other, "GET /session", nil)
	}
	exec(t, s, "UPDATE credentials SET created_at = now() - interval '31 days'")
	refused(t, other, "GET /session", nil, 401, "expired")
	exec(t, s, "UPDATE credentials SET created_at = now()")
	age("13 hours")
	refused(t, other, "GET /session", nil, 401, "expired")
}

func TestLockOut(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	working, browser := loggedIn(t, s), newBrowser(t, s)
	lock := func() {
		var guesses sync.WaitGroup
		for range store.MaxAttempts + 2 {
			guesses.Go(func() { refused(t, browser, "POST /session", wrong, 401, "wrong name or password") })
		}
		guesses.Wait()
		refused(t, browser, "POST /session", right, 401, "lock")
	}
	lock()
	equal(t, "guesses that were checked", len(list[view.AuditEntry](t, s.Admin, "/audit?action=fail-log-in")), store.MaxAttempts)
	equal(t, "shown as locked", apitest.Get[view.User](t, working, "/users/1").LockedUntil.IsZero(), false)
	do(t, s.Admin, "PATCH /users/1", view.UserChange{Unlock: true})
	do(t, browser, "POST /session", right)

	lock()
	exec(t, s, "UPDATE users SET attempted_at = attempted_at - interval '15 minutes'")
	do(t, browser, "POST /session", right)
	refused(t, browser, "POST /session", view.Login{Name: "Nobody"}, 401, "wrong name or password")
}

func TestLoginLinkWorksOnce(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	user, _ := s.User(t, "Demo", view.Operator)
	link, browser := s.Link(t, user), newBrowser(t, s)
	refused(t, browser, "POST /session", view.Login{Name: "Demo"}, 401, "")
	send(t, http.DefaultClient, "HEAD", link, "")
	for range 2 {
		x := send(t, browser.HTTP, "GET", link, "")
		equal(t, "redirect", x.header.Get("Location"), "/")
	}
	equal(t, "caller", apitest.Get[view.Caller](t, browser, "/session").Name, "Demo")
	equal(t, "another browser", send(t, newBrowser(t, s).HTTP, "GET", link, "").status, 401)
	equal(t, "audit", list[view.AuditEntry](t, s.Admin, "/audit?action=follow-login-link")[0].Actor, "Demo")

	link = s.Link(t, user)
	exec(t, s, "UPDATE credentials SET expires_at = now() - interval '1 minute' WHERE kind = 'link'")
	equal(t, "expired link", send(t, newBrowser(t, s).HTTP, "GET", link, "").status, 401)
}

func TestOtherOriginsCannotUseASession(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	browser := loggedIn(t, s)
	for _, c := range []struct {
		header, value string
		status        int
	}{
		{"Sec-Fetch-Site", "cross-site", 403},
		{"Sec-Fetch-Site", "same-site", 403},
		{"Origin", "https://other.example.com", 403},
		{"Origin", "null", 403},
		{"Sec-Fetch-Site", "same-origin", 201},
		{"Origin", s.URL, 201},
	} {
		equal(t, c.header+" "+c.value, send(t, browser.HTTP, "POST", s.URL+"/api/v1/sites", `{"name": "A"}`, c.header, c.value).status, c.status)
	}
	equal(t, "sites", len(list[view.Site](t, browser, "/sites")), 2)
}

func TestGuessingIsSlowedButUsersAreNot(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	browser := loggedIn(t, s)
	for _, guess := range []func() int{
		func() int { return client.Status(client.New(s.URL, "guess").Do(t.Context(), "GET", "/sites", nil)) },
		func() int { return send(t, http.DefaultClient, "GET", s.URL+"/login/guess", "").status },
	} {
		var statuses []int
		for len(statuses) < 20_000 && !slices.Contains(statuses, 429) {
			statuses = append(statuses, guess())
		}
		equal(t, "answers", slices.Compact(statuses), []int{401, 429})
	}
	do(t, browser, "GET /sites", nil)
	do(t, s.Admin, "GET /sites", nil)
}

func TestOnlyHashesOfCredentialsAreStored(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	loggedIn(t, s)
	do(t, s.Admin, "PATCH /users/1", view.UserChange{Password: &right.Password})
	token := apitest.Post[view.Token](t, s.Admin, "/tokens", view.NewToken{Name: "a", UserID: 1}).Token
	conn := s.Conn(t)
	var stored string
	_, err := conn.Exec(t.Context(), "SET bytea_output = escape")
	must(t, err)
	must(t, conn.QueryRow(t.Context(),
		"SELECT concat((SELECT json_agg(u) FROM users u), (SELECT json_agg(c) FROM credentials c), (SELECT json_agg(a) FROM audit a))").Scan(&stored))
	if !strings.Contains(stored, "$argon2id$") || strings.Contains(stored, right.Password) || strings.Contains(stored, token) {
		t.Errorf("stored: %s", stored)
	}
}
