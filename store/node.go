package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const (
	// beatTimeout is commitTimeout for a heartbeat.
	beatTimeout = 5 * time.Second
	// maxHitches is how many paths' hitches may wait to be stored.
	maxHitches = 1000
)

// A Node is one receiver's membership among those that share the database.
type Node struct {
	store *Store
	name  string
	// id changes if the node is taken for dead and joins anew.
	id atomic.Int64

	changed      <-chan struct{}
	stopWatching func()
	lead         leadership
	doubts       doubts

	// mu makes heartbeats and leaving take turns, and guards the rest.
	mu      sync.Mutex
	left    bool
	watch   deathWatch
	hitches map[int64]record.Hitch
}

// Join adds a node. It adopts at once the paths of any that stopped, and of an
// earlier process of the same name, so nodes that run together need different names.
func (s *Store) Join(ctx context.Context, name string) (*Node, error) {
	if name == "" || name != cleanText(name, maxLabel/2) {
		return nil, invalid("a node's name must be text of 1 to %d bytes", maxLabel/2)
	}
	n := &Node{store: s, name: name, hitches: map[int64]record.Hitch{}}
	if err := n.join(ctx, true); err != nil {
		return nil, fmt.Errorf("join the database's nodes: %w", err)
	}
	n.changed, n.stopWatching = s.news.watch(topicPaths)
	return n, nil
}

// join starts a new row. Only a starting process displaces its namesakes: if one
// that was displaced did so too, two with one name would take turns for ever.
func (n *Node) join(ctx context.Context, starting bool) error {
	s := n.store
	gone := func(other db.NeighboursRow) bool { return other.Stopped || starting && other.Name == n.name }
	q := db.New(s.beats)
	others, err := q.Neighbours(ctx, 0)
	if err != nil {
		return err
	}
	for _, other := range others {
		// With no other node to do so, nothing else would free the log of a paused one.
		if gone(other) || milliseconds(other.AgeMs) > deadAfter {
			if err := n.cutOff(ctx, other); err != nil {
				return err
			}
		}
	}

	var id int64
	err = s.transactOn(ctx, s.beats, func(t *tx) error {
		if err := t.lock(ctx); err != nil {
			return err
		}
		if others, err = t.q.Neighbours(ctx, 0); err != nil {
			return err
		}
		if id, err = t.q.AddNode(ctx, db.AddNodeParams{Name: n.name, Sessions: s.sessions}); err != nil {
			return err
		}
		for _, other := range others {
			if gone(other) {
				if err := t.q.Adopt(ctx, db.AdoptParams{ID: other.ID, Holder: id, GoneMs: max(other.AgeMs, 0)}); err != nil {
					return err
				}
			}
		}
		return t.setFault(ctx, nodeFault(n.name), "")
	})
	if err != nil {
		return err
	}
	n.id.Store(id)
	n.watch = deathWatch{}
	return nil
}

func nodeFault(name string) string { return "node " + name }

// DeviceID returns the receiver's Device ID, which all nodes share.
func (n *Node) DeviceID() [16]byte { return n.store.deviceID }

var errLeft = errors.New("this node has left")

// Beat shows the others that the node is alive, adopts those that are not, and
// stores the hitches. It should be called twice a second.
func (n *Node) Beat(ctx context.Context, hitches []record.Hitch) (record.Lease, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.left {
		return record.Lease{}, errLeft
	}
	for _, h := range hitches {
		if _, waiting := n.hitches[h.Path]; waiting || len(n.hitches) < maxHitches {
			n.hitches[h.Path] = h
		}
	}
	ctx, cancel := context.WithTimeout(ctx, beatTimeout)
	defer cancel()
	lease, err := n.beat(ctx)
	if err != nil {
		// What kept this node from the database may have kept the others from it too.
		n.watch = deathWatch{}
	}
	return lease, err
}

