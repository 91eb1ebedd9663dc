package rct

import (
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A resumption is the latest message taken under a key without its counters.
type resumption struct {
	ordinal, rx uint16
	result      ts50136.Result
	// stored is clear while the message awaits its commit.
	stored bool
}

// resume serves a frame whose session began on another node, or before a
// restart. An event is taken at once, and the store knows it for a repeat by key
// and TX. All else is told to connect again. Any of them may be a recording, so
// none proves life.
//
// A transmitter with events to send need never poll, though. When it follows an
// event that we acknowledged with the next in sequence, and the store has never
// seen that one, it is as fresh as any frame can be.
func (e *engine) resume(p *path, k *key, f *frame) reason {
	ordinal, last := k.ordinal(f.TX), k.resumed
	switch {
	case f.ID == ts50136.MsgPoll:
		e.invite(p, f)
		return accepted
	case f.ID != ts50136.MsgEvent && f.ID != ts50136.MsgTransparent, ordinal == 0, ordinal > lastOrdinal:
		return e.turnAway(f)
	case ordinal < last.ordinal:
		return outOfSequence
	case ordinal == last.ordinal && last.stored:
		e.stats.Repeats++
		e.echo(f, last.result)
		return accepted
	case last.ordinal != 0 && !last.stored:
		return awaitingCommit
	case !e.room(events):
		return overloaded
	}
	inSequence := last.stored && ordinal-last.ordinal <= ts50136.Window && f.RX == last.rx+1
	m, result := e.message(p, k, f)
	k.resumed = resumption{ordinal: ordinal, rx: f.RX, result: result}

	request := *f
	e.deliver(p, f.route.remote, m, func(outcome record.Outcome) {
		if !stored(outcome) {
			k.resumed = last
			if outcome == record.Refused {
				e.echo(&request, ts50136.Reestablish)
			}
			return
		}
		k.resumed.stored = true
		p.confirm(k.id, k.hash)
		if !inSequence || outcome != record.Applied || k != p.session || p.retired {
			e.echo(&request, result)
			return
		}
		p.link = &link{
			key: k, hash: request.seal.hash, cipher: k.cipher,
			sent: ordinal, established: true, reconnect: true,
		}
		p.link.nextTX = request.RX
		p.link.advance(&request)
		e.alive(p, request.route.remote)
		e.respond(p, request.ID, result, nil)
	})
	return accepted
}
