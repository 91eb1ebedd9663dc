package bridge

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
)

// The faults that the runner raises for an output.
const (
	faultDown    = "down"
	faultRefused = "refused"
)

const (
	// stallLimit is how long a delivery or a start may take before the output counts as down.
	stallLimit    = 10 * time.Second
	watchInterval = 500 * time.Millisecond
)

var (
	errStalled   = errors.New("the other system has not taken an event")
	errUnstarted = errors.New("the output has not started")
)

// vitals are the signs from which an output's health is judged.
type vitals struct {
	// changed wakes the watch, and linked a delivery that is backing off.
	changed, linked signal

	mu       sync.Mutex
	reported bool
	link     error
	// failure is that of the latest delivery, and busy is when the present one began.
	failure error
	busy    time.Time
	// proven is set once an event was taken or none is waiting. Until then a fault
	// from before this start may still be true.
	proven bool
}

func (v *vitals) setLink(cause error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if cause == nil && v.link != nil {
		v.linked.raise()
	}
	v.reported, v.link = true, cause
	v.changed.raise()
}

func (v *vitals) beginDelivery() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.busy = time.Now()
}

func (v *vitals) endDelivery(failure error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if (failure == nil) != (v.failure == nil) {
		v.changed.raise()
	}
	v.busy, v.failure, v.proven = time.Time{}, failure, v.proven || failure == nil
}

func (v *vitals) prove() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.proven = true
}

func (v *vitals) isProven() bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.proven
}

// read returns why the output is down, if that is known yet.
func (v *vitals) read() (known bool, problem error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	switch {
	case v.link != nil:
		return true, v.link
	case v.failure != nil:
		return true, v.failure
	case !v.busy.IsZero() && time.Since(v.busy) >= stallLimit:
		return true, errStalled
	}
	return v.reported, nil
}

// watch keeps the output's status and its fault true until ctx ends.
func (w *worker) watch(ctx context.Context) {
	began := time.Now()
	// since is when the output came up or went down. The fault's state is not known at first.
	var since time.Time
	var down, raised, restored bool
	for sleep(ctx, watchInterval, w.vitals.changed) {
		known, problem := w.vitals.read()
		if !known {
			if time.Since(began) < stallLimit {
				continue
			}
			problem = errUnstarted
		}
		if since.IsZero() || down != (problem != nil) {
			since, down = time.Now(), problem != nil
			w.logHealth(problem)
		}
		w.publish(problem, since)
		switch {
		case down && !raised && time.Since(since) >= w.config.FaultAfter:
			raised = w.SetFault(ctx, faultDown, fmt.Sprintf("Output %q is down: %v", w.config.Name, problem)) == nil
			restored = false
		case !down && !restored && w.vitals.isProven():
			restored = w.SetFault(ctx, faultDown, "") == nil
			raised = false
		}
	}
}

func (w *worker) logHealth(problem error) {
	if problem != nil {
		w.log.Warn("an output is down", "name", w.config.Name, "cause", problem)
	} else {
		w.log.Info("an output is up", "name", w.config.Name)
	}
}

func (w *worker) publish(problem error, since time.Time) {
	health := record.Health{Revision: w.config.Revision, Node: w.session.Node, Since: since}
	if problem != nil {
		op, ok := errors.AsType[*net.OpError](problem)
		health.Problem, health.Unbound = problem.Error(), ok && op.Op == "listen"
	}
	w.tracker.update(func(p *record.Progress) {
		if p.Health != health {
			p.Health = health
			w.session.progressed.raise()
		}
	})
}
