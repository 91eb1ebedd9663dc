package main

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// fitHeap collects garbage sooner than the runtime would, unless GOGC is set. The
// default lets the heap double, though nearly all of a receiver's is sessions that
// stay. It gets a sixth instead, or more while collecting that often would be dear.
//
// A lower GOGC would do that too, but a collection that starts close to its goal
// makes whoever allocates do the marking, and so holds up commits for its length.
func fitHeap(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	const (
		leastRoom = 8 << 20
		period    = 50 * time.Millisecond
		// rest is how many times its own length passes after a collection.
		rest = 8
		// calm is how long after a burst its memory is given back.
		calm = 3 * time.Second
		// backstop is the growth, in percent, at which the runtime collects all the same.
		backstop = 400
	)
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/free:bytes"},
	}
	defer debug.SetGCPercent(debug.SetGCPercent(backstop))
	var burst time.Time
	for pause := period; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		metrics.Read(samples)
		live, used, free := samples[0].Value.Uint64(), samples[1].Value.Uint64(), samples[2].Value.Uint64()
		room, began := max(live/6, leastRoom), time.Now()
		if used > live+2*room {
			burst = began
		}
		switch {
		case used+free > live+2*room && began.Sub(burst) > calm:
			debug.FreeOSMemory() // the runtime would keep it for good
			burst = began
		case used > live+room:
			runtime.GC()
		}
		pause = max(period, rest*time.Since(began))
	}
}
