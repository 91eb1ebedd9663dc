package bridge

import (
	"context"
)

// turns limits how many calls outputs have in the store at once, so that no
// number of them can use up its connections.
type turns chan struct{}

func (t turns) take(ctx context.Context, call func() error) error {
	select {
	case t <- struct{}{}:
		defer func() { <-t }()
		return call()
	case <-ctx.Done():
		return ctx.Err()
	}
}

func inTurn[T any](ctx context.Context, t turns, call func() (T, error)) (result T, err error) {
	err = t.take(ctx, func() error {
		result, err = call()
		return err
	})
	return result, err
}
