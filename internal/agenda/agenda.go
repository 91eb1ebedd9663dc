// Package agenda keeps millions of things in the order in which they are due.
package agenda

import (
	"iter"
	"time"
)

// A Slot is where an item notes its place. The zero Slot is that of an item on no agenda.
type Slot struct{ place int32 }

// An Item has a Slot.
type Item interface{ AgendaSlot() *Slot }

// An Agenda is a heap. The zero Agenda is empty.
//
// Moving an entry touches its item, which is a cache miss. With container/heap that
// happens twice on each of 20 levels for a million. Here it is once on each of 7.
type Agenda[T Item] struct{ entries []entry[T] }

const width = 8

type entry[T Item] struct {
	due  time.Duration
	item T
}

// Len returns the number of items.
func (a *Agenda[T]) Len() int { return len(a.entries) }

// First returns the item that is due soonest, if there is any.
func (a *Agenda[T]) First() (item T, due time.Duration, ok bool) {
	if len(a.entries) == 0 {
		return item, 0, false
	}
	return a.entries[0].item, a.entries[0].due, true
}

// Due returns when an item is due, if it is on the agenda.
func (a *Agenda[T]) Due(item T) (due time.Duration, ok bool) {
	if place := item.AgendaSlot().place; place != 0 {
		return a.entries[place-1].due, true
	}
	return 0, false
}

// Set adds an item, or moves it.
func (a *Agenda[T]) Set(item T, due time.Duration) {
	i := int(item.AgendaSlot().place) - 1
	if i < 0 {
		i, a.entries = len(a.entries), append(a.entries, entry[T]{})
	}
	a.settle(entry[T]{due, item}, i)
}

// Remove takes an item off, if it is on.
func (a *Agenda[T]) Remove(item T) {
	slot := item.AgendaSlot()
	i, n := int(slot.place)-1, len(a.entries)-1
	if i < 0 {
		return
	}
	last := a.entries[n]
	*slot, a.entries[n], a.entries = Slot{}, entry[T]{}, a.entries[:n]
	if i < n {
		a.settle(last, i)
	}
}

// All yields the items in no order. The agenda must not change meanwhile.
func (a *Agenda[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for _, e := range a.entries {
			if !yield(e.item) {
				return
			}
		}
	}
}

// settle moves the gap at i up or down to where e belongs, and puts it there.
func (a *Agenda[T]) settle(e entry[T], i int) {
	for i > 0 && e.due < a.entries[(i-1)/width].due {
		a.put(a.entries[(i-1)/width], i)
		i = (i - 1) / width
	}
	for {
		soonest, due := i, e.due
		for child := width*i + 1; child < min(width*(i+1)+1, len(a.entries)); child++ {
			if a.entries[child].due < due {
				soonest, due = child, a.entries[child].due
			}
		}
		if soonest == i {
			a.put(e, i)
			return
		}
		a.put(a.entries[soonest], i)
		i = soonest
	}
}

func (a *Agenda[T]) put(e entry[T], i int) {
	a.entries[i], e.item.AgendaSlot().place = e, int32(i+1)
}
