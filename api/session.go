package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tocsin-arc/tocsin/internal/password"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

const loginLinkPath = "/login/"

type loggedIn struct {
	Cookie http.Cookie `header:"Set-Cookie"`
	Body   view.Caller
}

type loggedOut struct {
	Cookie http.Cookie `header:"Set-Cookie"`
}

func (s *Server) sessionRoutes() {
	const small = 4 << 10
	route(s, public, "POST /session", "log-in", "Log a browser in", s.logIn, allow(small, requestTimeout))
	route(s, public, "POST /setup", "set-up", "Create the first administrator and log in", s.setUp, allow(small, requestTimeout), created)
	route(s, everyone, "GET /session", "get-session", "Get the caller's name and role",
		func(ctx context.Context, _ *none) (*reply[view.Caller], error) {
			return answer(callerOf(ctx).Caller, nil)
		})
	route(s, everyone, "DELETE /session", "log-out", "Log a browser out", s.logOut)
	route(s, everyone, "PUT /session/password", "change-password", "Change the caller's password and end their other sessions", s.changePassword)
}

// SetupLink returns the path of a link that creates the first administrator, or
// "" if there is one already. The link works for a day, and once.
func (s *Server) SetupLink(ctx context.Context) (string, error) {
	token, err := s.store.IssueSetupToken(ctx)
	if token == "" {
		return "", err
	}
	return "/setup?token=" + url.QueryEscape(token), nil
}

func (v visit) cookie(secret string, lasts time.Duration) http.Cookie {
	// Lax lets a link in a mail open a page. No GET changes anything.
	return http.Cookie{
		Name: sessionCookie, Value: secret, Path: "/", MaxAge: int(lasts.Seconds()),
		HttpOnly: true, Secure: v.secure, SameSite: http.SameSiteLaxMode,
	}
}

// audited returns a context whose change is audited, for a route that is public.
func (v visit) audited(ctx context.Context, actor, action string) context.Context {
	return store.WithAudit(ctx, view.AuditEntry{Actor: actor, Address: v.address, Action: action})
}

func (s *Server) startSession(v visit, session store.NewSession) *loggedIn {
	s.limits.credentials.of(digest(session.Secret))
	return &loggedIn{v.cookie(session.Secret, store.SessionLifetime), session.Caller}
}

// checkPassword counts the attempt towards a lock-out before it hashes, so that
// attempts made at once cannot outnumber the limit.
func (s *Server) checkPassword(ctx context.Context, name, attempt string) (store.Attempt, bool, error) {
	a, err := s.store.CountAttempt(ctx, name)
	if err != nil {
		return a, false, err
	}
	ok, err := password.Matches(ctx, a.Hash, attempt)
	return a, ok, err
}

func (s *Server) logIn(ctx context.Context, in *with[view.Login]) (*loggedIn, error) {
	v := visitIn(ctx)
	if !s.limits.logins.of(source(v.address)).Allow() {
		return nil, errTooManyAttempts()
	}
	attempt, ok, err := s.checkPassword(ctx, in.Body.Name, in.Body.Password)
	if err != nil {
		return nil, err
	}
	if !ok {
		// A name that is no user's is not kept: it may be a password in the wrong field.
		if attempt.Name != "" {
			if err := s.store.FinishAudit(v.audited(ctx, attempt.Name, "fail-log-in")); err != nil {
				return nil, err
			}
		}
		return nil, unauthorized(fmt.Sprintf("wrong name or password; %d wrong passwords lock a user out for %.0f minutes",
			store.MaxAttempts, store.LockOut.Minutes()))
	}
	session, err := s.store.LogIn(v.audited(ctx, attempt.Name, "log-in"), attempt)
	if err != nil {
		return nil, err
	}
	return s.startSession(v, session), nil
}

func (s *Server) setUp(ctx context.Context, in *with[view.Setup]) (*loggedIn, error) {
	v := visitIn(ctx)
	if !s.limits.logins.of(source(v.address)).Allow() {
		return nil, errTooManyAttempts()
	}
	hash, err := password.Hash(ctx, in.Body.Password)
	if err != nil {
		return nil, err
	}
	session, err := s.store.SetUp(v.audited(ctx, in.Body.Name, "set-up"), in.Body.Token, in.Body.Name, hash)
	if errors.Is(err, store.ErrNotFound) {
		return nil, unauthorized("this link has expired, or there is an administrator already; while there is none, each start prints a new link")
	}
	if err != nil {
		return nil, err
	}
	return s.startSession(v, session), nil
}

func (s *Server) followLoginLink(w http.ResponseWriter, r *http.Request) {
	v := visitOf(r)
	if r.Method == http.MethodHead {
		return // A link checker must not use the link up.
	}
	if !s.limits.logins.of(source(v.address)).Allow() {
		writeProblem(w, errTooManyAttempts())
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
	defer cancel()
	session, err := s.store.FollowLink(v.audited(ctx, "", "follow-login-link"), r.PathValue("token"))
	switch {
	case err == nil:
		http.SetCookie(w, &s.startSession(v, session).Cookie)
	case !errors.Is(err, store.ErrNotFound):
		writeProblem(w, s.problem(ctx, "follow-login-link", err))
		return
	default:
		// The browser that used the link may well open it again.
		if _, err := s.identify(ctx, v); err != nil {
			http.Error(w, "This login link has been used or has expired. Log in at /login, or ask for a new link.", http.StatusUnauthorized)
			return
		}
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func (s *Server) logOut(ctx context.Context, _ *none) (*loggedOut, error) {
	v := visitIn(ctx)
	if v.kind != store.Session {
		return nil, huma.Error409Conflict("a token has no session to end: revoke it under /tokens")
	}
	return &loggedOut{v.cookie("", -time.Second)}, s.store.LogOut(ctx, v.caller)
}

func (s *Server) changePassword(ctx context.Context, in *with[view.PasswordChange]) (*none, error) {
	v := visitIn(ctx)
	if v.caller.UserID == 0 {
		return nil, huma.Error409Conflict("the token in TOCSIN_ADMIN_TOKEN belongs to no user")
	}
	// Or whoever found a program's token could log in after it was revoked.
	if v.kind == store.Token && !v.caller.HasPassword {
		return nil, huma.Error409Conflict("a token cannot set its user's first password: ask an administrator for a login link")
	}
	if !s.limits.logins.of(source(v.address)).Allow() {
		return nil, errTooManyAttempts()
	}
	if v.caller.HasPassword {
		_, ok, err := s.checkPassword(ctx, v.caller.Name, in.Body.Current)
		if err != nil {
			return nil, err
		}
		if !ok {
			return nil, huma.Error422UnprocessableEntity("the current password is wrong, or too many wrong ones were tried")
		}
	}
	hash, err := password.Hash(ctx, in.Body.Password)
	if err != nil {
		return nil, err
	}
	return nil, s.store.SetOwnPassword(ctx, v.caller, hash)
}
