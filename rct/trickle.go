package rct

import (
	"time"

	"github.com/tocsin-arc/tocsin/internal/udp"
)

// A trickle notices datagrams that come fast but one by one. Waking for each costs
// more than serving it, so they are then left to gather.
type trickle struct {
	since            instant
	reads, datagrams int
	until            instant
}

const gather = 500 * time.Microsecond

// note takes a read of n datagrams, and reports whether to pause before the next.
func (t *trickle) note(now instant, n int) bool {
	const window, mostReads, fewPerRead, lasting = 10 * time.Millisecond, 40, 8, 100 * time.Millisecond
	if now-t.since > window {
		t.since, t.reads, t.datagrams = now, 0, 0
	}
	if t.reads, t.datagrams = t.reads+1, t.datagrams+n; t.reads > mostReads && t.datagrams < fewPerRead*t.reads {
		t.until = now + lasting
	}
	return now < t.until && n < udp.BatchSize
}
