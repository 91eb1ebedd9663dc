//go:build unix

package rig

import (
	"context"
	"sync"
	"time"
)

// Storm has the units raise events in turn, so many a second in all, until the
// returned function is called or the test ends. It keeps to the clock, not to the
// acknowledgements, so a slow receiver does not slow it down.
func Storm(ctx context.Context, units []*Unit, rate int) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		began, raised := time.Now(), 0
		for ticks := time.Tick(5 * time.Millisecond); ctx.Err() == nil; <-ticks {
			for due := int(time.Since(began).Seconds() * float64(rate)); raised < due; raised++ {
				units[raised%len(units)].Raise()
			}
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}
