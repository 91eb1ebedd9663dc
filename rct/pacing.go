package rct

import (
	"maps"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A whole fleet that is told to connect at once spends the receiver on repeats and
// finishes few set-ups, and meanwhile none of its transmitters can send an alarm. So
// after a restart only as many are invited as keep the store busy.

// invitationLife is how long a transmitter's place is kept until it asks for a key.
const invitationLife = 2 * time.Second

// invite answers a poll whose counters this node does not know. If the set-up must
// wait, the poll is acknowledged, and the transmitter is invited at a later one.
func (e *engine) invite(p *path, poll *frame) {
	if _, invited := e.invited[p]; !invited && p.held && p.working && p.link == nil {
		if len(e.invited)+e.queue.count[setUp] >= queueLimit[setUp] {
			p.deadline = max(p.deadline, e.now+allowance(p.reporting))
			e.echo(poll, ts50136.Ack)
			return
		}
		e.invited[p] = e.now
	}
	e.echo(poll, ts50136.Reestablish)
}

func (e *engine) expireInvitations() {
	maps.DeleteFunc(e.invited, func(_ *path, at instant) bool { return e.now-at > invitationLife })
}
