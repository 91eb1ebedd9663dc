package field

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/spt"
)

// defaultWithin is how long to wait for the receiver.
const defaultWithin = time.Minute

func within(ctx context.Context, limit time.Duration, wait func(context.Context) error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("it did not happen within %v", limit))
	defer cancel()
	return wait(ctx)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}

// explainWait adds the likely causes of a silence, of which the receiver gives no sign.
func explainWait(ctx context.Context, c *spt.Client, err error) error {
	if err == nil || !errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return err
	}
	if refusal, ok := strings.CutSuffix(err.Error(), ": "+context.Cause(ctx).Error()); ok {
		return errors.New(refusal)
	}
	for _, p := range c.Status().Paths {
		causes := pick(p.Commissioned, "the transmitter's keys have been revoked", "the secret is another receiver's, expired or used up")
		if !p.Connected || p.Down {
			return fmt.Errorf("no answer from %v on the %s path: the address is wrong, UDP is blocked, the receiver is down or cannot store, or %s", p.Receiver, p.Name, causes)
		}
	}
	return errors.New("no answer from the receiver")
}
