package bridge

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// Store is what a Runner needs from the database.
type Store interface {
	LastEventID(ctx context.Context) (int64, error)
	EventsAfter(ctx context.Context, after int64, limit int) ([]alarm.Event, error)
	WaitForEvents(ctx context.Context, after int64, limit int) ([]alarm.Event, error)
	// SiteStatesAt returns the states that were not empty after the given event,
	// of the given sites or else of all.
	SiteStatesAt(ctx context.Context, event int64, sites []int64) (map[int64]alarm.SiteState, error)
	Place(ctx context.Context, site int64, zone string) (record.Place, error)

	// WatchOutputs and WatchSites signal when those may have changed.
	WatchOutputs() (changed <-chan struct{}, stop func())
	WatchSites() (changed <-chan struct{}, stop func())
	OutputHeads(ctx context.Context) ([]record.OutputHead, error)
	Output(ctx context.Context, id int64) (record.Output, error)
	OutputSlots(ctx context.Context, id int64) ([]record.Slot, error)
	SaveProgress(ctx context.Context, progress []record.Progress) error
	FinishOutputTest(ctx context.Context, id, test int64, problem string) error
	OutputValue(ctx context.Context, id int64) ([]byte, error)
	SaveOutputValue(ctx context.Context, id int64, value []byte) error

	SetOutputFault(ctx context.Context, id int64, name, text string) error
	// RestoreOrphanedFaults restores the faults of deleted and disabled outputs.
	RestoreOrphanedFaults(ctx context.Context) error
	AcknowledgeByOutput(ctx context.Context, id, site int64, conditions alarm.ConditionSet, by string) error
}

// A Runner runs the stored outputs.
type Runner struct {
	Store Store
	Types Catalog
	// Node is the name of this node, for the outputs' status.
	Node string
	// Logger is slog.Default if nil.
	Logger *slog.Logger
}

const (
	// recheckInterval is how often the outputs are read in case a signal was lost,
	// and how often a cursor is stored that only passes over events.
	recheckInterval = time.Second
	// progressPause spaces the writes of cursors. What was delivered since the
	// last write is delivered again after a crash.
	progressPause = 20 * time.Millisecond
	lastSaveLimit = 2 * time.Second
	storeTurns    = 2
)

// A session is one call of Run.
type session struct {
	Runner
	turns turns
	feed  *feed
	// progressed asks for the trackers to be stored soon.
	progressed signal
	// orphaned is raised when faults may have outlived their output.
	orphaned signal
	workers  sync.WaitGroup

	mu       sync.Mutex
	trackers map[int64]*tracker
}

// Run runs every enabled output, and follows changes to them, until ctx ends.
// Only one node may be in Run at a time.
func (r Runner) Run(ctx context.Context) {
	r.Logger = cmp.Or(r.Logger, slog.Default())
	s := &session{
		Runner: r, turns: make(turns, storeTurns),
		progressed: newSignal(), orphaned: newSignal(), trackers: map[int64]*tracker{},
	}
	s.feed = newFeed(r.Store, s.turns)
	s.orphaned.raise()
	s.workers.Go(func() { s.keepProgress(ctx) })
	s.supervise(ctx)
	s.workers.Wait()

	// This spares the next node from delivering anything twice.
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastSaveLimit)
	defer cancel()
	if err := s.saveProgress(last); err != nil {
		r.Logger.Warn("outputs may repeat their last events: their cursors were not stored", "error", err)
	}
}

func (s *session) supervise(ctx context.Context) {
	changed, stop := s.Store.WatchOutputs()
	defer stop()
	// The latest worker of each output, which may have been stopped.
	workers := map[int64]*worker{}
	for {
		heads, err := inTurn(ctx, s.turns, func() ([]record.OutputHead, error) { return s.Store.OutputHeads(ctx) })
		if err == nil {
			s.reconcile(ctx, workers, heads)
			s.restoreOrphanedFaults(ctx)
		} else if ctx.Err() == nil {
			s.Logger.Debug("reading the outputs", "error", err)
		}
		if !sleep(ctx, recheckInterval, changed) {
			return
		}
	}
}

func (s *session) reconcile(ctx context.Context, workers map[int64]*worker, heads []record.OutputHead) {
	wanted := map[int64]bool{}
	for _, head := range heads {
		wanted[head.ID] = true
		w := workers[head.ID]
		if w == nil || w.revision != head.Revision {
			w = s.start(ctx, head, w)
			workers[head.ID] = w
		}
		if head.TestsAsked > head.TestsDone && w.testsAsked.Swap(head.TestsAsked) != head.TestsAsked {
			w.testDue.raise()
		}
	}
	for id, w := range workers {
		if wanted[id] {
			continue
		}
		w.stop()
		select {
		case <-w.done:
			delete(workers, id)
			s.orphaned.raise()
		default:
		}
	}
}

// start runs a worker as soon as the one that it replaces has let go of its
// address and its cursor.
func (s *session) start(ctx context.Context, head record.OutputHead, previous *worker) *worker {
	s.mu.Lock()
	if s.trackers[head.ID] == nil {
		s.trackers[head.ID] = &tracker{}
	}
	w := newWorker(s, head, s.trackers[head.ID])
	s.mu.Unlock()
	ctx, w.stop = context.WithCancel(ctx)
	s.workers.Go(func() {
		defer close(w.done)
		if previous != nil {
			previous.stop()
			<-previous.done
		}
		w.run(ctx)
	})
	return w
}

func (s *session) restoreOrphanedFaults(ctx context.Context) {
	select {
	case <-s.orphaned:
		if s.turns.take(ctx, func() error { return s.Store.RestoreOrphanedFaults(ctx) }) != nil {
			s.orphaned.raise()
		}
	default:
	}
}
