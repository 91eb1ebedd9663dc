package sc

import (
	"context"
	"crypto/rand"
	"log/slog"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

const (
	tickInterval = 100 * time.Millisecond
	// farewell is how long a stop waits for peers to answer Disconnect-Request.
	farewell = time.Second
)

// A Link is a node on real sockets.
type Link struct {
	config Config
	log    *slog.Logger

	mu sync.Mutex
	// node is nil except during Run.
	node *node
}

// New returns a link that does nothing until it is run.
func New(config Config, log *slog.Logger) *Link { return &Link{config: config, log: log} }

func (l *Link) with(call func(*node)) {
	defer datalink.Contain(l.log)
	l.mu.Lock()
	defer l.mu.Unlock()
	if n := l.node; n != nil {
		n.at(time.Now(), func() { call(n) })
	}
}

func (l *Link) setNode(n *node) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.node = n
}

// A run is the goroutines of one call of Run.
type run struct {
	*Link
	sync.WaitGroup
	// ctx outlives Run's by the farewell.
	ctx context.Context
}

// Run implements datalink.Link. It fails only if it cannot listen.
func (l *Link) Run(ctx context.Context, id datalink.Identity, receive func(datalink.Frame)) error {
	sockets, cancel := context.WithCancel(context.WithoutCancel(ctx))
	r := &run{Link: l, ctx: sockets}
	defer r.Wait()
	defer cancel()

	l.setNode(newNode(l.config, id, world{
		dial:    func(c *connection) { r.Go(func() { r.dial(c) }) },
		deliver: receive,
		random: func() (b [6]byte) {
			rand.Read(b[:])
			return b
		},
		log: l.log,
	}))
	defer l.setNode(nil)
	if err := r.listen(); err != nil {
		return err
	}

	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		l.with((*node).tick)
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
	l.with((*node).stop)
	for left, deadline := 1, time.Now().Add(farewell); left > 0 && time.Now().Before(deadline); time.Sleep(farewell / 50) {
		l.with(func(n *node) { left = len(n.connections) })
	}
	return nil
}

// Send implements datalink.Port.
func (l *Link) Send(to bacnet.MAC, npdu []byte) (taken bool) {
	l.with(func(n *node) { taken = n.send(vmacOf(to), npdu) })
	return taken
}

// Doubt implements datalink.Port.
func (l *Link) Doubt(to bacnet.MAC) { l.with(func(n *node) { n.doubt(vmacOf(to)) }) }

// Status implements datalink.Link.
func (l *Link) Status() datalink.Status {
	var s datalink.Status
	l.with(func(n *node) { s = n.status() })
	s.Expiry = s.Expiry.Sooner(l.config.Credentials.expiry())
	return s
}
