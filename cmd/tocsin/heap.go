package main

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// fitHeap sets how much garbage may gather between collections, unless GOGC does.
// The default lets the heap double, though nearly all of a receiver's is sessions
// that stay. It gets a seventh instead, or more while it is allocating fast.
func fitHeap(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	const least, most = 8 << 20, 256 << 20
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/heap/allocs:bytes"}, {Name: "/memory/classes/heap/free:bytes"}}
	ticker := time.NewTicker(time.Second / 2)
	defer ticker.Stop()
	var before uint64
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		metrics.Read(samples)
		live, allocated := max(samples[0].Value.Uint64(), least), samples[1].Value.Uint64()
		room := max(live/7, least, min(allocated-before, most))
		debug.SetGCPercent(int(100 * room / live))
		before = allocated
		// The runtime would take minutes to give back what a burst has left.
		if samples[2].Value.Uint64() > 2*room {
			debug.FreeOSMemory()
		}
	}
}
