package rct

import (
	"maps"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A whole fleet that connects at once spends the receiver on repeats and finishes
// few set-ups, and meanwhile none of its transmitters can send an alarm. So only as
// many set-ups start as keep the store busy. Each holds a place until it asks for
// its key, and then waits in line outside the commit queue, where it holds up no alarm.

const (
	// placeLife is the longest that a place is held.
	placeLife = 2 * time.Second
	// maxTurns is how many places a path may hold between two sessions. A poll or a
	// greeting may be a recording, and recordings must not keep the places full.
	maxTurns = 3
	// As many set-ups may be under way as can be served in a second, within these.
	fewestSetUps, mostSetUps = 2048, 16_384
	// reserved of them are for transmitters with no session, which cannot send alarms.
	reserved = 256
	// offersAtOnce is the length of the queue of set-ups up to which the line moves.
	offersAtOnce = 1024
)

type pacing struct {
	places map[*path]instant
	line   []keyRequest
	// served counts the requests that have left the line since counted, and slack
	// is set if more could have. The rate is how many can in a second.
	served, rate int
	counted      instant
	slack        bool
}

type keyRequest struct {
	path    *path
	attempt *attempt
	seal    seal
}

func (e *engine) mostUnderWay() int { return min(max(e.pacing.rate, fewestSetUps), mostSetUps) }

// takeTurn reports whether p's set-up may start now, if so many may be under way.
func (e *engine) takeTurn(p *path, limit int) bool {
	pace := &e.pacing
	if _, has := pace.places[p]; has {
		return true
	}
	if len(pace.places)+len(pace.line)+e.queue.count[setUp] >= limit {
		// It is our own absence that keeps it waiting, if it has not been heard since.
		if p.held && (p.link == nil || p.heard < e.outageEnd) {
			p.deadline = max(p.deadline, e.now+allowance(p.reporting))
		}
		return false
	}
	if p.turns < maxTurns {
		p.turns++
		pace.places[p] = e.now
	}
	return true
}

// invite answers a poll whose counters this node does not know. If the set-up must
// wait, the poll is acknowledged, and the transmitter is invited at a later one.
func (e *engine) invite(p *path, poll *frame) {
	// A long line makes transmitters repeat, so it is kept for those that have waited.
	limit := fewestSetUps
	if p.putOff {
		limit = e.mostUnderWay()
	}
	result := ts50136.Reestablish
	if p.held && p.working && p.link == nil && !e.takeTurn(p, limit-reserved) {
		p.putOff, result = true, ts50136.Ack
	}
	e.echo(poll, result)
}

// lineUp takes an attempt's request for its key.
func (e *engine) lineUp(p *path, a *attempt, f *frame) {
	a.owed = true
	delete(e.pacing.places, p)
	e.pacing.line = append(e.pacing.line, keyRequest{p, a, f.seal})
	e.moveLine()
}

func (e *engine) moveLine() {
	pace := &e.pacing
	for len(pace.line) > 0 && e.queue.count[setUp] < offersAtOnce {
		r := pace.line[0]
		pace.line[0], pace.line = keyRequest{}, pace.line[1:]
		if r.path.attempt == r.attempt { // or else the transmitter has given it up
			pace.served++
			e.offer(r)
		}
	}
}

func (e *engine) keepPace() {
	pace := &e.pacing
	maps.DeleteFunc(pace.places, func(_ *path, at instant) bool { return e.now-at > placeLife })
	pace.slack = pace.slack || len(pace.line) == 0
	if passed := e.now - pace.counted; passed >= time.Second {
		if rate := int(float64(pace.served) / passed.Seconds()); rate > pace.rate || !pace.slack {
			pace.rate = rate
		}
		pace.served, pace.counted, pace.slack = 0, e.now, false
	}
}
