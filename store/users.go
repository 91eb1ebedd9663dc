package store

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// MaxAttempts wrong passwords, each within LockOut of the one before, lock a
// user out for that long. Their sessions and tokens go on working.
const (
	MaxAttempts = 5
	LockOut     = 15 * time.Minute
)

// A name stands for its user in alarms and in the audit log, so it may not pass
// for the names that programs have there, which have brackets or a colon.
var userName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN .,'@+_-]*$`)

// Users lists users.
func (s *Store) Users(ctx context.Context, p view.Paging) (view.Page[view.User], error) {
	after, limit, err := window(p)
	if err != nil {
		return view.Page[view.User]{}, err
	}
	rows, err := s.q.Users(ctx, db.UsersParams{After: after, MaxRows: limit})
	return view.PageOf(convert(rows, s.userOf), p.Limit, func(u view.User) view.ID { return u.ID }), err
}

// User returns one user.
func (s *Store) User(ctx context.Context, id int64) (view.User, error) { return s.user(ctx, s.q, id) }

func (s *Store) user(ctx context.Context, q *db.Queries, id int64) (view.User, error) {
	rows, err := q.Users(ctx, db.UsersParams{After: id - 1, MaxRows: 1})
	if err != nil {
		return view.User{}, err
	}
	if len(rows) == 0 || rows[0].User.ID != id {
		return view.User{}, notFound("there is no user %d", id)
	}
	return s.userOf(rows[0]), nil
}

func (s *Store) userOf(r db.UsersRow) view.User {
	u := view.User{
		ID: view.ID(r.User.ID), Name: r.User.Name, Role: view.Role(r.User.Role), Disabled: r.User.Disabled,
		SiteIDs:   convert(r.SiteIds, func(id int64) view.ID { return view.ID(id) }),
		LastLogin: timeOrZero(r.User.LoggedInAt).UTC(), Created: r.User.CreatedAt.UTC(),
	}
	if until := timeOrZero(r.User.AttemptedAt).Add(LockOut); r.User.Attempts >= MaxAttempts && until.After(s.now()) {
		u.LockedUntil = until.UTC()
	}
	return u
}

// CreateUser creates a user with the given hash of a password, or with none.
func (s *Store) CreateUser(ctx context.Context, n view.NewUser, passwordHash string) (user view.User, err error) {
	err = s.transact(ctx, func(t *tx) error {
		user, err = t.addUser(ctx, n, passwordHash)
		return err
	})
	return user, err
}

func (t *tx) addUser(ctx context.Context, n view.NewUser, passwordHash string) (view.User, error) {
	name := strings.TrimSpace(n.Name)
	if !userName.MatchString(name) {
		return view.User{}, invalid("a name starts with a letter or digit, and has only those, spaces and . , ' @ + _ -")
	}
	id, err := t.q.AddUser(ctx, db.AddUserParams{Name: name, Role: string(n.Role), PasswordHash: passwordHash})
	if violates(err, "users_name") {
		return view.User{}, conflict("there is a user named %q already", name)
	}
	if err != nil {
		return view.User{}, err
	}
	if err := t.reassign(ctx, id, n.Role, n.SiteIDs); err != nil {
		return view.User{}, err
	}
	Describe(ctx, fmt.Sprint("/users/", id), "%s, %s", name, n.Role)
	return t.store.user(ctx, t.q, id)
}

func (t *tx) reassign(ctx context.Context, user int64, role view.Role, sites []view.ID) error {
	if len(sites) > 0 && role != view.Installer {
		return invalid("only installers have sites assigned: the other roles see all")
	}
	if err := t.q.Unassign(ctx, user); err != nil {
		return err
	}
	err := t.q.Assign(ctx, db.AssignParams{UserID: user, SiteIds: convert(sites, func(id view.ID) int64 { return int64(id) })})
	if violates(err, "assignments_site_id_fkey") {
		return invalid("site_ids has a site that does not exist")
	}
	return err
}

