package store

import (
	"context"
	"fmt"
	"time"

	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const (
	// deadAfter is how long a node's heartbeat may stand still.
	deadAfter = 3 * time.Second
	// Of the time between two looks, at most longestLook counts against the others:
	// a watcher that was itself held up cannot tell that they were not.
	longestLook = time.Second
)

// A deathWatch finds dead nodes by the watcher's own monotonic clock, so that no
// wall clock's step can kill one.
type deathWatch struct {
	looked time.Time
	seen   map[int64]sighting
}

type sighting struct {
	beat int64
	// moved is when the beat was last seen to advance, and zero if it never was.
	moved time.Time
	still time.Duration
}

// A corpse is a node to adopt.
type corpse struct {
	db.NeighboursRow
	gone time.Duration
}

func (w *deathWatch) observe(self int64, nodes []db.NeighboursRow, now time.Time) (dead []corpse) {
	seen := map[int64]sighting{}
	for _, node := range nodes {
		if node.ID == self || node.Holder != 0 {
			continue
		}
		s, known := w.seen[node.ID]
		switch {
		case !known:
			s = sighting{beat: node.Beat}
		case s.beat != node.Beat:
			s = sighting{beat: node.Beat, moved: now}
		default:
			s.still += min(now.Sub(w.looked), longestLook)
		}
		seen[node.ID] = s
		if node.Stopped || s.still >= deadAfter {
			gone := max(milliseconds(node.AgeMs), s.still)
			if !s.moved.IsZero() {
				gone = now.Sub(s.moved)
			}
			dead = append(dead, corpse{node, gone})
		}
	}
	w.looked, w.seen = now, seen
	return dead
}

// adopt takes over each dead node's paths by changing one row.
func (n *Node) adopt(ctx context.Context, dead []corpse) error {
	for _, node := range dead {
		if err := n.cutOff(ctx, node.NeighboursRow); err != nil {
			return err
		}
	}
	self := n.id.Load()
	_, err := n.writeBetweenBeats(ctx, func(t *tx) error {
		if live, err := t.q.NodeIsLive(ctx, self); err != nil || !live {
			return err
		}
		for _, node := range dead {
			stopped, err := t.q.LockSilentNode(ctx, db.LockSilentNodeParams{ID: node.ID, Beat: node.Beat})
			if err != nil {
				return err
			}
			if len(stopped) == 0 {
				continue // it woke up, or another was quicker
			}
			if err := t.q.Adopt(ctx, db.AdoptParams{ID: node.ID, Holder: self, GoneMs: node.gone.Milliseconds()}); err != nil {
				return err
			}
			if !stopped[0] {
				n.store.log.Warn("adopting the paths of a lost node", "node", node.Name)
				if err := t.setFault(ctx, nodeFault(node.Name), fmt.Sprintf("Receiver node %s is lost", node.Name)); err != nil {
					return err
				}
			}
		}
		return nil
	})
	return err
}

// cutOff rolls back whatever a dead node has in progress. One that was paused or
// lost its network in a commit still holds the log's lock, and PostgreSQL has no
// timeout that covers every point at which it may have stopped.
func (n *Node) cutOff(ctx context.Context, node db.NeighboursRow) error {
	if node.Stopped || node.Sessions == n.store.sessions {
		return nil
	}
	return db.New(n.store.beats).EndTransactionsOf(ctx, node.Sessions)
}

func isLockTimeout(err error) bool {
	const lockNotAvailable = "55P03"
	return sqlState(err) == lockNotAvailable
}
