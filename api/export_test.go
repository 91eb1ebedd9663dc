package api

import (
	"net/http"

	"github.com/go-chi/chi/v5"
)

// Routed returns every route that the router serves, however it was added.
func (s *Server) Routed() (routes []string) {
	_ = chi.Walk(s.router, func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		routes = append(routes, method+" "+route)
		return nil
	})
	return routes
}

const MaxStreamsEach = maxStreamsEach