func (n *Node) beat(ctx context.Context) (record.Lease, error) {
	s := n.store
	q := db.New(s.beats)
	began := time.Now()
	alive, err := q.Beat(ctx, n.id.Load())
	if err != nil {
		return record.Lease{}, err
	}
	if alive == 0 {
		s.log.Warn("another node took this one for dead, or has its name; joining anew", "node", n.name)
		n.lead.end()
		if err := n.join(ctx, false); err != nil {
			return record.Lease{}, err
		}
	}
	id := n.id.Load()
	nodes, err := q.Neighbours(ctx, id)
	if err != nil {
		return record.Lease{}, err
	}
	if dead := n.watch.observe(id, nodes, s.now()); len(dead) > 0 {
		if err := n.adopt(ctx, dead); err != nil {
			return record.Lease{}, err
		}
		if nodes, err = q.Neighbours(ctx, id); err != nil {
			return record.Lease{}, err
		}
	}
	n.lead.renew(id, leaderOf(nodes) == id, began)
	if err := n.storeHitches(ctx); err != nil {
		return record.Lease{}, err
	}

	head, err := q.LogHead(ctx)
	lease := record.Lease{Node: id, Adopted: map[int64]time.Duration{}, Revision: head.LastRevision}
	for _, other := range nodes {
		if other.Holder == id {
			lease.Adopted[other.ID] = milliseconds(other.GoneMs)
		} else {
			lease.Live = append(lease.Live, other.ID)
		}
	}
	return lease, err
}

func (n *Node) storeHitches(ctx context.Context) error {
	if len(n.hitches) == 0 {
		return nil
	}
	done, err := n.writeBetweenBeats(ctx, func(t *tx) error {
		rows, err := t.q.PathsAndSiblings(ctx, slices.Collect(maps.Keys(n.hitches)))
		if err != nil {
			return err
		}
		r, err := t.loadRoster(ctx, rows)
		if err != nil {
			return err
		}
		for id, h := range n.hitches {
			if p := r.paths[id]; p != nil {
				p.noteHitch(h, t.now)
			}
		}
		_, err = t.saveRoster(ctx, r)
		return err
	})
	if done {
		clear(n.hitches)
	}
	return err
}

// writeBetweenBeats is write for work that can be left to a later heartbeat. If
// it waited long for a lock, this node would be taken for dead.
func (n *Node) writeBetweenBeats(ctx context.Context, fn func(*tx) error) (done bool, err error) {
	err = n.store.transactOn(ctx, n.store.beats, func(t *tx) error {
		if err := t.q.LimitLockWait(ctx); err != nil {
			return err
		}
		if err := t.lock(ctx); err != nil {
			return err
		}
		return fn(t)
	})
	if isLockTimeout(err) {
		return false, nil
	}
	return err == nil, err
}

// Leave lets the others adopt the node's paths at once, without an alarm.
func (n *Node) Leave(ctx context.Context) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.left = true
	n.lead.end()
	n.stopWatching()
	ctx, cancel := context.WithTimeout(ctx, beatTimeout)
	defer cancel()
	return db.New(n.store.beats).StopNode(ctx, n.id.Load())
}

// Nodes lists the running nodes, and those of other names that ran lately.
func (s *Store) Nodes(ctx context.Context) ([]view.Node, error) {
	rows, err := s.q.Nodes(ctx)
	leader := leaderOf(convert(rows, func(r db.Node) db.NeighboursRow {
		return db.NeighboursRow{ID: r.ID, Holder: r.Holder, Stopped: r.Stopped}
	}))
	return convert(rows, func(r db.Node) view.Node {
		node := view.Node{
			ID: view.ID(r.ID), Name: r.Name, State: "running", Leader: r.ID == leader,
			Started: r.StartedAt.UTC(), Beat: r.BeatAt.UTC(),
		}
		if r.Stopped {
			node.State = "stopped"
		} else if r.Holder != 0 {
			node.State = "lost"
		}
		return node
	}), err
}
