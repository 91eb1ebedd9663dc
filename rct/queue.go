package rct

import (
	"slices"

	"github.com/tocsin-arc/tocsin/internal/record"
)

// A class is a share of the commit queue. Each has its own bound, so a storm
// of set-ups or faults puts only so much in front of an alarm.
type class uint8

const (
	events class = iota
	setUp
	upkeep
	classes
)

var queueLimit = [classes]int{events: 32_768, setUp: 2048, upkeep: 2048}

// maxBatch bounds one transaction.
const maxBatch = 4096

// A queue holds changes in the order in which they must commit.
type queue struct {
	changes []record.Change
	waiters []waiter
	count   [classes]int
}

type waiter struct {
	path  *path
	class class
	then  func(record.Outcome)
}

// room reports whether new work of a class may start. What follows from work
// that has started is always queued, and is bounded by the number of paths.
func (e *engine) room(c class) bool { return e.queue.count[c] < queueLimit[c] }

// commit queues a change to p. If then is not nil it gets the outcome, which
// is zero if this node was fenced: an earlier try may have stored the change.
func (e *engine) commit(p *path, c class, change record.Change, then func(record.Outcome)) {
	change.Path, change.Epoch, change.Time = p.id, p.fence(), e.wall
	if !change.From.IsValid() {
		change.From = p.from()
	}
	q := &e.queue
	q.changes = append(q.changes, change)
	q.waiters = append(q.waiters, waiter{p, c, then})
	q.count[c]++
}

// batch returns the changes to commit next. They stay queued until settled.
func (e *engine) batch() []record.Change {
	n := min(len(e.queue.changes), maxBatch)
	return e.queue.changes[:n:n]
}

// settle hands out the outcomes of the changes at the head of the queue.
func (e *engine) settle(outcomes []record.Outcome) {
	q := &e.queue
	for i, w := range q.waiters[:len(outcomes)] {
		q.count[w.class]--
		if w.then != nil {
			w.then(outcomes[i])
		}
		e.attend(w.path)
	}
	q.changes, q.waiters = slices.Delete(q.changes, 0, len(outcomes)), slices.Delete(q.waiters, 0, len(outcomes))
	if len(q.changes) == 0 && cap(q.changes) > maxBatch {
		q.changes, q.waiters = nil, nil // a storm has passed
	}
	e.moveLine()
}
