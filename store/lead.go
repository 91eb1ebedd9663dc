package store

import (
	"context"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// A leader that cannot beat stands down after leadLapse, which is before any
// other node can take it for dead.
const leadLapse = deadAfter - 250*time.Millisecond

// leaderOf returns the oldest live node. One that joins is always younger, so
// the lead passes on only when the leader has stopped or been adopted.
func leaderOf(nodes []db.NeighboursRow) (leader int64) {
	for _, n := range nodes {
		if n.Holder == 0 && !n.Stopped && (leader == 0 || n.ID < leader) {
			leader = n.ID
		}
	}
	return leader
}

// A term is one unbroken time as the leader.
type term struct {
	node  int64
	ctx   context.Context
	end   context.CancelFunc
	lapse *time.Timer
}

type leadership struct {
	mu   sync.Mutex
	term *term
	// next is closed when a term begins.
	next chan struct{}
}

// renew takes what a heartbeat that began at the given time has found.
func (l *leadership) renew(node int64, leads bool, began time.Time) {
	remaining := leadLapse - time.Since(began)
	if !leads || remaining <= 0 {
		l.end()
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.term != nil && l.term.lapse.Stop() {
		l.term.lapse.Reset(remaining)
		return
	}
	ctx, end := context.WithCancel(context.Background())
	l.term = &term{node: node, ctx: ctx, end: end, lapse: time.AfterFunc(remaining, end)}
	if l.next != nil {
		close(l.next)
		l.next = nil
	}
}

func (l *leadership) end() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.term != nil {
		l.term.lapse.Stop()
		l.term.end()
		l.term = nil
	}
}

// current returns the term in progress, or else a channel to wait on for one.
func (l *leadership) current() (*term, <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.term != nil && l.term.ctx.Err() == nil {
		return l.term, nil
	}
	if l.next == nil {
		l.next = make(chan struct{})
	}
	return nil, l.next
}

type leaderKey struct{}

// Lead calls run each time that this node becomes the leader, and returns when
// ctx ends. At most one node leads at a time, and it needs its heartbeats for that.
//
// The context of run ends with the lead. Since a paused process cannot notice
// that in time, the store's transactions under it fail with record.ErrFenced
// once the node has been adopted.
func (n *Node) Lead(ctx context.Context, run func(context.Context)) {
	for ctx.Err() == nil {
		term, next := n.lead.current()
		if term == nil {
			select {
			case <-next:
			case <-ctx.Done():
			}
			continue
		}
		leading, cancel := context.WithCancel(context.WithValue(ctx, leaderKey{}, term.node))
		stop := context.AfterFunc(term.ctx, cancel)
		run(leading)
		<-leading.Done()
		stop()
		cancel()
	}
}

// checkLead fences a transaction that runs under Lead.
func (t *tx) checkLead(ctx context.Context) error {
	node, ok := ctx.Value(leaderKey{}).(int64)
	if !ok {
		return nil
	}
	live, err := t.q.HoldNode(ctx, node)
	if err == nil && len(live) == 0 {
		return record.ErrFenced
	}
	return err
}
