package spt

import (
	"math"
	"time"

	"github.com/tocsin-arc/tocsin/internal/agenda"
	"github.com/tocsin-arc/tocsin/internal/udp"
)

// grain is the least that a shard sleeps, so that a busy one writes in batches.
const grain = time.Millisecond

// A timed is a Client as its shard's agenda knows it. Every open one is on that.
type timed Client

func (c *timed) AgendaSlot() *agenda.Slot { return &c.slot }

func (c *Client) closed() bool { return c.slot == agenda.Slot{} }

// schedule notes when a client is next due.
func (s *shard) schedule(c *Client) { s.timers.Set((*timed)(c), s.clock.at(c.machine.Deadline())) }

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
		first, due, ok := s.timers.First()
		c, late := (*Client)(first), s.clock.at(now)-due
		if !ok || late < 0 {
			return false
		}
		s.stats.Deadlines++
		s.stats.Late += late
		s.stats.Latest = max(s.stats.Latest, late)
		c.machine.Advance(s.workspace, now)
		s.settle(c, now)
	}
	return true
}
