package bridge

import (
	"context"
	"sort"
	"sync"

	"github.com/tocsin-arc/tocsin/alarm"
)

const (
	batchSize = 500
	tailSize  = 4 * batchSize
)

// A feed reads the end of the log once for all outputs that keep up. Only one
// that has fallen behind the tail reads the database for itself.
type feed struct {
	store Store
	turns turns
	// reading is held by whichever output is extending the tail.
	reading chan struct{}

	mu sync.Mutex
	// tail has every event after from, up to and including to.
	tail     []alarm.Event
	from, to int64
	// moved is closed when any of the three changes.
	moved chan struct{}
}

func newFeed(store Store, turns turns) *feed {
	return &feed{store: store, turns: turns, reading: make(chan struct{}, 1), moved: make(chan struct{})}
}

// after waits for events that follow the cursor. They are shared, so read-only.
func (f *feed) after(ctx context.Context, cursor int64) ([]alarm.Event, error) {
	for {
		f.mu.Lock()
		tail, from, to, moved := f.tail, f.from, f.to, f.moved
		f.mu.Unlock()
		switch {
		case cursor < from:
			events, err := inTurn(ctx, f.turns, func() ([]alarm.Event, error) { return f.store.EventsAfter(ctx, cursor, batchSize) })
			if err != nil || len(events) > 0 {
				return events, err
			}
			// Retention has removed all that lay between.
			cursor = from
			continue
		case cursor < to:
			return tail[sort.Search(len(tail), func(i int) bool { return tail[i].ID > cursor }):], nil
		}
		select {
		case f.reading <- struct{}{}:
			err := f.extend(ctx, cursor)
			<-f.reading
			if err != nil {
				return nil, err
			}
		case <-moved:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// extend reads past the cursor. Its caller holds f.reading, so nobody else moves the tail.
func (f *feed) extend(ctx context.Context, cursor int64) error {
	if cursor < f.to {
		return nil
	}
	if cursor > f.to {
		// Those who wait further back must not wait for this read, which may be long.
		f.move(nil, cursor, cursor)
	}
	events, err := f.store.WaitForEvents(ctx, cursor, batchSize)
	if err != nil {
		return err
	}
	tail, from := f.tail, f.from
	tail = append(tail, events...)
	if excess := len(tail) - tailSize; excess > 0 {
		tail, from = tail[excess:], tail[excess-1].ID
	}
	f.move(tail, from, events[len(events)-1].ID)
	return nil
}

func (f *feed) move(tail []alarm.Event, from, to int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.tail, f.from, f.to = tail, from, to
	close(f.moved)
	f.moved = make(chan struct{})
}
