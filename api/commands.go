package api

import (
	"context"

	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

func (s *Server) commandRoutes() {
	route(s, technicians, "POST /transmitters/{id}/commands", "queue-command", "Have a transmitter rotate its key, set its time or take a message",
		s.queueCommand, created)
	route(s, everyone, "GET /transmitters/{id}/commands", "list-commands", "List a transmitter's commands with their results",
		func(ctx context.Context, in *pageByID) (*reply[view.Page[view.Command]], error) {
			return answer(s.store.Commands(ctx, in.ID, in.Paging))
		})
}

func (s *Server) queueCommand(ctx context.Context, in *byIDWith[view.NewCommand]) (*reply[view.Command], error) {
	store.Describe(ctx, "", "%s", in.Body.Kind)
	command, err := s.store.QueueCommand(ctx, in.ID, in.Body, callerOf(ctx).Name)
	if err == nil {
		s.sync(ctx)
	}
	return answer(command, err)
}
