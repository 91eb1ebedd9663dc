package spt

import (
	"math"
	"time"

	"github.com/tocsin-arc/tocsin/internal/udp"
)

// grain is the least that a shard sleeps, so that a busy one writes in batches.
const grain = time.Millisecond

// A timer holds its own deadline, so that the heap compares without visiting clients.
type timer struct {
	due    time.Duration // on the shard's clock
	client *Client
}

// timers is a heap with one entry for every client of a shard.
type timers []timer

func (h timers) Len() int           { return len(h) }
func (h timers) Less(i, j int) bool { return h[i].due < h[j].due }

func (h timers) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].client.slot, h[j].client.slot = i, j
}

func (h *timers) Push(x any) {
	t := x.(timer)
	t.client.slot = len(*h)
	*h = append(*h, t)
}

func (h *timers) Pop() any {
	last := &(*h)[len(*h)-1]
	last.client.slot, last.client = -1, nil
	*h = (*h)[:len(*h)-1]
	return nil
}

// A clock counts from its start, and calls back by the earliest time asked for.
type clock struct {
	epoch time.Time
	timer *time.Timer
	// wake is when the timer fires. It stays in the past while the call runs.
	wake time.Duration
}

const never = time.Duration(math.MaxInt64)

func (c *clock) start(call func()) {
	c.epoch, c.wake, c.timer = time.Now(), never, time.AfterFunc(never, call)
}

func (c *clock) stop() { c.timer.Stop() }

func (c *clock) at(t time.Time) time.Duration { return t.Sub(c.epoch) }

func (c *clock) wakeBy(due time.Duration) {
	if due < c.wake {
		c.wake = due
		c.timer.Reset(max(due-time.Since(c.epoch), grain))
	}
}

// tick advances the clients that are due. It lets go of the lock between batches,
// so that answers are read while a backlog is worked off.
func (s *shard) tick() {
	for more := true; more; {
		s.mu.Lock()
		if more = s.advanceBatch(); !more {
			s.clock.wake = never
		}
		s.flush()
		s.mu.Unlock()
	}
}

func (s *shard) advanceBatch() (more bool) {
	now := time.Now()
	for range udp.BatchSize {
		if len(s.timers) == 0 || s.timers[0].due > s.clock.at(now) {
			return false
		}
		c, late := s.timers[0].client, s.clock.at(now)-s.timers[0].due
		s.stats.Deadlines++
		s.stats.Late += late
		s.stats.Latest = max(s.stats.Latest, late)
		c.machine.Advance(s.workspace, now)
		s.settle(c, now)
	}
	return true
}
