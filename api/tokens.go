package api

import (
	"cmp"
	"context"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tocsin-arc/tocsin/internal/view"
)

func (s *Server) tokenRoutes() {
	route(s, everyone, "GET /tokens", "list-tokens", "List the caller's tokens, or for an administrator everyone's",
		func(ctx context.Context, in *view.Paging) (*reply[view.Page[view.Token]], error) {
			return answer(s.store.Tokens(ctx, tokenOwner(ctx), *in))
		})
	route(s, everyone, "POST /tokens", "create-token", "Create a bearer token, shown once", s.createToken, created)
	route(s, everyone, "DELETE /tokens/{id}", "revoke-token", "Revoke a token",
		func(ctx context.Context, in *byID) (*none, error) {
			return nil, s.store.RevokeToken(ctx, tokenOwner(ctx), in.ID)
		})
}

// tokenOwner returns the user whose tokens the caller manages, or 0 for all.
func tokenOwner(ctx context.Context) view.ID {
	if c := callerOf(ctx); c.Role != view.Administrator {
		return c.UserID
	}
	return 0
}

func (s *Server) createToken(ctx context.Context, in *with[view.NewToken]) (*reply[view.Token], error) {
	in.Body.UserID = cmp.Or(in.Body.UserID, callerOf(ctx).UserID)
	if in.Body.UserID == 0 {
		return nil, huma.Error422UnprocessableEntity("give a user_id: the token in TOCSIN_ADMIN_TOKEN belongs to no user")
	}
	if owner := tokenOwner(ctx); owner != 0 && owner != in.Body.UserID {
		return nil, huma.Error403Forbidden("only an administrator may create a token for another user")
	}
	return answer(s.store.CreateToken(ctx, callerOf(ctx), in.Body))
}
