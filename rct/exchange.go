package rct

import (
	"context"
	"errors"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
)

const (
	beatEvery = 500 * time.Millisecond
	// storeTimeout ends a call whose connection has gone dead without a word.
	storeTimeout = 10 * time.Second
	retryAfter   = 100 * time.Millisecond
	// pathsPerRead bounds how long a bulk change can keep a commit waiting.
	pathsPerRead = 2000
	// answerAside is the size of a commit whose answers are sent during the next.
	answerAside = 256
)

// exchange commits the engine's changes and reads the other nodes', by turns,
// so that the engine learns of both in the order in which they happened. After
// stop is closed it returns as soon as nothing is left to commit.
func (r *Receiver) exchange(ctx context.Context, stop <-chan struct{}) {
	defer r.aside.Wait()
	var (
		out     outbox
		syncing []chan error
		stale   bool
	)
	for ctx.Err() == nil {
		select {
		case <-r.work:
		case <-r.store.Changed():
			stale = true
		case done := <-r.syncs:
			syncing, stale = append(syncing, done), true
		case <-stop:
			r.enter(&out).stopping = true
			r.leave()
			for r.commit(ctx, &out) {
			}
			return
		}
		r.commit(ctx, &out)

		r.enter(&out)
		stale, r.behind = stale || r.behind, false
		r.leave()
		if !stale {
			continue
		}
		more, err := r.follow(ctx, &out)
		if stale = more; !more {
			// After an error, the next heartbeat shows that we are behind.
			for _, done := range syncing {
				done <- err
			}
			syncing = nil
		}
	}
}

// commit stores whatever is queued as one group, and reports whether there was any.
// A batch whose outcome is unknown is committed again until that is known.
func (r *Receiver) commit(ctx context.Context, out *outbox) bool {
	batch := r.enter(out).batch()
	r.leave()
	for len(batch) > 0 && ctx.Err() == nil {
		began := r.enter(out).now
		r.health.commits.begin(began)
		r.leave()

		call, cancel := context.WithTimeout(ctx, storeTimeout)
		receipt, err := r.store.Commit(call, batch)
		cancel()
		if errors.Is(err, record.ErrFenced) {
			receipt, err = record.Receipt{Outcomes: make([]record.Outcome, len(batch))}, nil
		}

		e := r.enter(out)
		r.health.commits.end(err)
		if err == nil {
			r.metrics.commitSeconds.Observe((e.now - began).Seconds())
			if receipt.From == r.revision && receipt.To > receipt.From {
				r.revision = receipt.To
			}
			e.settle(receipt.Outcomes)
			if len(batch) > answerAside {
				r.leaveAside()
			} else {
				r.leave()
			}
			return true
		}
		r.leave()
		time.Sleep(retryAfter)
	}
	return false
}

// follow reads some of the paths that have changed, and reports whether more have.
func (r *Receiver) follow(ctx context.Context, out *outbox) (more bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	paths, err := r.store.Paths(ctx, r.revision, pathsPerRead)
	if err != nil {
		return false, err
	}
	e := r.enter(out)
	defer r.leave()
	for i := range paths {
		e.learn(&paths[i])
		r.revision = paths[i].Revision
	}
	more = len(paths) == pathsPerRead
	r.behind = r.behind || more
	return more, nil
}

func (r *Receiver) beat(ctx context.Context, out *outbox) error {
	e := r.enter(out)
	r.health.beats.begin(e.now)
	hitches := e.takeHitches()
	r.leave()

	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	lease, err := r.store.Beat(ctx, hitches)

	r.enter(out)
	defer r.leave()
	r.health.beats.end(err)
	if err != nil {
		return err
	}
	if was := e.lease.Node; was != 0 && was != lease.Node {
		e.later(func() { e.log.Warn("the other nodes took this one for dead; it has joined them anew") })
	}
	e.renew(lease)
	r.behind = r.behind || lease.Revision > r.revision
	return nil
}

// Sync returns when the receiver knows of every change to paths that was
// committed before the call.
func (r *Receiver) Sync(ctx context.Context) error {
	done := make(chan error, 1)
	select {
	case r.syncs <- done:
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
