package api

import (
	"context"

	"github.com/tocsin-arc/tocsin/internal/view"
)

func (s *Server) siteRoutes() {
	route(s, everyone, "GET /sites", "list-sites", "List and search sites",
		func(ctx context.Context, in *view.SiteQuery) (*reply[view.Page[view.Site]], error) {
			return answer(s.store.Sites(ctx, callerOf(ctx).Sites, *in))
		})
	route(s, installers, "POST /sites", "create-site", "Create a site, which is assigned to an installer who does so",
		func(ctx context.Context, in *with[view.NewSite]) (*reply[view.Site], error) {
			return answer(s.store.CreateSite(ctx, callerOf(ctx), in.Body))
		}, created)
	route(s, everyone, "GET /sites/{id}", "get-site", "Get a site with its zones and keyholders",
		func(ctx context.Context, in *byID) (*reply[view.Site], error) {
			return answer(s.store.Site(ctx, in.ID))
		})
	route(s, technicians, "PATCH /sites/{id}", "change-site", "Change a site's details, zones or keyholders",
		func(ctx context.Context, in *byIDWith[view.SiteChange]) (*reply[view.Site], error) {
			return answer(s.store.ChangeSite(ctx, in.ID, in.Body))
		})
	route(s, everyone, "GET /sites/{id}/points", "list-points", "List the zones and paths of a site that have not restored",
		func(ctx context.Context, in *byID) (*reply[view.Page[view.Point]], error) {
			points, err := s.store.Points(ctx, in.ID)
			return answer(view.All(points), err)
		})
	route(s, operators, "DELETE /sites/{id}/points/{onset_id}", "clear-point", "Restore a zone whose panel will not",
		func(ctx context.Context, in *pointOfSite) (*none, error) {
			return nil, s.store.ClearPoint(ctx, in.ID, in.OnsetID, callerOf(ctx).Name)
		})
}

type pointOfSite struct {
	ID      int64 `path:"id"`
	OnsetID int64 `path:"onset_id"`
}
