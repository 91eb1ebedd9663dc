// Package apitest runs the API on a real database, for tests.
package apitest

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

// A Server is the API on loopback, with a database of its own.
type Server struct {
	URL, DatabaseURL string
	// Token is the administrator's, and Admin a client that sends it.
	Token string
	Admin *client.Client

	API   *api.Server
	Store *store.Store
	// Receiver is in use unless an edit of the Config replaced it.
	Receiver *Receiver

	node     func() (*store.Node, error)
	sequence atomic.Uint32
}

// New starts a server that stops when the test ends. Edits see the Config with
// its Store, and may set Pages or a real Receiver.
func New(t testing.TB, edits ...func(*api.Config)) *Server {
	t.Helper()
	s := &Server{DatabaseURL: pgtest.URL(t), Token: rand.Text(), Receiver: &Receiver{}}
	log := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	var err error
	s.Store, err = store.Open(t.Context(), store.Config{URL: s.DatabaseURL, KeyFile: filepath.Join(t.TempDir(), "key"), Logger: log})
	check(t, err)
	t.Cleanup(s.Store.Close)
	s.node = sync.OnceValues(func() (*store.Node, error) { return s.Store.Join(t.Context(), "test") })

	config := api.Config{Store: s.Store, Receiver: s.Receiver, Logger: log, AdminToken: s.Token}
	for _, edit := range edits {
		edit(&config)
	}
	s.API = api.New(config)
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	served := make(chan error)
	go func() { served <- s.API.Serve(t.Context(), l, nil) }()
	t.Cleanup(func() { check(t, <-served) })
	s.URL = "http://" + l.Addr().String()
	s.Admin = client.New(s.URL, s.Token)
	return s
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Call makes a request that must succeed.
func Call[T any](t testing.TB, c *client.Client, method, path string, body any) T {
	t.Helper()
	answer, err := client.Call[T](t.Context(), c, method, path, body)
	if err != nil {
		t.Fatalf("%s %s: %v", method, path, err)
	}
	return answer
}

// Get is Call with GET.
func Get[T any](t testing.TB, c *client.Client, path string) T {
	t.Helper()
	return Call[T](t, c, http.MethodGet, path, nil)
}

// Post is Call with POST.
func Post[T any](t testing.TB, c *client.Client, path string, body any) T {
	t.Helper()
	return Call[T](t, c, http.MethodPost, path, body)
}

// User creates a user without a password, and a client with a token of theirs.
func (s *Server) User(t testing.TB, name string, role view.Role, sites ...view.ID) (view.User, *client.Client) {
	t.Helper()
	user := Post[view.User](t, s.Admin, "/users", view.NewUser{Name: name, Role: role, SiteIDs: sites})
	token := Post[view.Token](t, s.Admin, "/tokens", view.NewToken{Name: "test", UserID: user.ID})
	return user, client.New(s.URL, token.Token)
}

// Link returns a URL that logs a browser in as the user.
func (s *Server) Link(t testing.TB, user view.User) string {
	t.Helper()
	return s.URL + Post[view.LoginLink](t, s.Admin, fmt.Sprintf("/users/%s/links", user.ID), nil).Path
}

// Site creates a site.
func (s *Server) Site(t testing.TB, name string) view.Site {
	t.Helper()
	return Post[view.Site](t, s.Admin, "/sites", view.NewSite{Name: name})
}

// Panel creates a DC-09 transmitter at a new site. It needs no keys, so Signal
// and Fail can stand in for it.
func (s *Server) Panel(t testing.TB, site, account string) view.Transmitter {
	t.Helper()
	return Post[view.Transmitter](t, s.Admin, "/transmitters",
		view.NewTransmitter{SiteID: s.Site(t, site).ID, Account: account, Category: "SP4", Protocol: alarm.DC09})
}

// Commit stores changes as a receiver would, all under one epoch. Each must be applied.
func (s *Server) Commit(t testing.TB, changes ...record.Change) {
	t.Helper()
	node, err := s.node()
	check(t, err)
	lease, err := node.Beat(t.Context(), nil)
	check(t, err)
	for i := range changes {
		changes[i].Epoch = record.Epoch(lease.Node, 1)
	}
	receipt, err := node.Commit(t.Context(), changes)
	check(t, err)
	for i, outcome := range receipt.Outcomes {
		if outcome != record.Applied {
			t.Fatalf("change %d had outcome %d", i, outcome)
		}
	}
}

// Signal stores events as one message from a Panel. They are received now unless they say otherwise.
func (s *Server) Signal(t testing.TB, panel view.Transmitter, events ...alarm.Event) {
	t.Helper()
	message := &record.Message{Sequence: uint16(s.sequence.Add(1))}
	rand.Read(message.Digest[:])
	for _, e := range events {
		if e.Received.IsZero() {
			e.Received = time.Now()
		}
		e.Kind = alarm.Signal
		message.Events = append(message.Events, e)
	}
	s.Commit(t, record.Change{Op: record.Deliver, Path: int64(panel.Paths[0].ID), Time: time.Now(), Message: message})
}

// Hear stores a path's proof of life.
func (s *Server) Hear(t testing.TB, path view.Path) {
	t.Helper()
	s.Commit(t, record.Change{Op: record.Claim, Path: int64(path.ID), Time: time.Now()})
}

// Fail stores the fault of a path that was heard.
func (s *Server) Fail(t testing.TB, path view.Path) {
	t.Helper()
	s.Commit(t, record.Change{Op: record.Fail, Path: int64(path.ID), Time: time.Now(), Heard: time.Now()})
}

// Paths returns the paths that a receiver loads after a revision.
func (s *Server) Paths(t testing.TB, after int64) []record.Path {
	t.Helper()
	node, err := s.node()
	check(t, err)
	paths, err := node.Paths(t.Context(), after, 1000)
	check(t, err)
	return paths
}

// Conn returns a connection to the server's database, to reach what the API cannot.
func (s *Server) Conn(t testing.TB) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), s.DatabaseURL)
	check(t, err)
	t.Cleanup(func() { _ = conn.Close(context.WithoutCancel(t.Context())) })
	return conn
}

// A Receiver stands in for the real one.
type Receiver struct {
	// Syncs counts the calls of Sync.
	Syncs    atomic.Int64
	trouble  atomic.Pointer[error]
	statuses sync.Map
}

// Sync counts its call.
func (r *Receiver) Sync(context.Context) error {
	r.Syncs.Add(1)
	return r.Ready()
}

// SetReady sets what Ready and Sync return.
func (r *Receiver) SetReady(trouble error) { r.trouble.Store(&trouble) }

// Ready returns nil until SetReady says otherwise.
func (r *Receiver) Ready() error {
	if trouble := r.trouble.Load(); trouble != nil {
		return *trouble
	}
	return nil
}

// SetStatus sets what Status returns for a path.
func (r *Receiver) SetStatus(path view.ID, status record.Status) {
	r.statuses.Store(int64(path), status)
}

// Status returns what SetStatus set.
func (r *Receiver) Status(path int64) (record.Status, bool) {
	stored, _ := r.statuses.Load(path)
	status, ok := stored.(record.Status)
	return status, ok
}

// Stats returns no counts.
func (r *Receiver) Stats() record.Stats { return record.Stats{} }

// Addr returns no address.
func (r *Receiver) Addr() netip.AddrPort { return netip.AddrPort{} }
