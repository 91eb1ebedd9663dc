package rct

import (
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// underMasterKey serves the first half of a connection set-up: version, cipher
// and key. None of it touches the live session.
func (e *engine) underMasterKey(p *path, m *master, packet udp.Packet) reason {
	var k ts50136.Key
	if a := p.attemptUnder(m.handle); a != nil {
		k = a.key
	} else {
		k = m.expand()
	}
	var f frame
	if !e.decrypt(&f, k, packet) {
		return badHash
	}
	if !e.codec.Verify(ts50136.SHA256, &m.deviceID) {
		if isGreeting(&f) {
			e.suspect(p, &f)
		}
		return badHash
	}
	a, why := e.step(p, m.handle, &f)
	if a == nil {
		return why
	}
	switch {
	case f.ID == ts50136.MsgCipher:
		result, data := e.selectCipher(p, &f, false, e.ciphers, &a.cipher)
		e.answer(a, &f, result, data)
	case f.ID == ts50136.MsgKey && e.asksForKey(&f, false, a.cipher):
		e.lineUp(p, a, &f)
	default:
		result, data := anytime(&f)
		e.answer(a, &f, result, data)
	}
	return accepted
}

// offer stores a session key and then sends it.
func (e *engine) offer(r keyRequest) {
	p, a := r.path, r.attempt
	drawn := e.makeKey(a.under, a.cipher, ts50136.SHA256, a.lastTX)
	e.commit(p, setUp, record.Change{Op: record.Offer, Key: drawn, From: a.route.remote}, func(outcome record.Outcome) {
		if outcome != record.Applied {
			e.answerLater(a, ts50136.MsgKey, r.seal, ts50136.Reestablish, nil)
			return
		}
		k := e.newKey(*drawn)
		p.offered, a.offered = k, k
		p.checkLink()
		e.answerLater(a, ts50136.MsgKey, r.seal, ts50136.Ack, ts50136.KeyExchange{Key: k.secret()}.Append(nil))
	})
}

// connect replaces the session, now that a fresh frame has come under the key
// that a set-up gave. The counters run on.
func (e *engine) connect(p *path) *link {
	a := p.attempt
	e.setAttempt(p, nil)
	e.stats.SetUps++
	p.turns, p.putOff = 0, false
	p.link = &link{counters: a.counters, key: a.offered, cipher: a.cipher}
	return p.link
}
