package bridge

import (
	"context"
	"sync"

	"github.com/tocsin-arc/tocsin/internal/record"
)

// keepProgress stores all cursors in one statement, and off the path of deliveries.
func (s *session) keepProgress(ctx context.Context) {
	for sleep(ctx, recheckInterval, s.progressed) {
		if err := s.saveProgress(ctx); err != nil && ctx.Err() == nil {
			s.Logger.Debug("storing the outputs' cursors", "error", err)
			sleep(ctx, longestStorePause, nil)
		}
		sleep(ctx, progressPause, nil)
	}
}

func (s *session) saveProgress(ctx context.Context) error {
	var changed []record.Progress
	var of []*tracker
	s.mu.Lock()
	for _, t := range s.trackers {
		if p := t.get(); p != t.stored {
			changed, of = append(changed, p), append(of, t)
		}
	}
	s.mu.Unlock()
	if len(changed) == 0 {
		return nil
	}
	if err := s.Store.SaveProgress(ctx, changed); err != nil {
		return err
	}
	for i, t := range of {
		t.stored = changed[i]
	}
	return nil
}

// A tracker holds an output's progress from one worker to the next.
type tracker struct {
	// stored belongs to saveProgress.
	stored record.Progress

	mu       sync.Mutex
	progress record.Progress
}

func (t *tracker) get() record.Progress {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.progress
}

func (t *tracker) update(change func(*record.Progress)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change(&t.progress)
}
