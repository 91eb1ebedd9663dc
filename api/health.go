package api

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tocsin-arc/tocsin/internal/view"
)

// healthz and readyz ask nothing of the database, so they answer when it hangs.
func (s *Server) healthz(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }

func (s *Server) readyz(w http.ResponseWriter, _ *http.Request) {
	if s.config.Receiver.Ready() != nil {
		// The cause may name hosts and users, and anyone may ask.
		http.Error(w, "not ready: the receiver cannot store events; the console and the log say why", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}

func (s *Server) heartbeat() view.Heartbeat {
	beat := view.Heartbeat{Time: time.Now().UTC(), Ready: true}
	if err := s.config.Receiver.Ready(); err != nil {
		beat.Ready, beat.Reason = false, err.Error()
	}
	return beat
}

func (s *Server) metrics() http.Handler {
	gatherer := s.config.Gatherer
	if gatherer == nil {
		gatherer = prometheus.Gatherers{}
	}
	metrics := promhttp.HandlerFor(gatherer, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := visitOf(r)
		patience := requestTimeout
		if _, ok := s.scrapers.Load(digest(v.secret)); ok {
			patience = 2 * time.Second
		}
		ctx, cancel := context.WithTimeout(r.Context(), patience)
		defer cancel()
		_, err := s.admit(ctx, v, staff)
		if err == nil {
			s.scrapers.Store(digest(v.secret), true)
		} else if err = s.problem(ctx, "metrics", err); statusOf(err) != http.StatusServiceUnavailable {
			s.scrapers.Delete(digest(v.secret))
		}
		// Metrics matter most when the database is down and no token can be checked.
		if _, ok := s.scrapers.Load(digest(v.secret)); !ok {
			writeProblem(w, err)
			return
		}
		metrics.ServeHTTP(w, r)
	})
}

func (s *Server) healthRoutes() {
	route(s, staff, "GET /nodes", "list-nodes", "List the nodes that share the database",
		func(ctx context.Context, _ *none) (*reply[view.Page[view.Node]], error) {
			nodes, err := s.store.Nodes(ctx)
			return answer(view.All(nodes), err)
		})
	route(s, staff, "GET /receiver", "get-receiver", "Get this node's readiness and counts",
		func(context.Context, *none) (*reply[view.Receiver], error) {
			stats := s.config.Receiver.Stats()
			return answer(view.Receiver{
				Heartbeat: s.heartbeat(), Version: s.config.Version, Started: s.started.UTC(),
				Paths: stats.Paths, Held: stats.Held, Queued: stats.Queued,
				Datagrams: stats.Datagrams, Polls: stats.Polls, Events: stats.Events, Repeats: stats.Repeats,
				SetUps: stats.SetUps, Rotations: stats.Rotations, Faults: stats.Faults, Dropped: stats.Dropped,
			}, nil)
		})
}
