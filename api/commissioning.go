package api

import (
	"context"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/commissioning"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func (s *Server) commissioningRoutes() {
	route(s, everyone, "GET /commissionings", "list-open-commissionings", "List the wizards that are under way, newest first",
		func(ctx context.Context, in *view.Paging) (*reply[view.Page[view.OpenCommissioning]], error) {
			return answer(s.store.OpenCommissionings(ctx, callerOf(ctx).Sites, *in))
		})
	route(s, installers, "POST /transmitters/{id}/commissioning", "start-commissioning", "Start or resume the wizard, with the site in test mode",
		func(ctx context.Context, in *byIDWith[view.NewCommissioning]) (*reply[view.Commissioning], error) {
			if err := s.store.StartCommissioning(ctx, in.ID, in.Body, callerOf(ctx).Name); err != nil {
				return nil, err
			}
			s.sync(ctx)
			return s.getCommissioning(ctx, &byID{in.ID})
		})
	route(s, everyone, "GET /transmitters/{id}/commissioning", "get-commissioning", "Get the latest commissioning as it stands now", s.getCommissioning)
	route(s, installers, "POST /transmitters/{id}/commissioning/next", "advance-commissioning", "End a step of the wizard", s.advanceCommissioning)
	route(s, installers, "DELETE /transmitters/{id}/commissioning", "abandon-commissioning", "Give up the wizard, and end its test mode",
		func(ctx context.Context, in *byID) (*none, error) {
			return nil, s.store.AbandonCommissioning(ctx, in.ID, callerOf(ctx).Name)
		})
	route(s, everyone, "GET /transmitters/{id}/commissionings", "list-commissionings", "List a transmitter's certificates, newest first",
		func(ctx context.Context, in *pageByID) (*reply[view.Page[view.Commissioning]], error) {
			return answer(s.store.Commissionings(ctx, in.ID, in.Paging))
		})
}

func (s *Server) getCommissioning(ctx context.Context, in *byID) (*reply[view.Commissioning], error) {
	survey, err := s.survey(ctx, in.ID)
	if err != nil {
		return nil, err
	}
	return answer(commissioning.Assess(survey), nil)
}

func (s *Server) advanceCommissioning(ctx context.Context, in *byIDWith[view.NextStep]) (*reply[view.Commissioning], error) {
	survey, err := s.survey(ctx, in.ID)
	if err != nil {
		return nil, err
	}
	by := callerOf(ctx).Name
	next, err := commissioning.Advance(survey, in.Body, by)
	if err != nil {
		return nil, huma.Error409Conflict(err.Error())
	}
	if err := s.store.AdvanceCommissioning(ctx, survey.Revision, next, by); err != nil {
		return nil, err
	}
	return s.getCommissioning(ctx, &byID{in.ID})
}

// survey adds what only this node knows to what the database does.
func (s *Server) survey(ctx context.Context, id int64) (record.Survey, error) {
	v, err := s.store.Survey(ctx, id)
	v.Transmitter = s.live(v.Transmitter)
	if v.Transmitter.Protocol != alarm.DC09 {
		if address := s.config.Receiver.Addr(); address.IsValid() {
			v.Receiver = address.String()
		}
	} else if s.config.DC09 != nil {
		v.Receiver = s.config.DC09.Addr().String()
		for _, r := range s.config.DC09.Refusals() {
			if v.Refusal == nil && !r.Resolved && strings.EqualFold(r.Account, v.Transmitter.Account) {
				v.Refusal = &r
			}
		}
	}
	return v, err
}
