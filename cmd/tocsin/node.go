package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"golang.org/x/sync/errgroup"

	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/api/console"
	"github.com/tocsin-arc/tocsin/commissioning"
	"github.com/tocsin-arc/tocsin/rct"
	"github.com/tocsin-arc/tocsin/rct/dc09"
	"github.com/tocsin-arc/tocsin/store"
)

// A node is the parts of one receiver process, wired together.
type node struct {
	name     string
	url      string
	log      *slog.Logger
	metrics  *prometheus.Registry
	store    *store.Store
	member   *store.Node
	receiver *rct.Receiver
	// panels is nil unless the node takes SIA DC-09.
	panels *dc09.Server
	api    *api.Server
}

// runNode runs a node until ctx ends or a part of it fails. Once it is serving, it
// calls beside, whose failure ends it too.
func (f *serveFlags) runNode(ctx context.Context, adminToken string, beside func(context.Context, *node) error) (err error) {
	defer func() {
		// An interrupt during the start is no failure.
		if ctx.Err() != nil && (errors.Is(err, context.Cause(ctx)) || errors.Is(err, context.Canceled)) {
			err = nil
		}
	}()
	// Losing the reader of the log is no reason to stop receiving alarms.
	signal.Ignore(syscall.SIGPIPE)
	n := &node{name: f.nodeName(), log: f.logger(), metrics: prometheus.NewRegistry()}
	slog.SetDefault(n.log)

	if err := f.check(); err != nil {
		return err
	}
	web, err := f.listenHTTP(n.log)
	if err != nil {
		return err
	}
	defer web.Close()
	n.url = web.url()

	database, err := f.open(ctx, store.Config{
		Logger: n.log, EscalateAfter: f.EscalateAfter, Retention: time.Duration(f.RetentionDays) * 24 * time.Hour,
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, database.close()) }()
	n.store = database.Store
	if err := n.listen(ctx, f); err != nil {
		return err
	}
	n.metrics.MustRegister(n.store.Collector(), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	config := api.Config{
		Store: n.store, Receiver: n.receiver, Outputs: outputTypes(), Gatherer: n.metrics, Logger: n.log,
		Version: version(), AdminToken: adminToken, Pages: console.New,
	}
	certificates := &commissioning.X509Server{Address: f.X509, Store: n.store, Receiver: n.receiver, Logger: n.log}
	parts := []part{
		func(ctx context.Context) error { return n.api.Serve(ctx, web.Listener, web.tls) },
		func(ctx context.Context) error { return beside(ctx, n) },
		infallible(certificates.Run), infallible(n.member.RunJobs), infallible(n.watchDurability), infallible(fitHeap),
		infallible(n.runOutputs),
	}
	facts := []any{"version", version(), "node", n.name, "rct", n.receiver.Addr(), "http", n.url}
	if n.panels != nil {
		config.DC09, parts, facts = n.panels, append(parts, n.panels.Run), append(facts, "dc09", n.panels.Addr())
	}
	n.api = api.New(config)
	n.log.Info("serving", facts...)
	return n.run(ctx, parts)
}

// listen joins the other nodes and opens the sockets of the transmitters.
func (n *node) listen(ctx context.Context, f *serveFlags) (err error) {
	if f.admit != nil {
		if err := f.admit(ctx, n.store); err != nil {
			return err
		}
	}
	if n.member, err = n.store.Join(ctx, n.name); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			// If this fails too, the others take the node for lost, which it is.
			_ = n.member.Leave(context.WithoutCancel(ctx))
		}
	}()
	if n.receiver, err = rct.Listen(ctx, f.receiverConfig(n.log), n.member); err != nil {
		return err
	}
	n.metrics.MustRegister(n.receiver.Collector())
	if slices.ContainsFunc(f.Ciphers, func(name string) bool { return strings.EqualFold(name, "none") }) {
		n.log.Warn("--ciphers allows sessions without encryption, which is for debugging only")
	}
	if f.DC09 == "" {
		return nil
	}
	if n.panels, err = dc09.Listen(f.dc09Config(n.log), n.receiver); err != nil {
		return addressError("dc09", f.DC09, err)
	}
	n.metrics.MustRegister(n.panels.Collector())
	return nil
}

// A part of a node runs until its context ends. If it fails, the node stops.
type part = func(context.Context) error

func infallible(run func(context.Context)) part {
	return func(ctx context.Context) error {
		run(ctx)
		return nil
	}
}

// run runs the receiver and the given parts. The receiver stops last, as the others
// hand it work, and need the node's place among the others to finish theirs.
func (n *node) run(ctx context.Context, parts []part) error {
	receiving, stopReceiving := context.WithCancel(context.WithoutCancel(ctx))
	received := make(chan error, 1)
	go func() { received <- n.receiver.Run(receiving) }()

	group, ctx := errgroup.WithContext(ctx)
	for _, part := range parts {
		group.Go(func() error { return part(ctx) })
	}
	<-ctx.Done()
	n.log.Info("stopping")
	err := group.Wait()
	stopReceiving()
	return errors.Join(err, <-received)
}

// watchDurability warns of each setting that breaks the promise of an
// acknowledgement. It keeps looking, since a failover brings other settings.
func (n *node) watchDurability(ctx context.Context) {
	var known []string
	for {
		if warnings, err := n.store.DurabilityWarnings(ctx); err == nil {
			for _, warning := range warnings {
				if !slices.Contains(known, warning) {
					n.log.Warn("the database is not durable", "reason", warning)
				}
			}
			known = warnings
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Minute):
		}
	}
}

// nodeName is the same after a restart, so that the node takes its paths back at once.
func (f *serveFlags) nodeName() string {
	host, _ := os.Hostname()
	switch {
	case f.Node != "":
		return f.Node
	case f.DatabaseURL == "":
		// The embedded database has one node, whatever its host is called today.
		return "main"
	case strings.HasSuffix(f.RCT, ":0"):
		return fmt.Sprintf("%s process %d", host, os.Getpid())
	default:
		return host + " " + f.RCT
	}
}
