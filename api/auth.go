package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net/http"
	"net/netip"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

const (
	sessionCookie = "tocsin_session"
	// adminTokenName has a character that no user's name may have.
	adminTokenName = "(admin token)"
)

// A visit is what is known of a request's sender.
type visit struct {
	address string
	// secure is set if the browser used TLS, to us or to a proxy before us.
	secure bool
	kind   store.CredentialKind
	secret string
	caller store.Caller
}

type visitKey struct{}

func visitOf(r *http.Request) visit {
	v := visit{secure: r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https"}
	if from, err := netip.ParseAddrPort(r.RemoteAddr); err == nil {
		v.address = from.Addr().Unmap().String()
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		v.kind, v.secret = store.Token, strings.TrimSpace(token)
	} else if cookie, err := r.Cookie(sessionCookie); err == nil {
		v.kind, v.secret = store.Session, cookie.Value
	}
	return v
}

func visitIn(ctx context.Context) visit {
	v, _ := ctx.Value(visitKey{}).(visit)
	return v
}

// callerOf returns who is calling a route that is not public.
func callerOf(ctx context.Context) store.Caller { return visitIn(ctx).caller }

func unauthorized(why string) error {
	return huma.ErrorWithHeaders(huma.Error401Unauthorized(why), http.Header{"Www-Authenticate": {"Bearer"}})
}

// admit identifies a visitor, within the limits of rate, and checks their role.
func (s *Server) admit(ctx context.Context, v visit, who access) (store.Caller, error) {
	if v.secret == "" {
		return store.Caller{}, unauthorized("log in, or send a token as Authorization: Bearer")
	}
	// A known credential passes even when others behind its address are guessing.
	known := s.limits.credentials.has(digest(v.secret))
	if !known && s.limits.guesses.of(source(v.address)).Tokens() < 1 {
		return store.Caller{}, errTooManyAttempts()
	}
	caller, err := s.identify(ctx, v)
	if errors.Is(err, store.ErrNotFound) {
		s.limits.credentials.forget(digest(v.secret))
		s.limits.guesses.of(source(v.address)).Allow()
		return caller, unauthorized("the token or session is unknown, has expired or was revoked")
	}
	if err != nil {
		return caller, err
	}
	if s.limits.credentials.of(digest(v.secret)).Wait(ctx) != nil {
		return caller, retryLater(huma.Error429TooManyRequests("too many requests with this token or session"))
	}
	return caller, who.check(caller)
}

// identify returns store.ErrNotFound unless the visitor's credential is in force.
func (s *Server) identify(ctx context.Context, v visit) (store.Caller, error) {
	got, want := digest(v.secret), digest(s.config.AdminToken)
	if v.kind == store.Token && s.config.AdminToken != "" && subtle.ConstantTimeCompare(got[:], want[:]) == 1 {
		return store.Caller{Caller: view.Caller{Name: adminTokenName, Role: view.Administrator}}, nil
	}
	return s.store.Identify(ctx, v.kind, v.secret)
}

func digest(secret string) [sha256.Size]byte { return sha256.Sum256([]byte(secret)) }
