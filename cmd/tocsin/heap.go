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
		period = 50 * time.Millisecond
		// backstop is the growth, in percent, at which the runtime collects all the same.
		backstop = 400
	)
	defer debug.SetGCPercent(debug.SetGCPercent(backstop))
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/free:bytes"},
	}
	var keeper heapKeeper
	for pause := period; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		metrics.Read(samples)
		began := time.Now()
		collect, release := keeper.due(began, samples[0].Value.Uint64(), samples[1].Value.Uint64(), samples[2].Value.Uint64())
		switch pause = period; {
		case release:
			debug.FreeOSMemory() // the runtime would keep it for good
		case collect:
			runtime.GC()
		default:
			continue
		}
		metrics.Read(samples)
		pause = max(period, keeper.rest(time.Since(began), samples[0].Value.Uint64()))
	}
}

// A heapKeeper gives a burst's memory back only once that is over, since the pages
// are dear to get again.
type heapKeeper struct {
	burst time.Time
	// fastest is the most live bytes a second that a collection has got through.
	fastest float64
}

// rest returns the pause after a collection, which keeps collecting to a small share of
// the time. It goes by what one takes on a quiet machine, or a flood would grow the heap.
func (k *heapKeeper) rest(took time.Duration, live uint64) time.Duration {
	const times = 12
	k.fastest = max(k.fastest, float64(live)/max(took, time.Millisecond).Seconds())
	return time.Duration(times * float64(live) / k.fastest * float64(time.Second))
}

// due takes the bytes that were live at the last collection, those in use now, and
// those that are free but still ours.
func (k *heapKeeper) due(now time.Time, live, used, free uint64) (collect, release bool) {
	const leastRoom, calm = 8 << 20, 3 * time.Second
	room := max(live/6, leastRoom)
	if used > live+2*room {
		k.burst = now
	}
	if release = used+free > live+2*room && now.Sub(k.burst) > calm; release {
		k.burst = now
	}
	return used > live+room, release
}
