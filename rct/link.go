package rct

import (
	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A link is a session whose counters are known to be current.
type link struct {
	counters
	// key is that of the latest fresh frame.
	key *key
	// request is ours, and not yet answered.
	request *request
	// sent counts our datagrams under key.
	sent uint16
	hash ts50136.Hash
	// cipher is for the next key.
	cipher ts50136.Cipher

	established bool // supervision has been agreed
	reconnect   bool // polls get "re-establish connection"
	issuing     bool // the next key awaits its commit
	switched    bool // the transmitter has said that it has the next key
	refusedKey  bool // or that it takes no pushed key
}

func (l *link) seal(k *key) seal { return seal{handle: k.handle, key: k.block(), hash: l.hash} }

// unlink forgets l, unless a new session has replaced it already.
func (p *path) unlink(l *link) {
	if p.link == l {
		p.link = nil
	}
}

// conversation returns the counters for frames under k and the hash that they
// should have. The counters are nil if this node does not know them.
func (p *path) conversation(k *key) (*counters, ts50136.Hash) {
	if l := p.link; l != nil && (k == l.key || k == p.pushed && l.key == p.session) {
		return &l.counters, l.hash
	}
	if a := p.attempt; a != nil && a.offered == k {
		return &a.counters, ts50136.SHA256
	}
	return nil, k.hash
}

// underSessionKey applies the sequence rules to a datagram, if it is under k.
func (e *engine) underSessionKey(p *path, m *master, k *key, packet udp.Packet) reason {
	var f frame
	if !e.decrypt(&f, k.block(), packet) {
		return badHash
	}
	c, hash := p.conversation(k)
	linked := p.link != nil && c == &p.link.counters
	at := elsewhere
	if c != nil {
		at = c.place(f.Header, linked && p.link.request != nil)
		if at == elsewhere && k.ordinal(f.TX) < k.ordinal(c.lastTX) {
			at = stale
		}
	}
	if k.plain() && k == p.offered && p.session != nil && p.session.plain() && !linked && at != fresh {
		return badHash // it is the other session's
	}
	if !e.verify(p, m, &f, hash, at) {
		return badHash
	}

	switch {
	case f.Version != ts50136.Version:
		return wrongVersion
	case at == elsewhere:
		return e.resume(p, k, &f)
	case at == repeated:
		return e.replyAgain(c, &f)
	case at == stale:
		return outOfSequence
	case k.ordinal(f.TX) > lastOrdinal || linked && k == p.link.key && p.link.sent > lastOrdinal:
		return e.turnAway(&f)
	case c.owed && !f.ID.IsResponse():
		return awaitingCommit
	case !e.admits(f.ID):
		return overloaded
	}

	l := p.link
	if !linked {
		l = e.connect(p)
	}
	if at == overtaken {
		l.sinceRequest = uint8(l.lastTX - f.TX)
	} else {
		l.advance(&f)
		e.useKey(p, k)
		e.hear(p, f.route.remote)
	}
	e.serve(p, k, &f)
	return accepted
}

// verify checks a frame's hash. A repeat of the request that changed the hash
// still has the old one.
func (e *engine) verify(p *path, m *master, f *frame, hash ts50136.Hash, at place) bool {
	if f.seal.hash = hash; e.codec.Verify(hash, &m.deviceID) {
		return true
	}
	if f.seal.hash = hash ^ ts50136.RIPEMD256; e.codec.Verify(f.seal.hash, &m.deviceID) {
		return f.ID == ts50136.MsgHash && (at == repeated || at == elsewhere)
	}
	if at == fresh || at == elsewhere && (f.ID == ts50136.MsgPoll || f.ID == ts50136.MsgEvent) {
		e.suspect(p, f)
	}
	return false
}

// admits reports whether there is room for what a request will commit.
func (e *engine) admits(id ts50136.MessageID) bool {
	switch id {
	case ts50136.MsgEvent, ts50136.MsgTransparent:
		return e.room(events)
	case ts50136.MsgKey:
		return e.room(setUp)
	case ts50136.MsgHash, ts50136.MsgSupervision:
		// These finish a set-up, and must not wait behind those that start one.
		return e.queue.count[setUp] < 2*queueLimit[setUp]
	}
	return true
}

// turnAway tells the transmitter to set up a new connection.
func (e *engine) turnAway(f *frame) reason {
	if f.ID.IsResponse() {
		return outOfSequence
	}
	e.echo(f, ts50136.Reestablish)
	return accepted
}

// useKey follows the transmitter to the next key.
func (e *engine) useKey(p *path, k *key) {
	l := p.link
	if k == l.key {
		return
	}
	l.key, l.sent, l.switched = k, 0, false
	if l.request != nil && l.request.ID == ts50136.MsgKey {
		e.finish(p, "", nil) // its answer was lost
	}
}
