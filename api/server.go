// Package api is Tocsin's HTTP interface: the routes under /api/v1, logins, and
// the health and metrics endpoints.
package api

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/go-chi/chi/v5"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/net/netutil"

	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store"
)

// A Receiver is what the API needs from the receiver of its own node.
type Receiver interface {
	// Sync returns when the receiver has loaded every path change committed so far.
	Sync(ctx context.Context) error
	// Ready returns nil, or why the receiver cannot store. It must not block.
	Ready() error
	// Status reports what the receiver knows of a path that it serves.
	Status(path int64) (record.Status, bool)
	Stats() record.Stats
	// Addr is where it takes TS 50136-9.
	Addr() netip.AddrPort
}

// Config is what a Server is made from. Store and Receiver are required.
type Config struct {
	Store    *store.Store
	Receiver Receiver
	// DC09 is nil if the node takes no SIA DC-09.
	DC09 DC09
	// Outputs are the types of output that may be created.
	Outputs bridge.Catalog
	// Gatherer is the source of /metrics.
	Gatherer prometheus.Gatherer
	Logger   *slog.Logger
	// Version is the release, for the OpenAPI document and the console.
	Version string
	// AdminToken, unless empty, is a bearer token with the administrator's role.
	AdminToken string
	// Pages returns the handler of every path that the API does not have. It is
	// given the API, to read from as its visitor.
	Pages func(api http.Handler) http.Handler
}

// A Server answers HTTP requests.
type Server struct {
	config  Config
	store   *store.Store
	log     *slog.Logger
	started time.Time

	router  *chi.Mux
	api     huma.API
	handler http.Handler
	limits  *limits
	// scrapers has the digest of each credential whose latest check admitted it to /metrics.
	scrapers sync.Map
	// closing ends the live streams, which a shutdown would otherwise wait for.
	closing context.Context
	close   context.CancelFunc
}

// New returns a server. It does no I/O.
func New(config Config) *Server {
	config.Version = cmp.Or(config.Version, "devel")
	s := &Server{
		config:  config,
		store:   config.Store,
		log:     cmp.Or(config.Logger, slog.Default()),
		started: time.Now(),
		router:  chi.NewRouter(),
		limits:  newLimits(),
	}
	s.closing, s.close = context.WithCancel(context.Background())
	if n := len(config.AdminToken); n > 0 && n < 16 {
		s.log.Warn("the administrator's token is short enough to guess: use 16 random characters or more")
	}
	s.router.NotFound(func(w http.ResponseWriter, _ *http.Request) {
		writeProblem(w, huma.Error404NotFound("there is no such route: see "+client.Prefix+"/openapi.json"))
	})
	s.router.MethodNotAllowed(s.methodNotAllowed)
	s.api = newHuma(s.router, config.Version)
	s.routes()

	api := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// A page that calls in may have been routed by chi itself.
		s.router.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), chi.RouteCtxKey, nil)))
	})
	mux := http.NewServeMux()
	mux.Handle("/api/", api)
	mux.HandleFunc("GET /healthz", s.healthz)
	mux.HandleFunc("GET /readyz", s.readyz)
	mux.Handle("GET /metrics", s.metrics())
	mux.HandleFunc("GET "+loginLinkPath+"{token}", s.followLoginLink)
	if config.Pages != nil {
		mux.Handle("/", config.Pages(api))
	}
	s.handler = s.harden(mux)
	return s
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

// Serve answers requests on l, over TLS if tlsConfig is not nil, until ctx ends.
// Requests in progress then have five seconds to finish.
func (s *Server) Serve(ctx context.Context, l net.Listener, tlsConfig *tls.Config) error {
	server := &http.Server{
		Handler:           s,
		TLSConfig:         tlsConfig,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      2 * requestTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		// Anyone can cause these lines, with a bad TLS handshake.
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
	l = netutil.LimitListener(l, maxConnections)
	served := make(chan error, 1)
	go func() {
		if tlsConfig != nil {
			served <- server.ServeTLS(l, "", "")
		} else {
			served <- server.Serve(l)
		}
	}()
	select {
	case err := <-served:
		return err
	case <-ctx.Done():
	}
	s.close()
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	err := server.Shutdown(grace)
	if errors.Is(err, context.DeadlineExceeded) {
		err = server.Close()
	}
	if ended := <-served; !errors.Is(ended, http.ErrServerClosed) {
		return ended
	}
	return err
}

// sync makes a committed change take effect on this node before the caller hears
// of it. The change stands even if that fails, so the request must not.
func (s *Server) sync(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	if err := s.config.Receiver.Sync(ctx); err != nil {
		s.log.Warn("the receiver has not loaded a change yet", "error", err)
	}
}
