package rct

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/udp"
)

var (
	epochOfTests = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	premises     = netip.MustParseAddrPort("192.0.2.1:4000")
)

// A world is some nodes on one store, under a simulated clock.
type world struct {
	t      testing.TB
	store  *twin
	random *rand.ChaCha8
	config Config
	logged bytes.Buffer
	now    time.Duration
	// step is how far the wall clock has been set off.
	step  time.Duration
	nodes map[string]*node
	// sent has the datagrams that the nodes have sent and nobody has taken.
	sent []udp.Packet
	// holding keeps commits waiting.
	holding bool
}

type node struct {
	*engine
	store    *twinNode
	revision int64
	paused   bool
}

func newWorld(t testing.TB, seed byte) *world {
	return &world{t: t, store: newTwin(), random: rand.NewChaCha8([32]byte{seed}), nodes: map[string]*node{}}
}

func (w *world) wall() time.Time { return epochOfTests.Add(w.now + w.step) }

// issueSecret gives a path a secret, and adds the path if it is new.
func (w *world) issueSecret(id int64, category alarm.Category) record.Secret {
	secret := record.Secret{Handle: uint32(w.random.Uint64()), Key: make([]byte, 32), Expires: w.wall().Add(7 * 24 * time.Hour)}
	_, _ = w.random.Read(secret.Key)
	w.store.edit(id, func(p *record.Path) { p.Category, p.Secret = category, &secret })
	w.settle()
	return secret
}

// start starts a node, after a time down. One of the same name dies as if killed.
func (w *world) start(name string, down time.Duration) *node {
	dead := w.nodes[name]
	delete(w.nodes, name)
	w.wait(down)
	w.config.Logger = slog.New(slog.NewTextHandler(&w.logged, nil))
	policy, err := w.config.policy()
	if err != nil {
		w.t.Fatal(err)
	}
	n := &node{engine: newEngine(policy, receiverID, w.random), store: w.store.join()}
	if dead != nil {
		n.store.adopt(dead.store, down)
	}
	w.nodes[name] = n
	w.settle()
	return n
}

func (w *world) run(n *node, do func()) {
	n.now, n.wall, n.out = w.now, w.wall(), new(outbox)
	do()
	w.sent = append(w.sent, n.out.packets...)
	for _, call := range n.out.calls {
		call()
	}
}

func (w *world) running() (nodes []*node) {
	for _, n := range w.nodes {
		if !n.paused {
			nodes = append(nodes, n)
		}
	}
	slices.SortFunc(nodes, func(a, b *node) int { return int(a.store.id - b.store.id) })
	return nodes
}

// settle does all that is due now, as each node's Receiver would.
func (w *world) settle() {
	for busy := true; busy; {
		busy = false
		for _, n := range w.running() {
			w.run(n, func() { busy = w.turn(n) || busy })
		}
	}
}

func (w *world) turn(n *node) (busy bool) {
	ctx := context.Background()
	if w.store.down {
		n.setFailing(min(n.failingSince, n.now))
		return false
	}
	n.setFailing(never)
	if batch := n.batch(); len(batch) > 0 && !w.holding {
		receipt, err := n.store.Commit(ctx, batch)
		switch {
		case errors.Is(err, record.ErrFenced):
			n.settle(make([]record.Outcome, len(batch)))
		case err == nil:
			if receipt.From == n.revision {
				n.revision = receipt.To
			}
			n.settle(receipt.Outcomes)
		}
		return true
	}
	paths, _ := n.store.Paths(ctx, n.revision, pathsPerRead)
	for i := range paths {
		n.learn(&paths[i])
		n.revision = paths[i].Revision
	}
	lease, _ := n.store.Beat(ctx, n.takeHitches())
	n.renew(lease)
	n.tick()
	return len(paths) > 0 || len(n.batch()) > 0 && !w.holding
}

// nextTimer returns when a node next has something to do.
func (w *world) nextTimer() time.Duration {
	next := never
	for _, n := range w.running() {
		if _, at, ok := n.timers.First(); ok && !w.store.down {
			next = min(next, at)
		}
	}
	return next
}

func (w *world) wait(d time.Duration) {
	for end := w.now + d; w.now < end; {
		w.now = min(end, max(w.now+time.Millisecond, w.nextTimer()))
		w.settle()
	}
}

func (w *world) deliver(n *node, datagram []byte, from netip.AddrPort) {
	w.run(n, func() { n.receive(udp.Packet{Data: datagram, Remote: from}) })
	w.settle()
}

func (w *world) takeSent() []udp.Packet {
	sent := w.sent
	w.sent = nil
	return sent
}
