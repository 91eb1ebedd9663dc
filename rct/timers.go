package rct

import (
	"container/heap"
	"math"
	"time"
)

// An instant is a reading of the monotonic clock, so that a stepped wall clock
// moves no deadline.
type instant = time.Duration

const never instant = math.MaxInt64

// timersPerTick bounds how long one tick keeps datagrams waiting.
const timersPerTick = 20_000

// timers holds each path that has something to do, soonest first. An entry may
// be early: a poll only moves the path's deadline, and the entry follows when
// it comes up.
type timers []timer

type timer struct {
	at   instant
	path *path
}

func (t timers) Len() int           { return len(t) }
func (t timers) Less(i, j int) bool { return t[i].at < t[j].at }

func (t timers) Swap(i, j int) {
	t[i], t[j] = t[j], t[i]
	t[i].path.timer, t[j].path.timer = int32(i), int32(j)
}

func (t *timers) Push(x any) {
	p := x.(*path)
	p.timer = int32(len(*t))
	*t = append(*t, timer{never, p})
}

func (t *timers) Pop() any {
	last := len(*t) - 1
	p := (*t)[last].path
	p.timer = noTimer
	(*t)[last] = timer{}
	*t = (*t)[:last]
	return p
}

const noTimer = -1

// schedule makes sure that p is woken in time for whatever it must do next.
func (e *engine) schedule(p *path) {
	at := e.due(p)
	if at == never {
		return
	}
	if p.timer == noTimer {
		heap.Push(&e.timers, p)
	}
	if t := &e.timers[p.timer]; at < t.at {
		t.at = at
		heap.Fix(&e.timers, int(p.timer))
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
		if len(e.timers) == 0 || e.timers[0].at > e.now || !e.room(upkeep) {
			return
		}
		p := heap.Pop(&e.timers).(*path)
		if p.retired {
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
