package rct

import (
	"bytes"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

const (
	// A request is sent unasked this often. A NAT may stop that (clause 5.8), so
	// it then waits for a response to ride on.
	unaskedTries = 3
	// An operator's command fails after this many responses have carried it in vain.
	embeddedTries = 5
	// crossing is how long a request that was sent unasked is left to arrive before
	// it is embedded too, since the transmitter may then carry it out twice.
	crossing = time.Second
	// slowestRetry bounds the time between tries, however long the reporting time.
	slowestRetry = 30 * time.Second
)

// A request is something that we ask of the transmitter, one at a time: a new
// key, an operator's command, or in pull mode a poll.
type request struct {
	ts50136.Message
	// command is the operator's command that the answer completes, or 0.
	command int64
	// due is when to send it unasked, and sent when that was last done.
	due, sent         instant
	unasked, embedded uint8
	// datagram is kept for repeating for as long as it is our latest.
	datagram []byte
	tx       uint16
}

// nextCommand returns the oldest of the operators' commands without a result.
func (p *path) nextCommand() *record.Command {
	for i := range p.commands {
		if p.commands[i].ID > p.completed {
			return &p.commands[i]
		}
	}
	return nil
}

// mayAsk reports whether p has a session, ours, in which we can make requests.
func (p *path) mayAsk() bool {
	return p.link != nil && p.link.established && p.held && p.link.sent <= lastOrdinal
}

func (p *path) pollDue() instant {
	if !p.pull {
		return never
	}
	return p.heard + min(p.interval, longestInterval(p.reporting))
}

// attend starts whatever p's new state calls for.
func (e *engine) attend(p *path) {
	e.plan(p)
	e.schedule(p)
}

// plan picks the next request, if there is none.
func (e *engine) plan(p *path) {
	if !p.mayAsk() {
		return
	}
	l := p.link
	if e.rotationDue(p) <= e.now {
		e.rotate(p, nil)
	}
	c := p.nextCommand()
	if r := l.request; r != nil && r.command != 0 && r.unasked+r.embedded == 0 && (c == nil || c.ID != r.command) {
		l.request = nil // it expired unsent
	}
	if l.request == nil {
		l.request = e.nextRequest(p, c)
	}
	if r := l.request; r != nil && r.unasked+r.embedded == 0 && (p.pull || c != nil) {
		r.due = min(r.due, e.now)
	}
}

func (e *engine) nextRequest(p *path, c *record.Command) *request {
	l := p.link
	switch {
	case l.key == p.session && p.pushed != nil && !l.switched && !l.refusedKey:
		r := &request{due: l.key.issued + e.keyAge - e.keyAge/20}
		r.ID, r.Data = ts50136.MsgKey, ts50136.KeyExchange{Push: true, Key: p.pushed.secret()}.Append(nil)
		if c != nil && c.Kind == record.RotateKey {
			r.command = c.ID
		}
		return r
	case c != nil && c.Kind == record.SetTime:
		return &request{Message: ts50136.Message{ID: ts50136.MsgSetTime}, command: c.ID}
	case c != nil && c.Kind == record.Transparent && len(c.Data) <= record.MaxCommandData:
		return &request{Message: ts50136.Message{ID: ts50136.MsgTransparent, Data: c.Data}, command: c.ID}
	case c != nil && (c.Kind != record.RotateKey || l.key.plain() || l.refusedKey):
		e.complete(p, c.ID, "the session cannot carry out this command", nil)
	case p.pollDue() <= e.now:
		return &request{Message: ts50136.Message{ID: ts50136.MsgPoll}}
	}
	return nil
}

// requestDue returns when prompt next has something to do.
func (e *engine) requestDue(p *path) instant {
	if !p.mayAsk() || p.link.owed {
		return never
	}
	if r := p.link.request; r != nil {
		return min(r.due, e.rotationDue(p))
	}
	return min(p.pollDue(), e.rotationDue(p))
}

// prompt sends our request in a datagram of its own, if it is time to.
func (e *engine) prompt(p *path) {
	e.plan(p)
	l := p.link
	r := l.request
	if r == nil || r.due > e.now {
		return
	}
	if r.datagram == nil || r.tx != l.nextTX-1 {
		k := l.key
		if l.switched && p.pushed != nil {
			k = p.pushed
		}
		m := e.current(r)
		f := ts50136.Frame{Header: ts50136.Header{ID: m.ID, TX: l.nextTX, RX: l.lastTX + 1}, Data: m.Data}
		r.datagram, r.tx = bytes.Clone(e.transmit(l.seal(k), &f, l.route)), l.nextTX
		l.nextTX++
		l.sent++
	} else {
		e.send(r.datagram, l.route)
	}
	r.sent, r.unasked = e.now, min(r.unasked+1, 30)
	if r.due = e.now + retryIn(p, r.unasked); r.unasked >= unaskedTries && !p.pull {
		r.due = never
	}
}

// retryIn doubles with each try (clause 5.6), and leaves room for several
// within the reporting time.
func retryIn(p *path, tries uint8) time.Duration {
	return min(time.Second/2<<tries, p.reporting/10, slowestRetry)
}

// embed returns our request if the response now being sent should carry it.
func (e *engine) embed(p *path) (ts50136.Message, bool) {
	e.plan(p)
	l := p.link
	r := l.request
	switch {
	case r == nil:
	case r.ID == ts50136.MsgPoll:
		l.request = nil // the transmitter has just shown that it lives
	case r.unasked > 0 && e.now < r.sent+crossing:
	case r.embedded >= embeddedTries && r.ID != ts50136.MsgKey:
		e.finish(p, "the transmitter does not answer the command", nil)
	default:
		r.embedded, r.due = min(r.embedded+1, embeddedTries), never
		if p.pull {
			r.due = e.now + retryIn(p, 1)
		}
		return e.current(r), true
	}
	return ts50136.Message{}, false
}

func (e *engine) current(r *request) ts50136.Message {
	if r.ID == ts50136.MsgSetTime {
		r.Data = ts50136.AppendTime(r.Data[:0], e.wall)
	}
	return r.Message
}

// answered takes the transmitter's answer to our request. It is not acknowledged.
func (e *engine) answered(p *path, f *frame) {
	l := p.link
	r := l.request
	if r == nil || f.ID != r.ID.Response() || r.unasked+r.embedded == 0 {
		return
	}
	var failure string
	result, data, _ := ts50136.SplitResult(f.Data)
	if !result.Acknowledged() {
		failure = "the transmitter answered: " + result.String()
	}
	switch r.ID {
	case ts50136.MsgPoll:
		e.stats.Polls++
	case ts50136.MsgKey:
		// One that takes no pushed key gets a new one by connecting again.
		l.switched, l.refusedKey, data = failure == "", failure != "", nil
		l.reconnect = l.reconnect || l.refusedKey
	}
	e.finish(p, failure, bytes.Clone(data))
}

// finish ends our request.
func (e *engine) finish(p *path, failure string, data []byte) {
	if id := p.link.request.command; id != 0 {
		e.complete(p, id, failure, data)
	}
	p.link.request = nil
}

func (e *engine) complete(p *path, command int64, failure string, data []byte) {
	p.completed = command
	e.commit(p, upkeep, record.Change{Op: record.Complete, Result: &record.CommandResult{ID: command, Failure: failure, Data: data}}, nil)
}
