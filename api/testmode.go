package api

import (
	"context"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

func (s *Server) testModeRoutes() {
	route(s, technicians, "PUT /sites/{id}/test-mode", "start-test-mode", "Put a site in test mode, or move its end", s.startTestMode)
	route(s, technicians, "DELETE /sites/{id}/test-mode", "end-test-mode", "End a site's test mode",
		func(ctx context.Context, in *byID) (*reply[view.Site], error) {
			if err := s.store.EndTestMode(ctx, in.ID, callerOf(ctx).Name); err != nil {
				return nil, err
			}
			return answer(s.store.Site(ctx, in.ID))
		})
}

func (s *Server) startTestMode(ctx context.Context, in *byIDWith[view.TestMode]) (*reply[view.Site], error) {
	until := in.Body.Until
	if until.IsZero() == (in.Body.Minutes == 0) {
		return nil, huma.Error422UnprocessableEntity("test mode needs an end: give either until or minutes")
	}
	if until.IsZero() {
		until = time.Now().Add(time.Duration(in.Body.Minutes) * time.Minute)
	}
	store.Describe(ctx, "", "until %s", until.UTC().Format(time.RFC3339))
	if err := s.store.StartTestMode(ctx, in.ID, until, callerOf(ctx).Name); err != nil {
		return nil, err
	}
	return answer(s.store.Site(ctx, in.ID))
}
