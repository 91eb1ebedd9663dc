package store

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// A CredentialKind says how a secret is shown. One of one kind never passes for another.
type CredentialKind string

// The kinds of credential that identify a caller.
const (
	Token   CredentialKind = "token"
	Session CredentialKind = "session"

	loginLink  CredentialKind = "link"
	setupToken CredentialKind = "setup"
)

// SessionLifetime is the longest that a browser session lasts, however much it is used.
const SessionLifetime = 30 * 24 * time.Hour

const (
	sessionIdle   = 12 * time.Hour
	linkLifetime  = 24 * time.Hour
	maxTokensEach = 100
)

// A Caller is someone with a credential that is in force.
type Caller struct {
	view.Caller
	// Sites is nil for one who may see all sites, and else those they may, in order.
	Sites       []int64
	HasPassword bool
	credential  int64
	// tokenExpires is zero for a session, and for a token that lasts.
	tokenExpires time.Time
}

// Sees reports whether the caller may know of the site.
func (c Caller) Sees(site int64) bool {
	_, assigned := slices.BinarySearch(c.Sites, site)
	return c.Sites == nil || assigned
}

func digestOf(secret string) []byte {
	sum := sha256.Sum256([]byte(secret))
	return sum[:]
}

// Identify returns whose secret this is, or ErrNotFound.
func (s *Store) Identify(ctx context.Context, kind CredentialKind, secret string) (Caller, error) {
	now := s.now()
	r, err := s.q.Identify(ctx, db.IdentifyParams{Digest: digestOf(secret), Kind: string(kind), Now: now})
	if errors.Is(err, pgx.ErrNoRows) || err == nil && kind == Session && now.Sub(r.CreatedAt) > SessionLifetime {
		return Caller{}, ErrNotFound
	}
	if err != nil {
		return Caller{}, err
	}
	if now.Sub(timeOrZero(r.UsedAt)) > time.Minute {
		// Operators must still be able to read when the database cannot write.
		ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
		defer cancel()
		_ = s.q.NoteUse(ctx, db.NoteUseParams{ID: r.ID, Now: &now, SessionExpires: new(now.Add(sessionIdle))})
	}
	c := Caller{
		Caller:      view.Caller{UserID: view.ID(r.UserID), Name: r.Name, Role: view.Role(r.Role)},
		HasPassword: r.HasPassword, credential: r.ID,
	}
	if kind == Token {
		c.tokenExpires = timeOrZero(r.ExpiresAt)
	}
	if c.Role == view.Installer {
		c.Sites = append([]int64{}, r.SiteIds...)
	}
	return c, nil
}

// addCredential makes a secret. User is 0 for a setup token, and expires zero for never.
func (t *tx) addCredential(ctx context.Context, kind CredentialKind, user int64, name string, expires time.Time) (id int64, secret string, err error) {
	if err := t.q.DeleteLapsedCredentials(ctx, t.now); err != nil {
		return 0, "", err
	}
	secret = rand.Text()
	if kind == Token {
		secret = "tocsin_" + secret // so that a leaked one can be recognised
	}
	row := db.AddCredentialParams{Kind: string(kind), Digest: digestOf(secret), Name: name, CreatedAt: t.now, ExpiresAt: timeOrNil(expires)}
	if kind != setupToken {
		row.UserID = &user
	}
	id, err = t.q.AddCredential(ctx, row)
	return id, secret, err
}

// useUp deletes a one-time credential and returns its user.
func (t *tx) useUp(ctx context.Context, kind CredentialKind, secret string) (int64, error) {
	user, err := t.q.UseUpCredential(ctx, db.UseUpCredentialParams{Digest: digestOf(secret), Kind: string(kind), Now: t.now})
	if errors.Is(err, pgx.ErrNoRows) {
		return 0, ErrNotFound
	}
	return user, err
}

// A NewSession is a browser's login. Its Secret goes into the cookie.
type NewSession struct {
	Caller view.Caller
	Secret string
}

// startSession fails if the user's password is no longer the one that was
// checked, unless checked is nil.
func (t *tx) startSession(ctx context.Context, user int64, checked *string) (NewSession, error) {
	row, err := t.q.NoteLogin(ctx, db.NoteLoginParams{ID: user, Now: &t.now, PasswordHash: checked})
	if err != nil {
		return NewSession{}, orNotFound(err, "enabled user", user)
	}
	if entry := auditIn(ctx); entry != nil {
		entry.Actor = row.Name
	}
	_, secret, err := t.addCredential(ctx, Session, user, "", t.now.Add(sessionIdle))
	return NewSession{view.Caller{UserID: view.ID(user), Name: row.Name, Role: view.Role(row.Role)}, secret}, err
}

// LogIn starts a session for an attempt whose password was right.
func (s *Store) LogIn(ctx context.Context, a Attempt) (session NewSession, err error) {
	err = s.transact(ctx, func(t *tx) error {
		session, err = t.startSession(ctx, a.user, &a.Hash)
		return err
	})
	return session, err
}

// LogOut ends the caller's session.
func (s *Store) LogOut(ctx context.Context, c Caller) error {
	return s.transact(ctx, func(t *tx) error {
		_, err := t.q.DeleteCredential(ctx, db.DeleteCredentialParams{ID: c.credential, Kind: string(Session)})
		return orNotFound(err, "session", c.credential)
	})
}

