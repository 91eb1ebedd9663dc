// Package tamper is what the fault test builds into its own copy of the receiver.
// No file of the real program refers to it.
package tamper

import (
	"context"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/rct"
)

// Store returns the honest store, unless TAMPER_LIE is set.
func Store(honest rct.Store) rct.Store {
	if os.Getenv("TAMPER_LIE") == "" {
		return honest
	}
	l := &liar{Store: honest}
	go func() {
		for range time.Tick(250 * time.Millisecond) {
			l.mu.Lock()
			_ = l.flush(context.Background())
			l.mu.Unlock()
		}
	}()
	return l
}

// A liar has events acknowledged at once, and commits them a little later. It
// loses nothing unless it is killed.
type liar struct {
	rct.Store
	mu   sync.Mutex
	owed []record.Change
}

func (l *liar) Commit(ctx context.Context, changes []record.Change) (record.Receipt, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !slices.ContainsFunc(changes, func(c record.Change) bool { return c.Op != record.Deliver }) {
		l.owed = append(l.owed, changes...)
		return record.Receipt{Outcomes: slices.Repeat([]record.Outcome{record.Applied}, len(changes))}, nil
	}
	if err := l.flush(ctx); err != nil {
		return record.Receipt{}, err
	}
	return l.Store.Commit(ctx, changes)
}

func (l *liar) flush(ctx context.Context) error {
	if len(l.owed) == 0 {
		return nil
	}
	_, err := l.Store.Commit(ctx, l.owed)
	if err == nil {
		l.owed = nil
	}
	return err
}
