package api

import (
	"context"

	"github.com/tocsin-arc/tocsin/internal/view"
)

func (s *Server) auditRoutes() {
	route(s, administrators, "GET /audit", "list-audit", "List who did what, newest first",
		func(ctx context.Context, in *view.AuditQuery) (*reply[view.Page[view.AuditEntry]], error) {
			return answer(s.store.AuditLog(ctx, *in))
		})
}