// IssueLink returns the secret of a login link.
func (s *Store) IssueLink(ctx context.Context, user int64) (secret string, expires time.Time, err error) {
	err = s.transact(ctx, func(t *tx) error {
		u, err := s.user(ctx, t.q, user)
		if err != nil {
			return err
		}
		if u.Disabled {
			return conflict("%s is disabled", u.Name)
		}
		Describe(ctx, "", "%s", u.Name)
		expires = t.now.Add(linkLifetime).UTC()
		_, secret, err = t.addCredential(ctx, loginLink, user, "", expires)
		return err
	})
	return secret, expires, err
}

// FollowLink uses a login link up and starts a session, or returns ErrNotFound.
func (s *Store) FollowLink(ctx context.Context, secret string) (session NewSession, err error) {
	err = s.transact(ctx, func(t *tx) error {
		user, err := t.useUp(ctx, loginLink, secret)
		if err == nil {
			session, err = t.startSession(ctx, user, nil)
		}
		return err
	})
	return session, err
}

// IssueSetupToken returns a secret for SetUp, or "" if an administrator can log in.
func (s *Store) IssueSetupToken(ctx context.Context) (secret string, err error) {
	err = s.transact(ctx, func(t *tx) error {
		administrators, err := t.q.CountAdministrators(ctx)
		if err != nil || administrators.WithPassword > 0 {
			return err
		}
		_, secret, err = t.addCredential(ctx, setupToken, 0, "", t.now.Add(linkLifetime))
		return err
	})
	if err != nil {
		return "", err
	}
	return secret, nil
}

// SetUp creates the first administrator and starts their session. It returns
// ErrNotFound if the token is not in force or there is an administrator.
func (s *Store) SetUp(ctx context.Context, token, name, passwordHash string) (session NewSession, err error) {
	err = s.transact(ctx, func(t *tx) error {
		if err := t.q.LockUsers(ctx); err != nil {
			return err
		}
		if _, err := t.useUp(ctx, setupToken, token); err != nil {
			return err
		}
		administrators, err := t.q.CountAdministrators(ctx)
		if err != nil {
			return err
		}
		if administrators.WithPassword > 0 {
			return ErrNotFound
		}
		user, err := t.addUser(ctx, view.NewUser{Name: name, Role: view.Administrator}, passwordHash)
		if err != nil {
			return err
		}
		if session, err = t.startSession(ctx, int64(user.ID), nil); err != nil {
			return err
		}
		return t.q.DeleteSetupTokens(ctx)
	})
	return session, err
}

// CreateToken creates a bearer token for n.UserID. Only here is its secret known.
func (s *Store) CreateToken(ctx context.Context, by Caller, n view.NewToken) (token view.Token, err error) {
	if end := by.tokenExpires; !end.IsZero() && (n.Expires.IsZero() || n.Expires.After(end)) {
		return token, invalid("a token cannot create one that outlasts it: give expires, no later than %s", end.UTC().Format(time.RFC3339))
	}
	err = s.transact(ctx, func(t *tx) error {
		if !n.Expires.IsZero() && (!n.Expires.After(t.now) || n.Expires.After(t.now.AddDate(100, 0, 0))) {
			return invalid("expires is in the past, or over 100 years away; leave it out for never")
		}
		user, err := s.user(ctx, t.q, int64(n.UserID))
		if err != nil {
			return err
		}
		count, err := t.q.CountTokens(ctx, int64(user.ID))
		if err != nil {
			return err
		}
		if count >= maxTokensEach {
			return conflict("%s has %d tokens, which is the limit: revoke one first", user.Name, count)
		}
		id, secret, err := t.addCredential(ctx, Token, int64(user.ID), n.Name, n.Expires)
		Describe(ctx, fmt.Sprint("/tokens/", id), "%s, for %s", n.Name, user.Name)
		token = view.Token{
			ID: view.ID(id), UserID: user.ID, UserName: user.Name, Name: n.Name, Token: secret,
			Created: t.now.UTC(), Expires: n.Expires.UTC(),
		}
		return err
	})
	return token, err
}

// Tokens lists one user's tokens, or everyone's if owner is 0.
func (s *Store) Tokens(ctx context.Context, owner view.ID, p view.Paging) (view.Page[view.Token], error) {
	after, limit, err := window(p)
	if err != nil {
		return view.Page[view.Token]{}, err
	}
	rows, err := s.q.Tokens(ctx, db.TokensParams{Owner: int64(owner), After: after, MaxRows: limit})
	tokens := convert(rows, func(r db.TokensRow) view.Token {
		return view.Token{
			ID: view.ID(r.ID), UserID: view.ID(r.UserID), UserName: r.UserName, Name: r.Name,
			Created: r.CreatedAt.UTC(), Expires: timeOrZero(r.ExpiresAt).UTC(), LastUsed: timeOrZero(r.UsedAt).UTC(),
		}
	})
	return view.PageOf(tokens, p.Limit, func(t view.Token) view.ID { return t.ID }), err
}

// RevokeToken deletes one of a user's tokens, or anyone's if owner is 0.
func (s *Store) RevokeToken(ctx context.Context, owner view.ID, id int64) error {
	return s.transact(ctx, func(t *tx) error {
		name, err := t.q.DeleteCredential(ctx, db.DeleteCredentialParams{ID: id, Kind: string(Token), Owner: int64(owner)})
		Describe(ctx, "", "%s", name)
		return orNotFound(err, "token", id)
	})
}
