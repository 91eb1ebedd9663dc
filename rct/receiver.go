// Package rct is the receiver of CLC/TS 50136-9: connections, keys and the
// supervision of paths. Package dc09 below it is its second input.
//
// The protocol is an engine that takes datagrams and the time and says what to
// send and store. A Receiver puts a socket, a clock and a store around it.
package rct

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/udp"
)

const (
	tickEvery = 50 * time.Millisecond
	// stallAfter is the gap between ticks that shows the process was not running.
	stallAfter = time.Second
	// drainFor bounds the commits made after Run's context ends.
	drainFor = 5 * time.Second
)

// Store is one node's access to the database. A store.Node is one.
type Store interface {
	// DeviceID is the receiver's identity, the same on all nodes.
	DeviceID() [16]byte
	// Paths returns the paths that changed after a revision, in revision order.
	Paths(ctx context.Context, afterRevision int64, limit int) ([]record.Path, error)
	// Changed signals that there may be new revisions.
	Changed() <-chan struct{}
	// Commit makes all the changes durable, in order, or returns an error.
	Commit(ctx context.Context, changes []record.Change) (record.Receipt, error)
	// Beat tells the other nodes that this one lives, and adopts the dead.
	Beat(ctx context.Context, hitches []record.Hitch) (record.Lease, error)
	// Leave lets the other nodes adopt this one's paths at once.
	Leave(ctx context.Context) error
}

// socket is a udp.Conn, or its twin in memory.
type socket interface {
	Read(batch []udp.Packet) (int, error)
	ReadNow(batch []udp.Packet) (int, error)
	Write(batch []udp.Packet) error
	Addr() netip.AddrPort
	Close() error
}

// A Receiver is one node of the receiving centre.
type Receiver struct {
	store   Store
	socket  socket
	started time.Time
	metrics metrics

	// work wakes the goroutine that commits and follows the store.
	work  chan struct{}
	syncs chan chan error
	aside sync.WaitGroup

	mu       sync.Mutex
	engine   *engine
	health   health
	reported bool  // the log has said that the store fails
	revision int64 // all paths are known up to here
	behind   bool  // the store has revisions that have not been read
}

// Listen opens the receiver's socket and loads its paths. Call Run next, which
// alone releases them.
func Listen(ctx context.Context, config Config, store Store) (*Receiver, error) {
	policy, err := config.policy()
	if err != nil {
		return nil, err
	}
	conn, err := udp.Listen(config.Address)
	if err != nil {
		return nil, err
	}
	r, err := start(ctx, policy, store, conn)
	if err != nil {
		conn.Close()
	}
	return r, err
}

func start(ctx context.Context, policy policy, store Store, s socket) (*Receiver, error) {
	r := &Receiver{
		store:   store,
		socket:  s,
		started: time.Now(),
		metrics: newMetrics(),
		work:    make(chan struct{}, 1),
		syncs:   make(chan chan error),
		engine:  newEngine(policy, store.DeviceID(), rand.Reader),
		health:  newHealth(),
	}
	for more := true; more; {
		var err error
		if more, err = r.follow(ctx, new(outbox)); err != nil {
			return nil, fmt.Errorf("loading paths: %w", err)
		}
	}
	// Adopting comes last, so that the time spent loading counts against no path.
	if err := r.beat(ctx, new(outbox)); err != nil {
		return nil, fmt.Errorf("joining the other nodes: %w", err)
	}
	return r, nil
}

// Addr returns the UDP address that the receiver listens on.
func (r *Receiver) Addr() netip.AddrPort { return r.socket.Addr() }

