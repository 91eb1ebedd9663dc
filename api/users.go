package api

import (
	"context"

	"github.com/tocsin-arc/tocsin/internal/password"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func (s *Server) userRoutes() {
	route(s, administrators, "GET /users", "list-users", "List users",
		func(ctx context.Context, in *view.Paging) (*reply[view.Page[view.User]], error) {
			return answer(s.store.Users(ctx, *in))
		})
	route(s, administrators, "POST /users", "create-user", "Create a user", s.createUser, created)
	route(s, administrators, "GET /users/{id}", "get-user", "Get a user",
		func(ctx context.Context, in *byID) (*reply[view.User], error) {
			return answer(s.store.User(ctx, in.ID))
		})
	route(s, administrators, "PATCH /users/{id}", "change-user", "Change, disable or unlock a user", s.changeUser)
	route(s, administrators, "DELETE /users/{id}", "delete-user", "Delete a user with their tokens and sessions",
		func(ctx context.Context, in *byID) (*none, error) {
			return nil, s.store.DeleteUser(ctx, in.ID)
		})
	route(s, administrators, "POST /users/{id}/links", "issue-login-link", "Issue a link that logs a browser in as the user, once",
		func(ctx context.Context, in *byID) (*reply[view.LoginLink], error) {
			token, expires, err := s.store.IssueLink(ctx, in.ID)
			return answer(view.LoginLink{Path: loginLinkPath + token, Expires: expires}, err)
		}, created)
}

func (s *Server) createUser(ctx context.Context, in *with[view.NewUser]) (*reply[view.User], error) {
	hash, err := hashIfGiven(ctx, &in.Body.Password)
	if err != nil {
		return nil, err
	}
	return answer(s.store.CreateUser(ctx, in.Body, hash))
}

func (s *Server) changeUser(ctx context.Context, in *byIDWith[view.UserChange]) (*reply[view.User], error) {
	hash, err := hashIfGiven(ctx, in.Body.Password)
	if err != nil {
		return nil, err
	}
	return answer(s.store.ChangeUser(ctx, in.ID, in.Body, hash))
}

func hashIfGiven(ctx context.Context, given *string) (string, error) {
	if given == nil || *given == "" {
		return "", nil
	}
	return password.Hash(ctx, *given)
}
