package node

import (
	"cmp"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

// maxSpent is how many spent changes a writer keeps for readers that are behind.
const maxSpent = 4096

// A subject is what a change is about: an object, or one instance of a topic.
type subject struct {
	owner    rtps.AppID
	object   rtps.ObjectID
	instance int64
}

// A change is one numbered entry of a writer's history.
type change struct {
	number  rtps.Sequence
	subject subject
	// spentBy is the writer's last number when the change was replaced or released.
	// From then on it is kept only for the readers that were there before.
	spentBy rtps.Sequence

	// An issue has data and a time.
	data []byte
	at   time.Time
	// An announcement has parameters, or the attributes of an application, or with
	// neither tells that its object is gone.
	parameters []rtps.Parameter
	about      *rtps.Application
}

// A writer is a history, and the streams that carry it to peers.
type writer struct {
	id      rtps.ObjectID
	history []*change
	last    rtps.Sequence
	// latest has the present change of each subject. It is nil in a writer of
	// events, where a new reader starts after released.
	latest   map[subject]*change
	released rtps.Sequence
	streams  []*stream

	spent   int
	pruneAt time.Time
}

func newAnnouncer(id rtps.ObjectID) *writer { return &writer{id: id, latest: map[subject]*change{}} }

func (w *writer) keepsState() bool { return w.latest != nil }

func (w *writer) write(c *change) {
	w.last++
	c.number = w.last
	w.history = append(w.history, c)
	if !w.keepsState() {
		return
	}
	if old := w.latest[c.subject]; old != nil {
		w.spend(old)
	}
	w.latest[c.subject] = c
}

// withdraw tells the present readers that an object is gone.
func (w *writer) withdraw(s subject) {
	c := &change{subject: s}
	w.write(c)
	w.spend(c)
	delete(w.latest, s)
}

func (w *writer) spend(c *change) {
	c.spentBy = w.last
	w.spent++
}

func (w *writer) after(number rtps.Sequence) []*change {
	i, _ := slices.BinarySearchFunc(w.history, number+1, func(c *change, n rtps.Sequence) int { return cmp.Compare(c.number, n) })
	return w.history[i:]
}

// prune forgets the spent changes that every reader has, and the oldest beyond maxSpent.
func (w *writer) prune(now time.Time) {
	if w.spent == 0 || w.spent <= 2*maxSpent && now.Before(w.pruneAt) {
		return
	}
	w.pruneAt = now.Add(time.Second)
	passed := w.last
	for _, s := range w.streams {
		passed = min(passed, s.acked)
	}
	w.history = slices.DeleteFunc(w.history, func(c *change) bool {
		if c.spentBy == 0 || c.number > passed && w.spent <= maxSpent {
			return false
		}
		w.spent--
		return true
	})
}
