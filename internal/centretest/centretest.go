// Package centretest runs a whole centre in the test's process: the database, the
// API and real receivers on loopback.
package centretest

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/rct"
	"github.com/tocsin-arc/tocsin/spt"
	"github.com/tocsin-arc/tocsin/store"
)

// patience is generous, since tests share a busy machine.
const patience = 2 * time.Minute

// A Centre is an API server with its Node.
type Centre struct {
	*apitest.Server
	Node *Node

	accounts atomic.Int64
}

// A Node is a running receiver.
type Node struct {
	*rct.Receiver
	// Stop drains the node, as the end of the test does otherwise.
	Stop func()
}

// New starts a centre. Edits see the API's Config, as in apitest.New.
func New(t testing.TB, edits ...func(*api.Config)) *Centre {
	t.Helper()
	c := &Centre{}
	c.Server = apitest.New(t, append(edits, func(config *api.Config) {
		c.Node = StartNode(t, config.Store, "main", rct.Config{Address: "127.0.0.1:0"})
		config.Receiver = c.Node.Receiver
	})...)
	return c
}

// StartNode starts a receiver on a centre's store.
func StartNode(t testing.TB, s *store.Store, name string, config rct.Config) *Node {
	t.Helper()
	config.Logger = slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	member, err := s.Join(t.Context(), name)
	Must(t, err)
	r, err := rct.Listen(t.Context(), config, member)
	Must(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := r.Run(ctx); err != nil {
			t.Errorf("node %s: %v", name, err)
		}
	})
	n := &Node{r, func() { cancel(); running.Wait() }}
	t.Cleanup(n.Stop)
	return n
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Context ends when a test has waited unreasonably long.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// Eventually waits until a condition holds.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// Register creates a transmitter at a new site, and returns it with a Config that
// lacks only the paths' credentials.
func (c *Centre) Register(t testing.TB, category string) (view.Transmitter, spt.Config) {
	t.Helper()
	account := fmt.Sprint(1000 + c.accounts.Add(1))
	registered := apitest.Post[view.Transmitter](t, c.Admin, "/transmitters",
		view.NewTransmitter{SiteID: c.Site(t, "Site "+account).ID, Account: account, Category: category})
	var config spt.Config
	var err error
	config.Category, err = alarm.ParseCategory(category)
	Must(t, err)
	for range config.Category.Paths() {
		config.Paths = append(config.Paths, spt.Path{Receivers: []string{c.Node.Addr().String()}})
	}
	return registered, config
}

// Transmitter is Register with a secret for each path.
func (c *Centre) Transmitter(t testing.TB, category string) (view.Transmitter, spt.Config) {
	t.Helper()
	registered, config := c.Register(t, category)
	for i, name := range config.Category.Paths() {
		config.Paths[i].Secret = c.Secret(t, registered, name)
	}
	return registered, config
}

// Secret issues a path's secret.
func (c *Centre) Secret(t testing.TB, of view.Transmitter, path alarm.PathName) spt.Secret {
	t.Helper()
	s := apitest.Post[view.Secret](t, c.Admin, fmt.Sprintf("/transmitters/%s/secrets", of.ID), view.NewSecret{Path: path})
	return spt.Secret{Handle: s.Handle, Key: s.Key}
}

// Open starts a transmitter that stops when the test ends, and waits until its
// paths are connected.
func Open(t testing.TB, config spt.Config) *spt.Client {
	t.Helper()
	client, err := spt.Open(config)
	Must(t, err)
	t.Cleanup(client.Close)
	Must(t, client.WaitConnected(Context(t)))
	return client
}

// Events returns up to 1,000 of a transmitter's events, oldest first.
func (c *Centre) Events(t testing.TB, of view.Transmitter) []view.Event {
	t.Helper()
	return apitest.Get[view.Page[view.Event]](t, c.Admin, fmt.Sprintf("/events?transmitter_id=%s&limit=1000", of.ID)).Items
}
