package rct

import (
	"math"
	"time"

	"github.com/tocsin-arc/tocsin/internal/agenda"
)

// An instant is a reading of the monotonic clock, so that a stepped wall clock
// moves no deadline.
type instant = time.Duration

const never instant = math.MaxInt64

// timersPerTick bounds how long one tick keeps datagrams waiting.
const timersPerTick = 20_000

func (p *path) AgendaSlot() *agenda.Slot { return &p.timer }

// schedule makes sure that p is woken in time for whatever it must do next. Its entry
// may be early: a poll only moves the deadline, and the entry follows when it comes up.
func (e *engine) schedule(p *path) {
	at := e.due(p)
	if was, ok := e.timers.Due(p); at != never && (!ok || at < was) {
		e.timers.Set(p, at)
	}
}

func (e *engine) due(p *path) instant {
	if p.retired {
		return never
	}
	at := min(e.faultDue(p), e.requestDue(p))
	if p.attempt != nil {
		at = min(at, p.attempt.expires)
	}
	return at
}

// tick does what has come due. While the store fails, nothing does: a fault
// could not be recorded, and may be our own.
func (e *engine) tick() {
	if e.failingSince != never {
		return
	}
	e.keepPace()
	for range timersPerTick {
		p, at, ok := e.timers.First()
		if !ok || at > e.now || !e.room(upkeep) {
			return
		}
		if e.timers.Remove(p); p.retired {
			continue
		}
		if p.attempt != nil && p.attempt.expires <= e.now {
			e.setAttempt(p, nil)
		}
		if e.faultDue(p) <= e.now {
			e.fail(p)
		}
		if e.requestDue(p) <= e.now {
			e.prompt(p)
		}
		e.schedule(p)
	}
}