// Run serves until ctx ends. It then stores and acknowledges what it has
// accepted, and hands its paths to the other nodes.
func (r *Receiver) Run(ctx context.Context) error {
	// The heartbeat and commits in progress outlive ctx, for a while.
	lasting, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	var others sync.WaitGroup
	others.Go(r.read)
	others.Go(func() { every(ctx, tickEvery, r.tick) })
	others.Go(func() { every(lasting, beatEvery, func(out *outbox) { _ = r.beat(lasting, out) }) })
	others.Go(func() {
		<-ctx.Done()
		select {
		case <-lasting.Done():
		case <-time.After(drainFor):
			abandon()
		}
	})

	r.exchange(lasting, ctx.Done())
	abandon()
	err := r.socket.Close()
	others.Wait()

	leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), stuckAfter)
	defer cancel()
	if failure := r.store.Leave(leaving); failure != nil {
		r.engine.log.Warn("could not hand over this node's paths; the other nodes will adopt them", "error", failure)
	}
	return err
}

func every(ctx context.Context, period time.Duration, do func(*outbox)) {
	var out outbox
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			do(&out)
		}
	}
}

// enter locks the engine and sets its clock. What it wants done goes to out.
func (r *Receiver) enter(out *outbox) *engine {
	r.mu.Lock()
	e, wall := r.engine, time.Now()
	gap := wall.Sub(r.started) - e.now
	e.now, e.wall, e.out = e.now+gap, wall, out
	if gap > stallAfter {
		e.forgive(gap)
	}
	return e
}

// leave unlocks the engine and does what it wanted done.
func (r *Receiver) leave() { r.carryOut(r.unlock()) }

// leaveAside is leave for the goroutine that commits, which need not wait until
// it is done. It waits for what it left aside before.
func (r *Receiver) leaveAside() {
	out := r.unlock()
	taken := *out
	*out = outbox{}
	r.aside.Wait()
	r.aside.Go(func() { r.carryOut(&taken) })
}

func (r *Receiver) unlock() *outbox {
	out, busy := r.engine.out, len(r.engine.queue.changes) > 0 || r.behind
	r.mu.Unlock()
	if busy {
		select {
		case r.work <- struct{}{}:
		default:
		}
	}
	return out
}

func (r *Receiver) carryOut(out *outbox) {
	if len(out.packets) > 0 && r.socket.Write(out.packets) != nil {
		r.metrics.sendErrors.Inc() // the transmitter repeats
	}
	for _, call := range out.calls {
		call()
	}
	out.reset()
}

func (r *Receiver) tick(out *outbox) {
	e := r.enter(out)
	defer r.leave()
	since, cause := r.health.failing(e.now)
	e.setFailing(since)
	e.tick()
	if failing := cause != nil; failing != r.reported {
		r.reported = failing
		e.later(func() {
			if failing {
				e.log.Error("cannot store events; polls go unanswered if this lasts", "limit", deafAfter, "error", cause)
			} else {
				e.log.Info("storing events again")
			}
		})
	}
}

// Ready returns nil while the receiver can store events, or else the reason.
func (r *Receiver) Ready() error {
	e := r.enter(new(outbox))
	defer r.leave()
	if e.stopping {
		return errors.New("the receiver is stopping")
	}
	if _, cause := r.health.failing(e.now); cause != nil {
		return fmt.Errorf("the receiver cannot store events: %w", cause)
	}
	return nil
}

// Status returns the live state of a path, if this node holds it and has heard it.
func (r *Receiver) Status(pathID int64) (record.Status, bool) {
	e := r.enter(new(outbox))
	defer r.leave()
	p := e.paths[pathID]
	if p == nil || !p.held || !p.from().IsValid() {
		return record.Status{}, false
	}
	status := record.Status{Heard: e.wallAt(p.heard), From: p.from()}
	if k := p.session; k != nil {
		status.Cipher, status.Hash, status.KeyIssued = uint8(k.cipher), uint8(k.hash), e.wallAt(k.issued)
	}
	return status, true
}

// Stats returns this node's counts.
func (r *Receiver) Stats() record.Stats {
	e := r.enter(new(outbox))
	defer r.leave()
	stats := e.stats
	stats.Paths, stats.Queued, stats.Dropped = len(e.paths), len(e.queue.changes), e.drops.counts()
	return stats
}