// assignToCreator lets an installer see the sites that they have just created.
func (t *tx) assignToCreator(ctx context.Context, creator Caller, sites ...int64) error {
	if creator.Role != view.Installer {
		return nil
	}
	return t.q.Assign(ctx, db.AssignParams{UserID: int64(creator.UserID), SiteIds: sites})
}

// ChangeUser changes a user, and their password unless passwordHash is empty.
func (s *Store) ChangeUser(ctx context.Context, id int64, c view.UserChange, passwordHash string) (user view.User, err error) {
	err = s.keepingAnAdministrator(ctx, func(t *tx) error {
		row, err := t.q.ChangeUser(ctx, db.ChangeUserParams{
			ID: id, Role: (*string)(c.Role), Disabled: c.Disabled, PasswordHash: passwordHash, Unlock: c.Unlock || passwordHash != "",
		})
		if err != nil {
			return orNotFound(err, "user", id)
		}
		if role := view.Role(row.Role); c.SiteIDs != nil || role != view.Installer {
			if err := t.reassign(ctx, id, role, c.SiteIDs); err != nil {
				return err
			}
		}
		if passwordHash != "" || row.Disabled {
			if err := t.q.EndSessions(ctx, db.EndSessionsParams{UserID: id}); err != nil {
				return err
			}
		}
		if c.Password != nil {
			c.Password = new(withheld)
		}
		Describe(ctx, "", "%s: %s", row.Name, asJSON(c))
		user, err = s.user(ctx, t.q, id)
		return err
	})
	return user, err
}

// SetOwnPassword changes the caller's password and ends their other sessions.
func (s *Store) SetOwnPassword(ctx context.Context, c Caller, passwordHash string) error {
	return s.transact(ctx, func(t *tx) error {
		id := int64(c.UserID)
		if _, err := t.q.ChangeUser(ctx, db.ChangeUserParams{ID: id, PasswordHash: passwordHash, Unlock: true}); err != nil {
			return orNotFound(err, "user", id)
		}
		return t.q.EndSessions(ctx, db.EndSessionsParams{UserID: id, Keep: c.credential})
	})
}

// DeleteUser deletes a user. What they did stays on record under their name.
func (s *Store) DeleteUser(ctx context.Context, id int64) error {
	return s.keepingAnAdministrator(ctx, func(t *tx) error {
		name, err := t.q.DeleteUser(ctx, id)
		Describe(ctx, "", "%s", name)
		return orNotFound(err, "user", id)
	})
}

// keepingAnAdministrator undoes a change that would take away the last
// administrator, or the last who can log in with a password.
func (s *Store) keepingAnAdministrator(ctx context.Context, change func(*tx) error) error {
	return s.transact(ctx, func(t *tx) error {
		if err := t.q.LockUsers(ctx); err != nil {
			return err
		}
		before, err := t.q.CountAdministrators(ctx)
		if err != nil {
			return err
		}
		if err := change(t); err != nil {
			return err
		}
		after, err := t.q.CountAdministrators(ctx)
		if err == nil && (before.Enabled > 0 && after.Enabled == 0 || before.WithPassword > 0 && after.WithPassword == 0) {
			return conflict("this is the last administrator who can log in: create another first")
		}
		return err
	})
}

// An Attempt is a try at a user's password. It is zero if there is no such user
// or they may not log in at present.
type Attempt struct {
	user int64
	Name string
	// Hash is what the password must match.
	Hash string
}

// CountAttempt counts a try at a password as a wrong one, until LogIn is called.
func (s *Store) CountAttempt(ctx context.Context, name string) (Attempt, error) {
	now := s.now()
	row, err := s.q.CountAttempt(ctx, db.CountAttemptParams{
		Name: strings.TrimSpace(name), Now: &now, ForgetBefore: new(now.Add(-LockOut)), MaxAttempts: MaxAttempts,
	})
	if errors.Is(err, pgx.ErrNoRows) {
		return Attempt{}, nil
	}
	return Attempt{user: row.ID, Name: row.Name, Hash: row.PasswordHash}, err
}
