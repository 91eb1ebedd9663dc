package rct

import (
	"maps"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A whole fleet that connects at once spends the receiver on repeats and finishes
// few set-ups, and meanwhile none of its transmitters can send an alarm. So only as
// many set-ups start as keep the store busy. Each holds a place until it asks for
// its key, and from then on counts in the commit queue.

const (
	// placeLife is the longest that a place is held.
	placeLife = 2 * time.Second
	// maxTurns is how many places a path may hold between two sessions. A poll or a
	// greeting may be a recording, and recordings must not keep the places full.
	maxTurns = 3
	// reservedPlaces are for transmitters with no session, which cannot send alarms.
	reservedPlaces = 256
)

// takeTurn reports whether p's set-up may start now, with so many places to spare.
func (e *engine) takeTurn(p *path, spare int) bool {
	if _, has := e.places[p]; has {
		return true
	}
	if len(e.places)+e.queue.count[setUp]+spare >= queueLimit[setUp] {
		// It is our own absence that keeps it waiting, if it has not been heard since.
		if p.held && (p.link == nil || p.heard < e.outageEnd) {
			p.deadline = max(p.deadline, e.now+allowance(p.reporting))
		}
		return false
	}
	if p.turns < maxTurns {
		p.turns++
		e.places[p] = e.now
	}
	return true
}

// invite answers a poll whose counters this node does not know. If the set-up must
// wait, the poll is acknowledged, and the transmitter is invited at a later one.
func (e *engine) invite(p *path, poll *frame) {
	if p.held && p.working && p.link == nil && !e.takeTurn(p, reservedPlaces) {
		e.echo(poll, ts50136.Ack)
		return
	}
	e.echo(poll, ts50136.Reestablish)
}

func (e *engine) expirePlaces() {
	maps.DeleteFunc(e.places, func(_ *path, at instant) bool { return e.now-at > placeLife })
}
