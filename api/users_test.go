package api_test

import (
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestChangesToAUserTakeEffectAtOnce(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	_, user := s.User(t, "Desk", view.Viewer)
	refused(t, s.Admin, "POST /users", object{"name": "DESK", "role": "viewer"}, 409, "already")
	refused(t, s.Admin, "PATCH /users/1", object{"site_ids": []string{"1"}}, 422, "only installers")
	refused(t, s.Admin, "PATCH /users/1", object{"role": "installer", "site_ids": []string{"9"}}, 422, "does not exist")
	refused(t, user, "POST /sites", object{"name": "A"}, 403, "viewer")

	do(t, s.Admin, "PATCH /users/1", object{"role": "installer"})
	do(t, user, "POST /sites", object{"name": "A"})
	do(t, s.Admin, "PATCH /users/1", object{"disabled": true})
	refused(t, user, "GET /sites", nil, 401, "")
	do(t, s.Admin, "PATCH /users/1", object{"disabled": false})
	equal(t, "sites", list[view.User](t, s.Admin, "/users")[0].SiteIDs, []view.ID{1})
	do(t, user, "GET /sites/1", nil)
	do(t, s.Admin, "DELETE /users/1", nil)
	refused(t, user, "GET /sites", nil, 401, "")
	refused(t, s.Admin, "GET /users/1", nil, 404, "no user")
}

func TestTheLastAdministratorStays(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	s.User(t, "First", view.Administrator)
	refused(t, s.Admin, "DELETE /users/1", nil, 409, "last administrator")
	refused(t, s.Admin, "PATCH /users/1", object{"role": "viewer"}, 409, "last administrator")
	refused(t, s.Admin, "PATCH /users/1", object{"disabled": true}, 409, "last administrator")

	for _, name := range []string{"Second", "Third", "Fourth"} {
		s.User(t, name, view.Administrator)
	}
	var deletions sync.WaitGroup
	for _, user := range list[view.User](t, s.Admin, "/users") {
		deletions.Go(func() { _ = s.Admin.Do(t.Context(), "DELETE", "/users/"+user.ID.String(), nil) })
	}
	deletions.Wait()
	equal(t, "left when all are deleted at once", len(list[view.User](t, s.Admin, "/users")), 1)
}

func TestTokens(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	admin, _ := s.User(t, "Manager", view.Administrator)
	_, viewer := s.User(t, "Wallboard", view.Viewer)
	refused(t, viewer, "POST /tokens", view.NewToken{Name: "a", UserID: admin.ID}, 403, "administrator")
	refused(t, viewer, "POST /tokens", view.NewToken{Name: "a", Expires: time.Now().Add(-time.Hour)}, 422, "past")
	refused(t, viewer, "POST /tokens", object{"name": "a", "expires": "9999-12-31T23:59:59-12:00"}, 422, "100 years")
	refused(t, viewer, "DELETE /tokens/1", nil, 404, "no token")
	refused(t, s.Admin, "POST /tokens", view.NewToken{Name: "a"}, 422, "user_id")

	brief := apitest.Post[view.Token](t, viewer, "/tokens", view.NewToken{Name: "brief", Expires: time.Now().Add(time.Hour)})
	do(t, client.New(s.URL, brief.Token), "GET /sites", nil)
	own := list[view.Token](t, viewer, "/tokens")
	equal(t, "own tokens", each(own, func(t view.Token) string { return t.Name + t.Token }), []string{"test", "brief"})
	equal(t, "used", own[1].LastUsed.IsZero(), false)
	equal(t, "all tokens", len(list[view.Token](t, s.Admin, "/tokens")), 3)

	exec(t, s, "UPDATE credentials SET expires_at = expires_at - interval '2 hours'")
	refused(t, client.New(s.URL, brief.Token), "GET /sites", nil, 401, "expired")
	do(t, viewer, "DELETE /tokens/"+own[0].ID.String(), nil)
	refused(t, viewer, "GET /sites", nil, 401, "revoked")
}

func TestAuditLog(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	_, installer := s.User(t, "Fitter", view.Installer)
	do(t, installer, "POST /sites", object{"name": "Depot"})
	do(t, installer, "GET /sites", nil)
	refused(t, installer, "PATCH /sites/1", object{"time_zone": "Nowhere"}, 422, "")
	do(t, installer, "PATCH /sites/1", object{"address": "1 Quay Road"})
	equal(t, "entries", each(list[view.AuditEntry](t, s.Admin, "/audit?actor=Fitter"), func(e view.AuditEntry) []string {
		return []string{e.Address, e.Action, e.Target, e.Detail}
	}), [][]string{
		{"127.0.0.1", "change-site", "/sites/1", `{"address":"1 Quay Road"}`},
		{"127.0.0.1", "create-site", "/sites/1", "Depot"},
	})

	conn := s.Conn(t)
	for _, sql := range []string{"UPDATE audit SET actor = ''", "DELETE FROM audit", "TRUNCATE audit"} {
		if _, err := conn.Exec(t.Context(), sql); err == nil {
			t.Errorf("%s was allowed", sql)
		}
	}

	exec(t, s, "ALTER TABLE audit ADD CHECK (detail <> 'Unrecorded')")
	refused(t, installer, "POST /sites", object{"name": "Unrecorded"}, 500, "log has the cause")
	equal(t, "sites, after a change that could not be audited", len(list[view.Site](t, s.Admin, "/sites")), 1)
}

func TestATokenLeavesNoWayInThatOutlastsIt(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	user, _ := s.User(t, "Contractor", view.Installer)
	end := time.Now().Add(time.Hour).Truncate(time.Second)
	lent := client.New(s.URL, apitest.Post[view.Token](t, s.Admin, "/tokens", view.NewToken{Name: "lent", UserID: user.ID, Expires: end}).Token)

	refused(t, lent, "POST /tokens", view.NewToken{Name: "for ever"}, 422, "outlasts")
	refused(t, lent, "POST /tokens", view.NewToken{Name: "longer", Expires: end.Add(time.Second)}, 422, "outlasts")
	do(t, lent, "POST /tokens", view.NewToken{Name: "as long", Expires: end})
	refused(t, lent, "PUT /session/password", view.PasswordChange{Password: "a long enough password"}, 409, "login link")
}
