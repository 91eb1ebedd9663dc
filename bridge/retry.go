package bridge

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"runtime/debug"
	"time"
)

const (
	firstPause = 100 * time.Millisecond
	// A service only dials or binds, which costs the other side next to nothing.
	longestServicePause  = 3 * time.Second
	longestDeliveryPause = 15 * time.Second
	longestStorePause    = time.Second
)

// A backoff pauses twice as long each time, up to a limit.
type backoff struct{ limit, last time.Duration }

// pause ends early if wake has a value. It returns false if ctx has ended.
func (b *backoff) pause(ctx context.Context, wake <-chan struct{}) bool {
	b.last = min(max(2*b.last, firstPause), b.limit)
	return sleep(ctx, b.last-rand.N(b.last/4), wake)
}

func sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	select {
	case <-time.After(d):
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// A signal holds at most one wake-up.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// contain turns a panic in an output's code into an error, since the receiver
// must outlive any output.
func contain(log *slog.Logger, call func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			log.Error("an output panicked", "cause", cause, "stack", string(debug.Stack()))
			err = fmt.Errorf("internal error: %v", cause)
		}
	}()
	return call()
}

// persist repeats a call to the store until it succeeds or ctx ends.
func persist[T any](ctx context.Context, w *worker, call func() (T, error)) (T, error) {
	for pause := (backoff{limit: longestStorePause}); ; {
		result, err := inTurn(ctx, w.session.turns, call)
		if err == nil {
			return result, nil
		}
		if pause.last == 0 && ctx.Err() == nil {
			w.log.Warn("an output is waiting for the database", "error", err)
		}
		if !pause.pause(ctx, nil) {
			return result, ctx.Err()
		}
	}
}
