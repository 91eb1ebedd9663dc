package rct

import (
	"slices"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// serve acts on a new frame of p's live session, which came under k.
func (e *engine) serve(p *path, k *key, f *frame) {
	l := p.link
	if f.ID == ts50136.MsgHash {
		e.selectHash(p, f)
		return
	}
	e.recordLife(p)
	if f.ID.IsResponse() {
		e.answered(p, f)
		return
	}
	// Still under the old key, so it does not have the next one after all.
	l.switched = false

	switch f.ID {
	case ts50136.MsgPoll:
		e.stats.Polls++
		if l.reconnect || !e.permits(l) {
			e.respond(p, f.ID, ts50136.Reestablish, nil)
			return
		}
		e.establishByDefault(p)
		e.respond(p, f.ID, ts50136.Ack, nil)
	case ts50136.MsgEvent, ts50136.MsgTransparent:
		e.establishByDefault(p)
		e.storeMessage(p, k, f)
	case ts50136.MsgSupervision:
		e.agreeSupervision(p, f)
	case ts50136.MsgCipher:
		result, data := e.selectCipher(p, f, false, encrypting(e.ciphers), &l.cipher)
		e.respond(p, f.ID, result, data)
	case ts50136.MsgKey:
		e.giveKey(p, f)
	case ts50136.MsgDeviceID:
		result, data := e.checkIdentity(p, f)
		e.respond(p, f.ID, result, data)
	default:
		result, data := anytime(f)
		e.respond(p, f.ID, result, data)
	}
}

// permits reports whether the policy allows a session's cipher and hash. Events
// are taken even if it does not.
func (e *engine) permits(l *link) bool {
	return slices.Contains(e.ciphers, l.key.cipher) && slices.Contains(e.hashes, l.hash)
}

// respond answers the transmitter's last request, with ours embedded if we have
// one (clause 5.8).
func (e *engine) respond(p *path, to ts50136.MessageID, result ts50136.Result, data []byte) {
	l := p.link
	if l.owed {
		// The transmitter could send nothing new while it waited for us.
		p.deadline = max(p.deadline, e.now+p.reporting/2+p.reporting/10)
	}
	f := e.response(to, result, data)
	if result.Acknowledged() {
		f.Command, f.HasCommand = e.embed(p)
	}
	l.sent++
	e.reply(&l.counters, l.seal(l.key), &f)
}

// respondAfter returns what to do with the outcome of the commit that the
// answer to a request waits for.
func (e *engine) respondAfter(p *path, to ts50136.MessageID, result ts50136.Result, data []byte) func(record.Outcome) {
	l := p.link
	l.owed = true
	return func(outcome record.Outcome) {
		switch {
		case p.link != l:
		case stored(outcome):
			e.respond(p, to, result, data)
		default:
			// The repeat finds no counters, and the store then decides afresh.
			p.link = nil
		}
	}
}

func (e *engine) storeMessage(p *path, k *key, f *frame) {
	m, result := e.message(p, k, f)
	e.deliver(p, f.route.remote, m, e.respondAfter(p, f.ID, result, nil))
}

// selectHash answers under the new hash, which a restart must therefore know.
func (e *engine) selectHash(p *path, f *frame) {
	hash, ok := choose(e.hashes, f.Data)
	if !ok {
		e.hitch(p, record.NoCommonSuite, f.route.remote)
		e.respond(p, f.ID, ts50136.Nak, nil)
		return
	}
	p.link.hash = hash
	e.claim(p, e.respondAfter(p, f.ID, ts50136.Ack, []byte{byte(hash)}))
}

func (e *engine) agreeSupervision(p *path, f *frame) {
	asked, err := ts50136.ParseSupervision(f.Data)
	limit := longestInterval(p.reporting)
	switch {
	case err != nil || !e.permits(p.link):
		e.respond(p, f.ID, ts50136.Nak, nil)
	case asked.Interval == 0 || asked.Interval > limit:
		e.hitch(p, record.PollTooSlow, f.route.remote)
		asked.Interval = limit
		e.respond(p, f.ID, ts50136.PollTooSlow, asked.Append(nil))
	default:
		e.establish(p, asked, e.respondAfter(p, f.ID, ts50136.Ack, asked.Append(nil)))
	}
}

// establishByDefault completes the set-up of a transmitter that skips the
// supervision request. Its category's reporting time applies all the same.
func (e *engine) establishByDefault(p *path) {
	if !p.link.established {
		e.establish(p, ts50136.Supervision{}, func(record.Outcome) {})
	}
}

// establish completes a connection set-up, which uses up the secret behind it.
func (e *engine) establish(p *path, agreed ts50136.Supervision, then func(record.Outcome)) {
	p.link.established = true
	handle := p.link.key.handle
	isCandidate := func() bool { return p.candidate != nil && p.candidate.handle == handle }
	if !isCandidate() && p.interval == agreed.Interval && p.pull == agreed.Pull {
		then(record.Applied)
		return
	}
	e.commit(p, setUp, record.Change{Op: record.Establish, Interval: agreed.Interval, Pull: agreed.Pull}, func(outcome record.Outcome) {
		if outcome == record.Applied {
			p.interval, p.pull = agreed.Interval, agreed.Pull
			if isCandidate() {
				e.reindex(p, func() { p.master, p.candidate, p.secret = *p.candidate, nil, nil })
				e.note(p, "path commissioned")
			}
		}
		then(outcome)
	})
}

// giveKey serves a transmitter that asks for a new key (clause 5.5.2).
func (e *engine) giveKey(p *path, f *frame) {
	l := p.link
	if l.key.plain() || !e.asksForKey(f, false, l.cipher) {
		e.respond(p, f.ID, ts50136.Nak, nil)
		return
	}
	give := func(k *key) {
		if l.request != nil && l.request.ID == ts50136.MsgKey {
			l.request = nil
		}
		l.switched = true
		e.respond(p, ts50136.MsgKey, ts50136.Ack, ts50136.KeyExchange{Key: k.secret()}.Append(nil))
	}
	// A key that is on its way may have arrived already, so it is never replaced.
	if l.key == p.session && p.pushed != nil {
		if p.pushed.cipher != l.cipher {
			e.respond(p, f.ID, ts50136.Nak, nil)
			return
		}
		give(p.pushed)
		return
	}
	l.owed = true
	e.rotate(p, give)
}

func (e *engine) checkIdentity(p *path, f *frame) (ts50136.Result, []byte) {
	shown, err := ts50136.ParseIdentity(f.Data)
	if err != nil {
		return ts50136.Nak, nil
	}
	known := e.deviceID
	if !shown.OfRCT {
		known = p.masterSet(f.Handle).deviceID
	}
	if !shown.Asking && shown.ID != known {
		return ts50136.DeviceIDUnknown, nil
	}
	shown.ID = known
	return ts50136.Ack, shown.Append(nil)
}
